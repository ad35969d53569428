"""Measure how abruptly a signal has changed. A headset cannot leave a head without such a change.

The numbers that are compared describe how each electrode sits, more than who wears it: its offset,
its mains hum, and its power in broad bands. They are medians over frames, so blinks leave them be.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, reduce
from operator import add

import numpy as np

from streamid.dsp.chunks import Chunk
from streamid.dsp.frames import FRAME_S, HOP_S, Frames, frame_ends
from streamid.dsp.stats import Stats
from streamid.recording import Array

# These were chosen with tools/measure/watching.py, for pieces of 5 s.
DISTURBED = 7.5  # a `disturbance` that a headset which stays on one head seldom reaches
HEAD_MARGIN = 1.25  # on either side of a login's burstiness, since a watch looks for hours on end
_BANDS_HZ = ((4, 12), (14, 28), (30, 44), (48, 52), (58, 62), (66, 96))
# Added to the variance of a log power, and of an offset in microvolts, so that neither is ever 0.
_POWER_FLOOR, _OFFSET_FLOOR = 0.015, 1.0
_MOST_SQUARED = 30.0  # so that a single electrode that slips cannot decide
_EARLIER_PIECES = 6
_MOST_PIECES = 24


@dataclass(frozen=True)
class Seating:
    """This feature has a row (channels, 1 + bands) per frame: the offset, then log powers."""

    context_s = FRAME_S

    def __call__(self, frames: Frames) -> Stats:
        """Return the rows of every other frame. Nothing is filtered, since the hum is wanted."""
        ends = frame_ends(frames.numbers[frames.every(2 * HOP_S)], frames.rate_hz)
        raw = np.nan_to_num(frames.windows(FRAME_S, ends))
        offset = raw.mean(axis=-1, keepdims=True)
        window, bank = _window_and_bank(raw.shape[-1], frames.rate_hz)
        power = np.abs(np.fft.rfft((raw - offset) * window)) ** 2
        return Stats(rows=np.concatenate([offset, np.log(power @ bank + 1e-4)], axis=-1))


@cache
def _window_and_bank(size: int, rate_hz: float) -> tuple[Array, Array]:
    """Return a Hann window, and the matrix (bins, bands) for the bands that this rate holds."""
    window = np.hanning(size)
    hz = np.fft.rfftfreq(size, 1 / rate_hz)
    masks = [(low <= hz) & (hz <= high) for low, high in _BANDS_HZ]
    bank = np.column_stack([mask / mask.sum() for mask in masks if mask.any()])
    return window / np.sqrt(window @ window * rate_hz), bank


class RecentPieces:
    """This keeps the latest pieces of one wearing. The last feature of each must be `Seating`."""

    def __init__(self) -> None:
        self.chunks: list[Chunk] = []
        self._seatings: list[Array] = []

    def add(self, piece: Chunk) -> None:
        """Take in the next piece."""
        rows = piece.stats[-1].rows
        if len(rows):
            self.chunks.append(piece)
            self._seatings.append(np.median(rows, axis=0))
            self.keep_last(_MOST_PIECES)

    def keep_last(self, count: int) -> None:
        """Drop all the pieces but this many."""
        dropped = max(0, len(self.chunks) - count)
        del self.chunks[:dropped], self._seatings[:dropped]

    def largest_disturbance(self, count: int) -> float:
        """Return the largest `disturbance` that has shown in the last `count` pieces."""
        ends = range(len(self._seatings) + 1)[-count:]
        return max(disturbance(self._seatings[:end], 2) for end in ends)

    def turned_to_noise(self) -> bool:
        """Return whether the signal changed abruptly, and has been steady noise since.

        Quiet EEG can lack bursts for a long time too, but it does not begin with a disturbance.
        Without one, it takes two minutes of steady signal.
        """
        counts = [count for count in (2, 3, 4, 8) if disturbance(self._seatings, count) > DISTURBED]
        if len(self.chunks) == _MOST_PIECES:
            counts.append(_MOST_PIECES)
        for count in counts:
            health = reduce(add, (piece.health for piece in self.chunks[-count:]))
            if health.burstiness < health.settings.head_burstiness / HEAD_MARGIN:
                return True
        return False


def disturbance(seatings: Sequence[Array], later: int) -> float:
    """Return how far the last `later` pieces lie from those before them; 0 if there are too few.

    For each number, z^2 is the squared difference of the two means over their pooled variance. The
    result is the mean of min(z^2, 30). It is about 1 while a headset stays on one head. The piece
    between the two groups is left out, because the change may lie within it.
    """
    before = np.array(seatings[: -later - 1][-_EARLIER_PIECES:])
    after = np.array(seatings[-later:])
    if len(before) < 2:
        return 0.0
    squares = len(after) * after.var(axis=0) + len(before) * before.var(axis=0)
    variance = squares / (len(after) + len(before) - 2)
    variance[:, 0] += _OFFSET_FLOOR
    variance[:, 1:] += _POWER_FLOOR
    squared = (after.mean(axis=0) - before.mean(axis=0)) ** 2 / variance
    return float(np.minimum(squared, _MOST_SQUARED).mean())
