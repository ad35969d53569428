"""Judge whether a stretch of signal is EEG at all, and which of its electrodes work."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from streamid.dsp import filters
from streamid.dsp.burstiness import burstiness
from streamid.dsp.derivations import derivations
from streamid.dsp.frames import BASE_HZ, HOP_S, Frames
from streamid.dsp.quality import NOT_TOUCHING, QualityLimits, Verdict
from streamid.dsp.settings import HealthSettings
from streamid.dsp.stats import ratio
from streamid.recording import Array

BANDS_HZ = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}
STATIONARY_NOISE = "the signal is steady noise, not EEG"
_MOST_SPECTRA = 666  # two minutes
_MOST_WATCHED = 8  # electrodes; with four, a cap on a head with closed eyes can pass for noise


def electrodes_needed(channels: int) -> int:
    """Return how many electrodes must work for a score: half of them, and at least two."""
    return min(channels, max(2, channels // 2))


def _watched(channels: int) -> list[int]:
    """Return the electrodes in which bursts are looked for, spread over the montage."""
    return list(derivations(channels, _MOST_WATCHED).groups[0])


@dataclass(frozen=True, eq=False)
class Health:
    """Health holds counts and sums over base frames, and the latest spectra of a few electrodes."""

    verdicts: Array  # (channels, verdicts) frames
    usable: Array  # () frames with enough good electrodes
    log_power: Array  # (2, channels, bins) sums and sums of squares over good frames
    phase: Array  # (2, pairs, bins) real and imaginary sums of unit-length cross-spectra
    paired: Array  # (pairs,) frames in which both were good
    settings: HealthSettings
    spectra: Array  # (frames, watched electrodes, bins) of every other frame; NaN unless good

    @classmethod
    def of(cls, frames: Frames, settings: HealthSettings) -> Self:
        """Return the counts and sums of one batch of frames."""
        good = frames.verdicts == Verdict.GOOD
        channels = good.shape[1]
        pairs = derivations(channels)
        logs = filters.log_power(frames.spectrum) * good[..., None]
        both = pairs.usable(good)[:, channels:, None]
        phase = (pairs.phase(frames.spectrum) * both).sum(axis=0)
        chosen = np.flatnonzero(frames.every(2 * HOP_S))[:, None], _watched(channels)
        sampled = np.where(good[chosen][..., None], frames.spectrum[chosen], np.nan)
        return cls(
            (frames.verdicts[..., None] == np.arange(len(Verdict))).sum(axis=0),
            np.asarray((good.sum(axis=1) >= electrodes_needed(channels)).sum()),
            np.stack([logs.sum(axis=0), (logs**2).sum(axis=0)]),
            np.stack([phase.real, phase.imag]),
            both.sum(axis=(0, 2)),
            settings,
            sampled.astype(np.complex64),
        )

    def __add__(self, other: "Health") -> "Health":
        return Health(
            self.verdicts + other.verdicts,
            self.usable + other.usable,
            self.log_power + other.log_power,
            self.phase + other.phase,
            self.paired + other.paired,
            self.settings,
            np.concatenate([self.spectra, other.spectra])[-_MOST_SPECTRA:],
        )

    @property
    def seconds(self) -> float:
        """Return how much signal it covers."""
        return float(self.verdicts[0].sum() * HOP_S)

    @property
    def usable_s(self) -> float:
        """Return for how long enough electrodes were good at once."""
        return float(self.usable * HOP_S)

    @cached_property
    def good_share(self) -> Array:
        """Return the share of each electrode's frames that were good, shaped (channels,)."""
        return ratio(self.verdicts[:, Verdict.GOOD], self.verdicts.sum(axis=1))

    @cached_property
    def electrodes(self) -> Array:
        """Return which electrodes were good often enough to be scored."""
        return self.good_share >= self.settings.least_good_share

    @property
    def mean_log_power(self) -> Array:
        """Return the mean log power (channels, bins) of the good frames, or 0 if there are none."""
        return self._moments[0]

    def contact(self) -> list[Verdict]:
        """Return a verdict for each electrode: GOOD if it mostly was, or its commonest fault."""
        faults = 1 + self.verdicts[:, 1:].argmax(axis=1)
        return [Verdict(v) for v in np.where(self.good_share >= 0.5, Verdict.GOOD, faults)]

    def all_were_loose(self) -> bool:
        """Return whether each electrode was flat or on a rail for a second of this stretch."""
        return bool((self.verdicts[:, NOT_TOUCHING].sum(axis=1) * HOP_S >= 1).all())

    @cached_property
    def profile(self) -> Array:
        """Return the mean log powers and then the mean phases, with NaN for what is unknown.

        The result is shaped (channels + 2 * pairs, bins).
        """
        channels = len(self.verdicts)
        working = derivations(channels).usable(self.electrodes)
        rows = np.concatenate([self._moments[0], *ratio(self.phase, self.paired[:, None])])
        return np.where(np.append(working, working[channels:])[:, None], rows, np.nan)

    def working_spectra_db(self) -> Array:
        """Return the mean spectrum (channels, bins) of the good frames, in dB re 1 uV^2/Hz.

        It is NaN for a bad electrode.
        """
        return np.where(self.electrodes[:, None], self._moments[0] * (10 / np.log(10)), np.nan)

    def bands_db(self) -> dict[str, float]:
        """Return the mean level of each band over the working electrodes, if there are any."""
        if not self.electrodes.any():
            return {}
        level = self.working_spectra_db()[self.electrodes].mean(axis=0)
        hz = np.array(BASE_HZ)
        return {
            name: float(level[(hz >= low) & (hz < high)].mean())
            for name, (low, high) in BANDS_HZ.items()
        }

    def coupling(self) -> tuple[float, float] | None:
        """Return how related the working channels are, or None with fewer than two.

        With R^2 a pair's squared phase-locking value, averaged over bins, and n its independent
        frames: the mean of n R^2, which is 1 by chance; and the least R, which is 1 for one signal.
        """
        channels = len(self.verdicts)
        working = derivations(channels).usable(self.electrodes)[channels:] & (self.paired > 0)
        if not working.any():
            return None
        counts = self.paired[working]
        locking = ((self.phase[:, working] / counts[:, None]) ** 2).sum(axis=0).mean(axis=1)
        over_chance = (locking * counts).mean() / self.settings.frames_per_independent
        return float(over_chance), float(np.sqrt(locking.min()))

    @cached_property
    def burstiness(self) -> float:
        """Return the burstiness of the frames in which all watched electrodes were good."""
        spectra = self.spectra[:, self.electrodes[_watched(len(self.verdicts))]]
        return burstiness(spectra[np.isfinite(spectra[..., 0]).all(axis=1)])

    def shows_a_head(self) -> bool:
        """Return whether it is surely not stationary noise.

        Quiet EEG can take half a minute to show.
        """
        return self.burstiness >= self.settings.head_burstiness

    def is_stationary_noise(self) -> bool:
        """Return whether it lacks the bursts that so much of a head's signal would have."""
        if self.seconds < self.settings.least_noise_s:
            return False
        return self.burstiness < self.settings.head_burstiness * min(self.seconds, 40) / 30

    def fault(self, limits: QualityLimits) -> str | None:
        """Return why this stretch must not be scored, or None if it may be."""
        working = self.electrodes
        if working.sum() < electrodes_needed(len(working)):
            return "too few electrodes have good contact"
        mean, spread = (moment[working] for moment in self._moments)
        spread_at_peak = spread[np.arange(len(mean)), mean.argmax(axis=1)]
        if (spread_at_peak < self.settings.steady_log_power).all():
            return "the signal is a steady tone, not EEG"
        if coupling := self.coupling():
            restless = spread[:, :2].mean(axis=1).max() > self.settings.restless_log_power
            short = self.seconds < self.settings.telling_s
            uneven = short and np.ptp(mean.mean(axis=1)) > self.settings.even_log_power
            if coupling[0] < limits.least_coupling and not (restless or uneven):
                return "the channels are unrelated noise, not EEG"
            if coupling[1] > limits.most_coupling:
                return "every channel carries the same signal, as when nobody wears the headset"
        return STATIONARY_NOISE if self.is_stationary_noise() else None

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        """Return the mean and the standard deviation of log power, each (channels, bins)."""
        mean, square = ratio(self.log_power, self.verdicts[:, Verdict.GOOD, None])
        return mean, np.sqrt(np.maximum(square - mean**2, 0))


SUMS = tuple(field.name for field in fields(Health) if field.name not in ("settings", "spectra"))
"""The names of the arrays of a `Health` that add up."""
