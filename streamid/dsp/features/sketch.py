"""Make a signature of one stretch of signal, so that it is noticed when it is played again.

It keeps one bit per frame and pair of neighbouring bins: whether the spectrum's slope there rose
since the frame before. That survives a change of gain, offset or rate and some added noise, is
random between two live recordings of the same head, and cannot be turned back into EEG.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from streamid.dsp import filters
from streamid.dsp.frames import FRAME_S, HOP_S, Frames
from streamid.dsp.stats import Stats
from streamid.recording import Array

_CHANNELS = 4
_BINS = 11
_TOGETHER = 50  # known sketches that are compared at once, so that they stay in the cache
_LAG = round(FRAME_S / HOP_S)
REPEAT_SCORE = 14.0  # far above chance, since the bits of overlapping frames are not independent


class Sketcher:
    """This feature keeps the sketch of every frame that it is shown, whether scored or not."""

    context_s = FRAME_S

    def __init__(self) -> None:
        self._slopes: list[Array] = []

    def __call__(self, frames: Frames) -> Stats:
        """Add these frames to the sketch. It leaves no statistics in the chunk."""
        slopes = np.diff(filters.log_power(frames.spectrum[:, :_CHANNELS, :_BINS]), axis=-1)
        good = frames.good()[:, :_CHANNELS, None]
        self._slopes.append(np.where(good, slopes, np.nan).reshape(len(slopes), -1))
        return Stats()

    def bits(self) -> Array:
        """Return the sketch (frames, bits) as -1 and 1, with 0 where a frame was not usable."""
        slopes = np.concatenate(self._slopes or [np.zeros((0, 0))])
        return np.asarray(np.nan_to_num(np.sign(slopes[_LAG:] - slopes[:-_LAG])), np.int8)


class SketchSearch:
    """A search compares a growing sketch with known ones, at every shift in time.

    The sums of each shift are kept. So a frame is compared once, as it comes, and little is left to
    do when a decision is due.
    """

    def __init__(self) -> None:
        self._stacks: list[_Stack] = []

    def add(self, known: Iterable[Array], width: int) -> None:
        """Add sketches (frames, bits) to the known ones.

        Any that is not `width` bits wide is passed over.
        """
        suitable = sorted((bits for bits in known if bits.shape[1:] == (width,)), key=len)
        for start in range(0, len(suitable), _TOGETHER):
            self._stacks.append(_Stack(suitable[start : start + _TOGETHER]))

    def catch_up(self, probe: Array) -> None:
        """Compare the frames of the probe (frames, bits) that are new since the last call."""
        words = _packed(probe)
        for stack in self._stacks:
            stack.catch_up(words)

    def likeness(self, probe: Array) -> float:
        """Return the largest sum(a b) / sqrt(bits compared) of any shift.

        By chance, each shift's value is N(0, 1).
        """
        self.catch_up(probe)
        return max((stack.likeness() for stack in self._stacks), default=0.0)


class _Stack:
    """A stack holds sketches of one padded length, and counts differing bits at each shift."""

    def __init__(self, sketches: Sequence[Array]) -> None:
        self._length = max(map(len, sketches))
        self._words = np.zeros((2, self._length, len(sketches)), np.uint64)
        for at, bits in enumerate(sketches):
            self._words[:, : len(bits), at] = _packed(bits)
        self._sums = np.zeros(self._words.shape, np.int32)  # the earliest shift comes first

    def catch_up(self, probe: Array) -> None:
        new = probe[:, self._sums.shape[1] - self._length :].T
        if not len(new):
            return
        room = np.zeros((2, len(new), self._sums.shape[2]), np.int32)
        self._sums = np.concatenate([room, self._sums], axis=1)
        signs, usable = self._words
        for first, (own_signs, own_usable) in enumerate(new[::-1]):
            compared, differing = self._sums[:, first : first + self._length]
            both = usable & own_usable
            compared += np.bitwise_count(both)
            differing += np.bitwise_count((signs ^ own_signs) & both)

    def likeness(self) -> float:
        compared, differing = self._sums.astype(np.float32)
        return float(
            ((compared - 2 * differing) / np.sqrt(np.maximum(compared, 100))).max(initial=0)
        )


def _packed(bits: Array) -> Array:
    """Pack bits (frames, bits) into two words for each frame, shaped (2, frames).

    One word holds the signs, and the other says which bits are usable.
    """
    planes = np.zeros((2, len(bits), 64), bool)
    planes[:, :, : bits.shape[1]] = bits > 0, bits != 0
    return np.packbits(planes, axis=2).view(np.uint64)[..., 0]
