"""These sources take signal that a program already holds, or gets from a driver of its own."""

import math
import threading
import time
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from streamid.errors import InputError, NoSignalError, raise_if_cancelled
from streamid.io import units
from streamid.io.sources import LiveSource, Recorded, Segment
from streamid.limits import BREAK_S, STALL_S
from streamid.recording import Array, Block, Header, Recording

_UNREAD_S = 60.0  # how long a feed keeps samples that no job reads


class Samples:
    """This source is an array of microvolts, shaped (samples, channels).

    It has a `rate` in Hz, and a label for each channel.
    """

    live = reconnects = False

    def __init__(self, data: ArrayLike, rate: float, channels: Sequence[str]) -> None:
        self._header = _header("Samples", rate, channels)
        self.data = _checked(data, self._header)
        self.rate, self.channels = self._header.rate_hz, self._header.labels
        if not len(self.data):
            raise InputError("Samples has no samples.")

    def segments(self) -> Generator[Segment]:
        """Return the array as a single segment."""
        stated = ["microvolts"] * len(self.channels)
        samples, _ = units.in_microvolts(self.data, stated, self._header.name)
        return Recorded([Recording.regular(self._header, samples)]).segments()


class Feed(LiveSource):
    """A feed is a live source that another thread fills, from BrainFlow or any other driver.

    A job starts with what was pushed in the last 3 s, so it never scores an earlier wearer; of a
    feed that is closed already, it reads all. A pause of over 2 s is a break in the signal, and
    after `wait` seconds without a sample the job ends with NoSignalError.
    """

    reconnects = False

    def __init__(self, rate: float, channels: Sequence[str], *, wait: float = 10.0) -> None:
        self._header = _header("Feed", rate, channels)
        self._wait_s = wait
        self._pushed: deque[tuple[float, Block]] = deque()  # with when each arrived
        self._changed = threading.Condition()
        self._closed = self._reading = False
        self._next_s = 0.0
        self._arrived = math.inf

    def push(self, samples: ArrayLike) -> None:
        """Add microvolts shaped (samples, channels). They are copied, and it never blocks."""
        block = _checked(samples, self._header)
        now = time.monotonic()
        seconds = len(block) / self._header.rate_hz
        with self._changed:
            if self._closed:
                raise InputError("This Feed is closed; make a new one.")
            if not len(block):
                return
            if (pause_s := now - self._arrived - seconds) > BREAK_S:
                self._next_s += pause_s
            times = self._next_s + np.arange(len(block)) / self._header.rate_hz
            self._next_s = self._next_s + seconds
            self._arrived = now
            if not self._reading:
                self.discard_older(_UNREAD_S)
            self._pushed.append((now, Block(block, times)))
            self._changed.notify_all()

    def close(self) -> None:
        """End the signal. A job reads what is left, as it would the end of a file."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def discard_older(self, seconds: float = STALL_S) -> None:
        """Drop what was pushed more than `seconds` ago and has not been read."""
        with self._changed:
            oldest = time.monotonic() - seconds
            while self._pushed and not self._closed and self._pushed[0][0] < oldest:
                self._pushed.popleft()

    def segments(self, cancel: threading.Event | None = None) -> Generator[Segment]:
        """Yield a single segment, which ends when the feed is closed."""
        self._reading = True
        try:
            if self._pushed or not self._closed:
                yield Segment(self._header, self._blocks(cancel))
        finally:
            self._reading = False

    def _blocks(self, cancel: threading.Event | None) -> Iterator[Block]:
        heard = time.monotonic()
        while True:
            raise_if_cancelled(cancel)
            with self._changed:
                self._changed.wait_for(lambda: self._pushed or self._closed, 0.1)
                if self._closed and not self._pushed:
                    return
                block = self._pushed.popleft()[1] if self._pushed else None
            if block:
                yield block
                heard = time.monotonic()
            elif time.monotonic() - heard > self._wait_s and not self.always_waits:
                raise NoSignalError(
                    f"The Feed got no samples for {self._wait_s:g} s; push them from another "
                    "thread, and call close() at the end."
                )


def _header(name: str, rate: object, channels: object) -> Header:
    if not isinstance(rate, Real) or not 0 < float(rate) < math.inf:
        raise InputError(f"{name} needs the rate as a number of hertz, not {rate!r}.")
    labels = list(channels) if isinstance(channels, list | tuple | np.ndarray) else [None]
    if not all(isinstance(label, str) for label in labels):
        raise InputError(f'{name} needs a list of channel labels, such as ["TP9", "AF7", ...].')
    return Header(name, float(rate), tuple(map(str, labels)))


def _checked(data: ArrayLike, header: Header) -> Array:
    """Check the samples, and return a copy of them as float32."""
    channels = len(header.labels)
    wanted = f"{header.name} takes numbers shaped (samples, {channels}), a column per channel"
    try:
        given = np.asarray(data)
    except ValueError:
        raise InputError(f"{wanted}; these rows differ in length.") from None
    if given.dtype.kind not in "iuf":
        raise InputError(f"{wanted}, not {given.dtype.name} values.")
    if given.ndim != 2 or given.shape[1] != channels:
        cure = "; transpose it" if given.ndim == 2 and given.shape[0] == channels else ""
        raise InputError(f"{wanted}, not {given.shape}{cure}.")
    return units.scaled(given, None)
