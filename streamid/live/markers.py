"""Report a source's markers as events, on the clock of the chunks."""

import math
from collections import deque
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from streamid.dsp.settings import GapSettings
from streamid.dsp.timeline import Timeline
from streamid.io.formats import markers
from streamid.io.lsl.companions import CompanionListener
from streamid.io.sources import Segment
from streamid.messages import Event, Observer
from streamid.recording import Array, Block, Companion, Header

_MEMORY_S = 300.0  # of signal, within which a late marker is still placed exactly


@dataclass(frozen=True)
class MarkerEvent(Event):
    """This event gives a marker of the source.

    `seconds` is on the clock of a chunk's `start` and `end`.
    """

    event = "marker"
    text: str
    stream: str
    seconds: float


class _SignalClock:
    """This clock turns timestamps into seconds of signal, and shortens each long break."""

    def __init__(self, rate_hz: float, gaps: GapSettings) -> None:
        self._rate_hz = rate_hz
        self._timeline = Timeline(rate_hz, gaps)
        self._blocks: deque[Array] = deque()  # each is (2, samples): timestamps, and seconds
        self._samples = 0
        self.latest_stamp_s = -math.inf

    def add(self, times: Array) -> None:
        stamps = np.concatenate(self._timeline.place(times[:, None], times))[:, 0]
        present = np.flatnonzero(np.isfinite(stamps))
        seconds = (self._samples + present) / self._rate_hz
        self._samples += len(stamps)
        if len(present):
            rising = np.maximum.accumulate(np.maximum(stamps[present], self.latest_stamp_s))
            self.latest_stamp_s = float(rising[-1])
            self._blocks.append(np.stack([rising, seconds]))
            while self._blocks[0][1, -1] < seconds[-1] - _MEMORY_S:
                self._blocks.popleft()

    def seconds_at(self, stamps_s: Array) -> Array:
        stamps, seconds = np.concatenate(self._blocks, axis=1)
        beyond_s = stamps_s - np.clip(stamps_s, stamps[0], stamps[-1])
        return np.asarray(np.interp(stamps_s, stamps, seconds) + beyond_s)


class MarkerReporter:
    """This follows the checked EEG, and reports each marker once the EEG has come as far."""

    def __init__(
        self, gaps: GapSettings, listener: CompanionListener | None, observer: Observer
    ) -> None:
        self._gaps = gaps
        self._listener = listener
        self._observer = observer
        self._header: Header | None = None
        self._clock: _SignalClock | None = None
        self._waiting: list[tuple[float, str, str]] = []  # the timestamp, the text and the stream
        self._last_samples: dict[Hashable, Companion] = {}

    def following(self, segment: Segment) -> Iterator[Block]:
        """Yield the same blocks. Each file or connection has a clock of its own, as chunks do."""
        self._header = segment.header
        self._clock = _SignalClock(segment.header.rate_hz, self._gaps)
        self._last_samples = {}
        for place, stream in enumerate(segment.header.companions):
            self._take(place, stream, 0.0)
        for block in segment.blocks:
            self._clock.add(block.times)
            yield block
            self.report()
        self.finish()

    def report(self, until_s: float = math.inf) -> None:
        """Report the markers that the EEG has reached, up to this many seconds of signal."""
        if self._clock:
            self._report(self._clock.latest_stamp_s, until_s)

    def finish(self, until_s: float = math.inf) -> None:
        """Report the rest, when the signal has ended or enough of it was heard."""
        if self._clock and self._listener:
            self._listener.settle()
        self._report(math.inf, until_s)
        self._clock = None
        self._waiting = []

    def _report(self, until_stamp_s: float, until_s: float) -> None:
        if self._clock is None or self._clock.latest_stamp_s == -math.inf:
            return
        self._take_live()
        due = [marker for marker in self._waiting if marker[0] <= until_stamp_s]
        if not due:
            return
        seconds = self._clock.seconds_at(np.array([stamp_s for stamp_s, _, _ in due]))
        count = int(np.searchsorted(seconds, until_s, "right"))
        del self._waiting[:count]
        for (_, text, stream), at_s in zip(due[:count], seconds.tolist(), strict=False):
            self._observer(MarkerEvent(text, stream, round(at_s, 3)))

    def _take_live(self) -> None:
        if self._listener and self._listener.clock.is_settled:
            for key, part, offset_s in self._listener.drain():
                self._take(key, part, offset_s - self._listener.clock.offset_s)
        if self._header and self._header.remarks:
            for part in self._header.remarks.take_companions():
                self._take(part.name, part, 0.0)

    def _take(self, key: Hashable, part: Companion, shift_s: float) -> None:
        if not len(part.times) or not part.holds_markers:
            return
        before = self._last_samples.get(key) if part.rate_hz else None
        self._last_samples[key] = part.only(slice(-1, None))
        found = markers.of_stream(part, -shift_s)
        if before:  # at a steady rate, a value that is held across two parts is one marker
            values = np.concatenate([before.values, part.values])
            both = replace(part, values=values, times=np.append(before.times, part.times))
            found = markers.of_stream(both, -shift_s)[len(markers.of_stream(before, 0.0)) :]
        self._waiting += [(marker.onset_s, marker.label, part.name) for marker in found]
        self._waiting.sort(key=lambda marker: marker[0])
