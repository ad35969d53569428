"""The band-spectral feature: how 1 s spectra in 20 bands over 1-44 Hz are distributed.

No number depends on the overall gain, and each belongs to one derivation, so that a bad electrode
spoils only its own.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from streamid.dsp import filters
from streamid.dsp.derivations import VectorPart, derivations
from streamid.dsp.frames import Frames
from streamid.dsp.stats import Stats
from streamid.recording import Array, Arrays

_WINDOW_S, _STEP_S = 1.0, 0.27
_EDGES_HZ = (*range(1, 14), 15, 18, 21, 25, 30, 35, 40, 45)
_BINS_HZ = tuple(map(float, range(1, _EDGES_HZ[-1])))
_BANK = np.array(
    [[(low <= hz < high) / (high - low) for low, high in pairwise(_EDGES_HZ)] for hz in _BINS_HZ]
)
_BLINK_BANDS = slice(1, 4)  # 2-4 Hz
_FLOOR_UV2_PER_HZ = 1e-3  # below a Muse's own noise, even at a fifth of its gain
_LEAST_FRAMES = 3
BAND_HZ = tuple((low + high - 1) / 2 for low, high in pairwise(_EDGES_HZ))

# The scales weigh the parts against each other where covariances are shrunk. They were chosen on
# the laboratories of docs/accuracy.md.
PARTS = {
    "shape": VectorPart(BAND_HZ, scale=0.7),
    "spread": VectorPart(BAND_HZ, scale=2.0),
    "slow correlation": VectorPart(BAND_HZ),
    "balance": VectorPart(BAND_HZ[:1], pairs_only=True, scale=2.0),
    "balance spread": VectorPart(BAND_HZ, pairs_only=True, scale=1.5),
    "frame coherency real": VectorPart(BAND_HZ, pairs_only=True, scale=2.0),
    "frame coherency imag": VectorPart(BAND_HZ, pairs_only=True, scale=2.0),
    "coherency real": VectorPart(BAND_HZ, pairs_only=True, scale=2.0),
    "coherency imag": VectorPart(BAND_HZ, pairs_only=True, scale=2.0),
}
_SUMS = (
    "count", "log", "log^2", "slow", "slow^2", "slow log", "balance", "balance^2",
    "frame real", "frame imag", "real", "imag", "first", "second",
)  # fmt: skip


@dataclass(frozen=True)
class BandSpectra:
    """Sums over usable frames, shaped (sums, derivations, bands)."""

    context_s: float = _WINDOW_S

    def __call__(self, frames: Frames) -> Stats:
        kept = frames.every(_STEP_S)
        spectrum = frames.spectra(_WINDOW_S, _BINS_HZ, kept)
        pairs = derivations(spectrum.shape[1])
        power = filters.power(pairs.of(spectrum)) @ _BANK + _FLOOR_UV2_PER_HZ
        log = np.log(power)
        slow = np.broadcast_to(log[..., _BLINK_BANDS].mean(axis=-1, keepdims=True), log.shape)
        first, second = power[:, pairs.electrodes[:, 0]], power[:, pairs.electrodes[:, 1]]
        balance = np.log(first / second)
        cross = pairs.as_pairs(pairs.cross(spectrum) @ _BANK)
        unit = cross / np.sqrt(first * second)
        terms = np.stack([
            np.ones_like(log), log, log**2, slow, slow**2, slow * log, balance, balance**2,
            unit.real, unit.imag, cross.real, cross.imag, first, second,
        ])  # fmt: skip
        usable = pairs.usable(frames.good(_WINDOW_S)[kept]).astype(np.float64)
        return Stats(np.einsum("fd,sfdb->sdb", usable, terms))


def summarise(sums: Array) -> Arrays:
    """Each of PARTS as (derivations, bands); NaN for a derivation with too few usable frames.

    With P a frame's band power, L = log P, C a pair's cross-spectrum, and <.> the mean over frames:
    shape is <L> less its mean over bands; spread is the standard deviation of L; slow correlation
    is that of L with the frame's own 2-4 Hz level, which blinks raise; balance is L1 - L2 of a
    pair's electrodes; frame coherency is <C / sqrt(P1 P2)>, in which a large frame counts no more
    than a small one; and coherency is <C> / sqrt(<P1> <P2>), which large frames dominate.
    """
    mean = dict(zip(_SUMS, sums / np.where(sums[0] >= _LEAST_FRAMES, sums[0], np.nan), strict=True))

    def deviation(name: str) -> Array:
        return np.asarray(np.sqrt(np.maximum(mean[f"{name}^2"] - mean[name] ** 2, 1e-4)))

    covariance = mean["slow log"] - mean["slow"] * mean["log"]
    both = np.sqrt(mean["first"] * mean["second"])
    return {
        "shape": mean["log"] - mean["log"].mean(axis=1, keepdims=True),
        "spread": deviation("log"),
        "slow correlation": covariance / deviation("slow") / deviation("log"),
        "balance": mean["balance"].mean(axis=1, keepdims=True),
        "balance spread": deviation("balance"),
        "frame coherency real": mean["frame real"],
        "frame coherency imag": mean["frame imag"],
        "coherency real": mean["real"] / both,
        "coherency imag": mean["imag"] / both,
    }
