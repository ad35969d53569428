"""Tell a head from stationary Gaussian noise, whatever that noise's colour and mixing.

Whitened across the channels at each frequency, all such noise is the same white noise, so the
variance of its frames' energy is known. Blinks, muscle and the waxing and waning of rhythms all
add to that variance.
"""

import math

import numpy as np

from streamid.dsp import filters
from streamid.recording import Array

_LEAST_FRAMES = 15
_BLINK_BINS, _ALPHA_BINS = slice(0, 2), slice(2, 5)  # 3-6 Hz, and 8-14 Hz
_OVERLAP = (4 / 9, 1 / 36)  # the correlation of a Hann window's power with the next bins'


def burstiness(spectra: Array) -> float:
    """Return the sum of four z-scores, from complex spectra (frames, channels, bins).

    With S the cross-spectral matrix at a frequency, a frame x has the energy x' S^-1 x. Each score
    grows with the log of a variance over what noise would give: that of the energy over all bins;
    that over the alpha bins; the largest of any one channel, by itself or less what the others
    predict of it; and `_blinking`. Noise gives about 2, and seldom over 6. It is infinite if there
    are too few frames to tell.
    """
    frames, channels, _ = spectra.shape
    if frames < _LEAST_FRAMES or not channels:
        return math.inf
    by_bin = np.ascontiguousarray(spectra.transpose(2, 1, 0), complex)
    cross = by_bin @ by_bin.conj().swapaxes(1, 2) / frames
    power = np.einsum("bcc->b", cross).real / channels
    ridge = (1e-4 * power + 1e-30)[:, None, None] * np.eye(channels)
    unpredicted = np.linalg.inv(cross + ridge) @ by_bin
    energy = (by_bin.conj() * unpredicted).real.mean(axis=1)

    each = np.concatenate([filters.power(by_bin), filters.power(unpredicted)], axis=1)
    each /= each.mean(axis=2, keepdims=True) + 1e-30
    ratios = (channels * _variance_ratio(energy), channels * _variance_ratio(energy[_ALPHA_BINS]))
    logs = np.log([*ratios, _variance_ratio(each).max()])
    return float(logs.sum() * math.sqrt(frames) / 2) + _blinking(by_bin[_BLINK_BINS])


def _blinking(spectra: Array) -> float:
    """Return the largest z-score of one slow bin of one channel, for (bins, channels, frames).

    Whitening plays blinks down, since they make up most of the slow power. For Gaussian z, the
    variance of |z|^2 over its squared mean is 1 + |E z^2|^2 / (E |z|^2)^2.
    """
    power = filters.power(spectra)
    mean = power.mean(axis=2) + 1e-30
    expected = 1 + (np.abs((spectra**2).mean(axis=2)) / mean) ** 2
    largest = (power.var(axis=2) / mean**2 / expected).max()
    return float(np.log(largest + 1e-12) * math.sqrt(spectra.shape[2] / 8))


def _variance_ratio(energy: Array) -> Array:
    """Return how much the power varies over frames, relative to one channel of Gaussian noise.

    The input is shaped (bins, ..., frames) and has a mean of 1. It is averaged over the bins first.
    """
    bins = len(energy)
    shared = sum(2 * (bins - apart) * share for apart, share in enumerate(_OVERLAP, 1))
    return np.asarray(energy.mean(axis=0).var(axis=-1) * bins**2 / (bins + shared) + 1e-12)
