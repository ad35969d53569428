"""The band-spectral feature measures how the band powers of 1 s spectra are distributed.

No number depends on the overall gain, and each belongs to one derivation, so that a bad electrode
spoils only its own.
"""

from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np

from streamid.dsp import filters
from streamid.dsp.derivations import VectorPart, scored_derivations
from streamid.dsp.frames import Frames
from streamid.dsp.settings import BandSettings
from streamid.dsp.stats import Stats
from streamid.recording import Array, Arrays

_SUMS = (
    "count", "log", "log^2", "slow", "slow^2", "slow log", "balance", "balance^2",
    "frame real", "frame imag", "real", "imag", "first", "second",
)  # fmt: skip


def vector_parts(settings: BandSettings) -> dict[str, VectorPart]:
    """Return what the numbers of `summarise` stand for, in the order of the vector."""
    hz = tuple((low + high - 1) / 2 for low, high in pairwise(settings.edges_hz))
    parts = {
        "shape": VectorPart(hz),
        "spread": VectorPart(hz),
        "slow correlation": VectorPart(hz),
        "balance": VectorPart(hz[:1], pairs_only=True),
        "balance spread": VectorPart(hz, pairs_only=True),
        "frame coherency real": VectorPart(hz, pairs_only=True),
        "frame coherency imag": VectorPart(hz, pairs_only=True),
        "coherency real": VectorPart(hz, pairs_only=True),
        "coherency imag": VectorPart(hz, pairs_only=True),
    }
    scaled = zip(parts.items(), settings.scales, strict=True)
    return {name: replace(part, scale=scale) for (name, part), scale in scaled}


@cache
def _filter_bank(edges_hz: tuple[int, ...]) -> tuple[tuple[float, ...], Array]:
    """Return bins 1 Hz apart, and the matrix (bins, bands) that averages them within each band."""
    bins_hz = tuple(map(float, range(edges_hz[0], edges_hz[-1])))
    bands = list(pairwise(edges_hz))
    bank = [[(low <= hz < high) / (high - low) for low, high in bands] for hz in bins_hz]
    return bins_hz, np.array(bank)


@dataclass(frozen=True)
class BandSpectra:
    """This feature sums band powers over usable frames, shaped (sums, derivations, bands)."""

    settings: BandSettings

    @property
    def context_s(self) -> float:
        """Return the length of its window."""
        return self.settings.window_s

    def __call__(self, frames: Frames) -> Stats:
        """Return the sums that `summarise` needs, over these frames."""
        settings = self.settings
        bins_hz, bank = _filter_bank(settings.edges_hz)
        kept = frames.every(settings.step_s)
        spectrum = frames.spectra(settings.window_s, bins_hz, kept)
        pairs = scored_derivations(spectrum.shape[1], settings.dense_from)
        channels = pairs.channels
        # Bins come first, so that each step works on long rows: (bands, derivations, frames).
        by_bin = np.ascontiguousarray(spectrum.T)
        own = _in_bands(filters.power(by_bin), bank)
        cross = _in_bands(pairs.cross(by_bin), bank)
        between = np.maximum(own[:, pairs.first] + own[:, pairs.second] - 2 * cross.real, 0)
        power = np.concatenate([own, between], axis=1) + settings.floor_uv2_per_hz
        log = np.log(power)
        slow = log[list(settings.blink_bands)].mean(axis=0)
        first, second = power[:, pairs.first], power[:, pairs.second]
        balance = log[:, pairs.first] - log[:, pairs.second]
        size = np.sqrt(first * second)

        usable = pairs.usable(frames.good(settings.window_s)[kept]).T.astype(np.float64)
        sums = np.zeros((len(_SUMS), *log.shape[:2]))
        of_all = usable, log, log**2, slow, slow**2, slow * log
        for at, term in enumerate(of_all):
            sums[at] = np.vecdot(term, usable)
        of_pairs = (
            balance, balance**2, cross.real / size, cross.imag / size, cross.real, cross.imag,
            first, second,
        )  # fmt: skip
        for at, term in enumerate(of_pairs, len(of_all)):
            sums[at, :, channels:] = np.vecdot(term, usable[channels:])
        return Stats(sums.swapaxes(1, 2).copy())


def _in_bands(values: Array, bank: Array) -> Array:
    """Map (bins, ...) to (bands, ...) in one real matrix product, even for complex values."""
    reals = np.ascontiguousarray(values).reshape(len(bank), -1).view(np.float64)
    return np.reshape((bank.T @ reals).view(values.dtype), (bank.shape[1], *values.shape[1:]))


def summarise(sums: Array, settings: BandSettings) -> Arrays:
    """Return each of `vector_parts`, shaped (derivations, bands).

    A number is NaN where too few frames were usable.

    With P a frame's band power, L = log P, C a pair's cross-spectrum, and <.> the mean over frames:
    shape is <L> less its mean over bands; spread is the standard deviation of L; slow correlation
    is that of L with the frame's own 2-4 Hz level, which blinks raise; balance is L1 - L2 of a
    pair's electrodes; frame coherency is <C / sqrt(P1 P2)>, in which a large frame counts no more
    than a small one; and coherency is <C> / sqrt(<P1> <P2>), which large frames dominate.
    """
    counts = np.where(sums[0] >= settings.least_frames, sums[0], np.nan)
    mean = dict(zip(_SUMS, sums / counts, strict=True))

    def deviation(name: str) -> Array:
        return np.asarray(np.sqrt(np.maximum(mean[f"{name}^2"] - mean[name] ** 2, 1e-4)))

    covariance = mean["slow log"] - mean["slow"] * mean["log"]
    both = np.sqrt(mean["first"] * mean["second"]) + 1e-30  # 0 for an electrode alone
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
