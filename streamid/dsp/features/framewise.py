"""These features give a vector per frame and derivation: PSD, Welch spectra, coherence, cepstra."""

from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import Protocol

import numpy as np

from streamid.dsp import filters
from streamid.dsp.frames import FRAME_S, HOP_S, Frames, frame_ends
from streamid.dsp.stats import Feature, Stats, ratio
from streamid.labels import is_position
from streamid.recording import Array

# The temporal central parasagittal montage, in the order that the TUH corpora number it.
TCP = (
    ("Fp1", "F7"), ("F7", "T7"), ("T7", "P7"), ("P7", "O1"),
    ("Fp2", "F8"), ("F8", "T8"), ("T8", "P8"), ("P8", "O2"),
    ("A1", "T7"), ("T7", "C3"), ("C3", "Cz"), ("Cz", "C4"), ("C4", "T8"), ("T8", "A2"),
    ("Fp1", "F3"), ("F3", "C3"), ("C3", "P3"), ("P3", "O1"),
    ("Fp2", "F4"), ("F4", "C4"), ("C4", "P4"), ("P4", "O2"),
)  # fmt: skip
_EAR_STAND_INS = {"A1": "T9", "A2": "T10"}
_WELCH_HZ = tuple(float(hz) for hz in range(1, 41))


class FrameFeature(Feature, Protocol):
    """A frame feature gives `Stats.rows` that are shaped (frames, derivations, dimensions)."""

    def derivations(self, channels: int) -> Array:
        """Return the two electrodes of each derivation, shaped (derivations, 2).

        An electrode by itself is given twice.
        """
        return np.repeat(np.arange(channels)[:, None], 2, axis=1)


def usable_frames(values: Array, good: Array) -> Stats:
    """Return the values (frames, derivations, dimensions) as rows, with NaN unless `good`."""
    return Stats(rows=np.where(good[..., None], values, np.nan).astype(np.float32))


def _segments(frames: Frames, kept: Array, count: int, step_s: float) -> Array:
    """Return clean windows of 1 s, shaped (kept frames, count, channels, samples).

    The last window ends with the frame.
    """
    ends = frame_ends(frames.numbers[kept], frames.rate_hz)
    back = np.round(np.arange(count)[::-1] * step_s * frames.rate_hz).astype(int)
    raw = frames.windows(1.0, (ends[:, None] - back).ravel())
    cleaned = filters.clean(np.nan_to_num(raw, copy=False), frames.rate_hz)
    return cleaned.reshape(len(ends), count, *raw.shape[1:])


@dataclass(frozen=True)
class Psd(FrameFeature):
    """This feature is the PSD of frames that do not overlap, with a bin every 1 / `frame_s` Hz."""

    frame_s: float = FRAME_S
    bands_hz: tuple[tuple[float, float], ...] = ((3.0, 30.0),)
    log: bool = True

    @property
    def context_s(self) -> float:
        """Return the length of a frame."""
        return self.frame_s

    @property
    def hz(self) -> tuple[float, ...]:
        """Return the frequency of each bin."""
        step = 1 / self.frame_s
        return tuple(float(hz) for low, high in self.bands_hz for hz in np.arange(low, high, step))

    def __call__(self, frames: Frames) -> Stats:
        """Return rows shaped (frames, channels, bins)."""
        kept = frames.every(self.frame_s)
        spectrum = frames.spectra(self.frame_s, self.hz, kept)
        values = filters.log_power(spectrum) if self.log else filters.power(spectrum)
        return usable_frames(values, frames.good(self.frame_s)[kept])


@dataclass(frozen=True)
class Welch(FrameFeature):
    """This feature is the log PSD of each epoch over 1-40 Hz.

    It is the mean over 1 s Hann windows that overlap by half.
    """

    epoch_s: float = 2.0

    @property
    def context_s(self) -> float:
        """Return the length of an epoch."""
        return self.epoch_s

    def __call__(self, frames: Frames) -> Stats:
        """Return rows shaped (epochs, channels, bins)."""
        spectrum, good = self._spectra(frames)
        return usable_frames(np.log(filters.power(spectrum).mean(axis=1) + 0.01), good)

    def _spectra(self, frames: Frames) -> tuple[Array, Array]:
        """Return spectra (epochs, segments, channels, bins), and which of them are good."""
        kept = frames.every(self.epoch_s)
        segments = _segments(frames, kept, int(2 * self.epoch_s + 1e-6) - 1, 0.5)
        return filters.spectra(segments, frames.rate_hz, _WELCH_HZ), frames.good(self.epoch_s)[kept]


@dataclass(frozen=True)
class Coherence(Welch):
    """This feature is the magnitude-squared coherence of every pair, after Fisher's transform.

    It uses the same windows as `Welch`.
    """

    def derivations(self, channels: int) -> Array:
        """Return every pair of electrodes, shaped (pairs, 2)."""
        return np.array(list(combinations(range(channels), 2)), int).reshape(-1, 2)

    def __call__(self, frames: Frames) -> Stats:
        """Return rows of artanh(|Sxy|^2 / (Sxx Syy)), shaped (epochs, pairs, bins)."""
        spectrum, good = self._spectra(frames)
        first, second = self.derivations(good.shape[1]).T
        cross = np.einsum("esib,esjb->eijb", spectrum, spectrum.conj())[:, first, second]
        power = filters.power(spectrum).sum(axis=1)
        coherence = ratio(filters.power(cross), power[:, first] * power[:, second])
        return usable_frames(
            np.arctanh(np.minimum(coherence, 0.9999)), good[:, first] & good[:, second]
        )


def bipolar_pairs(labels: tuple[str, ...]) -> tuple[tuple[int, int], ...]:
    """Return the TCP pairs that these electrodes allow, or else a chain of known positions.

    Channels without a known position stay as they are, written as a pair with themselves.
    """
    index = {label: column for column, label in enumerate(labels)}
    index |= {a: index[b] for a, b in _EAR_STAND_INS.items() if a not in index and b in index}
    tcp = tuple((index[a], index[b]) for a, b in TCP if a in index and b in index)
    if len(tcp) >= len(TCP) // 2:
        return tcp
    if len(labels) > 1 and all(map(is_position, labels)):
        return tuple(pairwise(range(len(labels))))
    return tuple((column, column) for column in range(len(labels)))


@dataclass(frozen=True)
class Cepstra:
    """These are the 26 features of Shah et al. (2018), from 1 s Hamming windows a hop apart.

    Energy, differential energy and seven linear-frequency cepstral coefficients; their nine
    deltas; and the second deltas of all but differential energy. `everything` keeps frames that
    the quality check would drop, for a labeller that has to name them.
    """

    pairs: tuple[tuple[int, int], ...]
    everything: bool = False
    context_s: float = 1.0 + 9 * HOP_S

    @property
    def delay_s(self) -> float:
        """Return how long before its end a frame's centre lies."""
        return 0.5 + 4 * HOP_S

    def derivations(self, channels: int) -> Array:
        """Return the electrodes of each bipolar channel, shaped (channels, 2)."""
        return np.array(self.pairs)

    def __call__(self, frames: Frames) -> Stats:
        """Return rows shaped (frames, channels, 26)."""
        first, second = np.array(self.pairs).T
        numbers = np.arange(frames.numbers[0] - 8, frames.numbers[-1] + 1)
        raw = frames.windows(1.0, frame_ends(numbers, frames.rate_hz))
        raw = np.where((first == second)[:, None], raw[:, first], raw[:, first] - raw[:, second])
        static = _cepstral_coefficients(filters.clean(raw, frames.rate_hz), frames.rate_hz)

        around = np.lib.stride_tricks.sliding_window_view(static, 9, axis=0)
        lags = np.arange(-4, 5)
        bowl = lags**2 - (lags**2).mean()
        differential = np.ptp(around[:, :, :1], axis=-1)
        trend = np.ptp(around[:, :, :1, 4:], axis=-1) - np.ptp(around[:, :, :1, :5], axis=-1)
        delta = around @ (lags / (lags**2).sum())
        curve = around @ (2 * bowl / (bowl**2).sum())
        values = np.concatenate([around[..., 4], differential, delta, trend / 4, curve], axis=-1)

        good = np.isfinite(values).all(axis=-1)
        if not self.everything:
            usable = frames.good(self.context_s - HOP_S)
            good &= usable[:, first] & usable[:, second]
        return usable_frames(values, good)


def _cepstral_coefficients(windows: Array, rate_hz: float) -> Array:
    """Return the log energy and seven cepstral coefficients, shaped (..., 8).

    They come from 24 triangular filters over 1-48 Hz.
    """
    hz = np.arange(1.0, 49.0)
    centres = np.linspace(1.0, 47.0, 24)
    psd = filters.power(filters.spectra(windows, rate_hz, tuple(hz), "hamming"))
    bank = np.maximum(0, 1 - np.abs(hz[:, None] - centres) / 2)
    dct = np.sqrt(2 / 24) * np.cos(np.pi * np.outer(np.arange(24) + 0.5, np.arange(1, 8)) / 24)
    energy = np.log(psd.sum(axis=-1, keepdims=True) + 0.01)
    return np.concatenate([energy, np.log(psd @ bank + 0.01) @ dct], axis=-1)
