"""Hold one connection to one LSL stream."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from streamid.io.as_sent import Conversion, with_description
from streamid.io.description import channels_of, description_in
from streamid.io.lsl import liblsl
from streamid.io.lsl.replay_notices import NoticeReader
from streamid.recording import Block, Header, Remarks

_OPEN_S = 2.0
_BUFFER_VALUES = 2**20


class Inlet:
    """An inlet yields the EEG in microvolts. It raises ConnectionError once the stream is gone.

    A new inlet has no backlog, so an attempt that opens its own never scores the previous wearer.
    """

    def __init__(
        self, stream: liblsl.Announced, labels: Sequence[str] | None, rate_hz: float | None
    ) -> None:
        self.stream = stream
        self._remarks = Remarks()
        Header(stream.name, rate_hz or stream.rate_hz, ("",) * stream.channels)  # within limits?
        # With recovery on, liblsl would silently attach to any look-alike outlet.
        self._inlet = liblsl.library().StreamInlet(stream.handle, recover=False, as_numpy=True)
        try:
            description = description_in(self._inlet.info(_OPEN_S).as_xml())
            channels = channels_of(description, stream.channels)
            header = Header(
                stream.name,
                rate_hz or stream.rate_hz,
                channels.labels,
                kinds=channels.kinds if any(channels.kinds) else (),
                source_id=stream.source_id,
                remarks=self._remarks,
            ).relabelled(labels)
            self.header = with_description(header, description, stream.form)
            self._inlet.open_stream(_OPEN_S)
        except (RuntimeError, TimeoutError) as error:
            raise ConnectionError(stream.name) from error
        self._remarks.clock_offset_s = partial(liblsl.clock_offset_s, self._inlet)
        self._remarks.clock_offset_s()  # which sets LSL measuring
        self._convert: Conversion | None = None
        self._held: list[Block] = []
        self._notices = NoticeReader(stream)
        # Large enough to drain a fast replay at once: liblsl drops its queue with the outlet.
        shape = (_BUFFER_VALUES // stream.channels, stream.channels)
        self._buffer = np.empty(shape, self._inlet.np_dtype)

    def pull(self, timeout_s: float) -> Block | None:
        """Return what has arrived.

        The first half second is held back, to tell the unit from its size.
        """
        try:
            samples, times = self._inlet.pull_chunk(
                timeout_s,
                max_samples=len(self._buffer),
                dest_obj=self._buffer,
                min_samples=max(1, int(self.header.rate_hz / 8)),
            )
        except RuntimeError as error:
            self._look_for_notice()
            raise ConnectionError(self.stream.name) from error
        if not len(times):
            self._look_for_notice()
            return None
        self._notices.heard(float(times[-1]))
        self._remarks.is_paused = False
        if self._convert:
            return Block(self._convert(samples), times.copy())
        self._held.append(Block(samples.copy(), times.copy()))
        samples, times = Block.joined(self._held)
        if len(times) < self.header.rate_hz / 2:
            return None
        convert = Conversion(self.header, samples)
        self._held = []
        self._convert = convert if convert.is_sure else None
        return Block(convert(samples), times)

    def _look_for_notice(self) -> None:
        notice = self._notices.look()
        self._remarks.is_paused = notice == "pause"
        self._remarks.has_ended = notice == "end"

    def close(self) -> None:
        """Stop receiving."""
        self._remarks.clock_offset_s = lambda: None  # or a header would keep the inlet alive
        self._inlet.close_stream()
