"""One connection to one LSL stream."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from streamid.io import units
from streamid.io.description import channels_of, description_in
from streamid.io.lsl import liblsl
from streamid.recording import Block, Header

_OPEN_S = 2.0
_BUFFER_VALUES = 2**20


class Inlet:
    """Yields microvolts. Raises ConnectionError once the stream is gone.

    A new inlet has no backlog, so an attempt that opens its own never scores the previous wearer.
    """

    def __init__(
        self, stream: liblsl.Announced, labels: Sequence[str] | None, rate_hz: float | None
    ) -> None:
        self.stream = stream
        Header(stream.name, rate_hz or stream.rate_hz, ("",) * stream.channels)  # within limits?
        # With recovery on, liblsl would silently attach to any look-alike outlet.
        self._inlet = liblsl.library().StreamInlet(stream.handle, recover=False, as_numpy=True)
        try:
            description = description_in(self._inlet.info(_OPEN_S).as_xml())
            channels = channels_of(description, stream.channels)
            self.header = Header(
                stream.name,
                rate_hz or stream.rate_hz,
                channels.labels,
                kinds=channels.kinds if any(channels.kinds) else (),
                source_id=stream.source_id,
            ).relabelled(labels)
            self._inlet.open_stream(_OPEN_S)
        except (RuntimeError, TimeoutError) as error:
            raise ConnectionError(stream.name) from error
        self._unit = Counter(channels.units).most_common(1)[0][0]
        self._scales = channels.scales if (channels.scales != 1).any() else None
        self._factor: float | None = None
        self._held: list[Block] = []
        # Large enough to drain a fast replay at once: liblsl drops its queue with the outlet.
        shape = (_BUFFER_VALUES // stream.channels, stream.channels)
        self._buffer = np.empty(shape, self._inlet.np_dtype)

    def pull(self, timeout_s: float) -> Block | None:
        """What has arrived. The first half second is held back, to tell the unit from its size."""
        try:
            samples, times = self._inlet.pull_chunk(
                timeout_s,
                max_samples=len(self._buffer),
                dest_obj=self._buffer,
                min_samples=max(1, int(self.header.rate_hz / 8)),
            )
        except RuntimeError as error:
            raise ConnectionError(self.stream.name) from error
        if not len(times):
            return None
        if self._scales is not None:
            samples = samples * self._scales
        if self._factor is None:
            self._held.append(Block(samples.copy(), times.copy()))
            samples, times = (np.concatenate(parts) for parts in zip(*self._held, strict=True))
            if len(times) < self.header.rate_hz / 2:
                return None
            self._factor, self._held = units.microvolt_factor(samples, self._unit), []
            units.guess(self._factor, self._unit, self.stream.name)
        return Block(units.scaled(samples, self._factor), times.copy())

    def close(self) -> None:
        """Stop receiving."""
        self._inlet.close_stream()
