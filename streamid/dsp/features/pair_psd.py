"""Make the frames of the GMM-UBM and the i-vector from the spectra of a pair of electrodes.

One electrode's PSD mostly shows how well it touches the skin. What two electrodes share holds up
far better from one sitting to the next.
"""

import math
from dataclasses import dataclass

import numpy as np

from streamid.dsp import filters
from streamid.dsp.derivations import scored_derivations
from streamid.dsp.features.framewise import FrameFeature, usable_frames
from streamid.dsp.frames import BASE_HZ, FRAME_S, Frames
from streamid.dsp.stats import Stats
from streamid.recording import Array

_FLOOR_UV2_PER_HZ = 0.01  # near a Muse's own noise
PARTS = 4
"""The numbers of a frame at each frequency."""


@dataclass(frozen=True)
class PairPsd(FrameFeature):
    """This feature gives four numbers for each frequency of each pair. Its frames overlap by half.

    With P1 and P2 the electrodes' PSDs, T = P1 + P2, and C their cross-spectrum, they are
    (P1 - P2) / T, 2 Re C / T and 2 Im C / T (the normalised Stokes parameters), and log T less its
    mean over the frame's frequencies. None of them depends on the gain.
    """

    frame_s: float = FRAME_S
    bands_hz: tuple[tuple[float, float], ...] = ((3.0, 30.0),)

    @property
    def context_s(self) -> float:
        """Return the length of a frame."""
        return self.frame_s

    @property
    def hz(self) -> tuple[float, ...]:
        """Return the multiples of 1 / `frame_s`, from the one nearest to each band's lower edge."""
        bins = set()
        for low_hz, high_hz in self.bands_hz:
            first = max(1, math.floor(low_hz * self.frame_s + 0.5))
            bins |= {first, *range(first, math.floor(high_hz * self.frame_s + 0.5))}
        return tuple(number / self.frame_s for number in sorted(bins))

    def derivations(self, channels: int) -> Array:
        """Return the electrodes of each pair, shaped (pairs, 2).

        A lone electrode is paired with itself.
        """
        if channels == 1:
            return np.zeros((1, 2), int)
        return scored_derivations(channels).electrodes[channels:]

    def __call__(self, frames: Frames) -> Stats:
        """Return rows shaped (frames, pairs, PARTS * bins)."""
        kept = frames.every(self.frame_s / 2)
        spectrum = self._spectrum(frames, kept)
        first, second = self.derivations(spectrum.shape[1]).T
        power = filters.power(spectrum) + _FLOOR_UV2_PER_HZ
        total = power[:, first] + power[:, second]
        balance = (power[:, first] - power[:, second]) / total
        cross = 2 * spectrum[:, first] * spectrum[:, second].conj() / total
        shape = np.log(total)
        shape -= shape.mean(axis=-1, keepdims=True)
        good = frames.good(self.frame_s)[kept]
        values = np.concatenate([balance, cross.real, cross.imag, shape], axis=-1)
        return usable_frames(values, good[:, first] & good[:, second])

    def _spectrum(self, frames: Frames, kept: Array) -> Array:
        hz = self.hz
        if self.frame_s == FRAME_S and hz == BASE_HZ[: len(hz)]:  # the base frames have it already
            return np.asarray(frames.spectrum[kept, :, : len(hz)])
        return frames.spectra(self.frame_s, hz, kept)
