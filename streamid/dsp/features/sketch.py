"""A signature of one particular stretch of signal, to notice when it is played again.

It keeps one bit per frame and pair of neighbouring bins: whether the spectrum's slope there rose
since the frame before. That survives a change of gain, offset or rate and some added noise, is
random between two live recordings of the same head, and cannot be turned back into EEG.
"""

import numpy as np

from streamid.dsp import filters
from streamid.dsp.frames import FRAME_S, HOP_S, Frames
from streamid.dsp.stats import Stats
from streamid.recording import Array

_CHANNELS = 4
_BINS = 11
_LAG = round(FRAME_S / HOP_S)
REPEAT_SCORE = 14.0  # far above chance, since the bits of overlapping frames are not independent


class Sketcher:
    """A feature that keeps the sketch of every frame that it is shown, scored or not."""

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
        """(frames, bits) of -1 and 1, with 0 where a frame was not usable."""
        slopes = np.concatenate(self._slopes or [np.zeros((0, 0))])
        return np.asarray(np.nan_to_num(np.sign(slopes[_LAG:] - slopes[:-_LAG])), np.int8)


def likeness(probe: Array, known: Array) -> float:
    """max over shifts of sum(a b) / sqrt(bits compared), for (frames, bits); N(0, 1) by chance."""
    if not (len(probe) and len(known)) or probe.shape[1] != known.shape[1]:
        return 0.0
    size = 1 << (len(probe) + len(known)).bit_length()

    def correlate(a: Array, b: Array) -> Array:
        product = np.fft.rfft(a, size, axis=0).conj() * np.fft.rfft(b, size, axis=0)
        return np.fft.irfft(product.sum(axis=1), size)

    compared = correlate(probe != 0, known != 0)
    return float((correlate(probe, known) / np.sqrt(np.maximum(compared, 100))).max())
