"""Whether a stretch of signal can be used: which electrodes work, and whether it is EEG at all."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from streamid.dsp import filters
from streamid.dsp.derivations import derivations
from streamid.dsp.frames import BASE_HZ, HOP_S, Frames
from streamid.dsp.quality import QualityLimits, Verdict
from streamid.dsp.stats import ratio
from streamid.recording import Array

BANDS_HZ = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}
_LEAST_GOOD_SHARE = 0.3
_STEADY_LOG_POWER = 0.35  # the log power of a random signal varies by 1.28
_RESTLESS_LOG_POWER = 1.7  # and that of slow EEG by more, with every blink
# Two real chunks of 5 s in a hundred show no more coupling than chance. But their electrodes differ
# in level, where those of noise stay within 0.4.
_TELLING_S, _EVEN_LOG_POWER = 9.5, 0.6
_FRAMES_PER_INDEPENDENT = 2.0  # base frames overlap


def electrodes_needed(channels: int) -> int:
    return min(channels, max(2, channels // 2))


@dataclass(frozen=True, eq=False)
class Health:
    """Additive counts and sums over base frames."""

    verdicts: Array  # (channels, verdicts) frames
    usable: Array  # () frames with enough good electrodes
    log_power: Array  # (2, channels, bins) sums and sums of squares over good frames
    phase: Array  # (2, pairs, bins) real and imaginary sums of unit-length cross-spectra
    paired: Array  # (pairs,) frames in which both were good

    @classmethod
    def of(cls, frames: Frames) -> Self:
        good = frames.verdicts == Verdict.GOOD
        channels = good.shape[1]
        pairs = derivations(channels)
        logs = filters.log_power(frames.spectrum) * good[..., None]
        both = pairs.usable(good)[:, channels:, None]
        phase = (pairs.phase(frames.spectrum) * both).sum(axis=0)
        return cls(
            (frames.verdicts[..., None] == np.arange(len(Verdict))).sum(axis=0),
            np.asarray((good.sum(axis=1) >= electrodes_needed(channels)).sum()),
            np.stack([logs.sum(axis=0), (logs**2).sum(axis=0)]),
            np.stack([phase.real, phase.imag]),
            both.sum(axis=(0, 2)),
        )

    def __add__(self, other: "Health") -> "Health":
        return Health(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    @property
    def seconds(self) -> float:
        return float(self.verdicts[0].sum() * HOP_S)

    @property
    def usable_s(self) -> float:
        return float(self.usable * HOP_S)

    @property
    def good_share(self) -> Array:
        return ratio(self.verdicts[:, Verdict.GOOD], self.verdicts.sum(axis=1))

    @property
    def electrodes(self) -> Array:
        """Which electrodes were good often enough to be scored."""
        return self.good_share >= _LEAST_GOOD_SHARE

    def contact(self) -> list[Verdict]:
        """Per electrode: GOOD if it mostly was, otherwise its commonest fault."""
        faults = 1 + self.verdicts[:, 1:].argmax(axis=1)
        return [Verdict(v) for v in np.where(self.good_share >= 0.5, Verdict.GOOD, faults)]

    def profile(self) -> Array:
        """(channels + 2 * pairs, bins): mean log powers, then mean phases; NaN where unknown."""
        channels = len(self.verdicts)
        working = derivations(channels).usable(self.electrodes)
        rows = np.concatenate([self._moments()[0], *ratio(self.phase, self.paired[:, None])])
        return np.where(np.append(working, working[channels:])[:, None], rows, np.nan)

    def working_spectra_db(self) -> Array:
        """(channels, bins) good frames' mean in dB re 1 uV^2/Hz; NaN for a bad electrode."""
        return np.where(self.electrodes[:, None], self._moments()[0] * (10 / np.log(10)), np.nan)

    def bands_db(self) -> dict[str, float]:
        """The mean level per band over the working electrodes; empty if there are none."""
        if not self.electrodes.any():
            return {}
        level, hz = self.working_spectra_db()[self.electrodes].mean(axis=0), np.array(BASE_HZ)
        return {
            name: float(level[(hz >= low) & (hz < high)].mean())
            for name, (low, high) in BANDS_HZ.items()
        }

    def coupling(self) -> tuple[float, float] | None:
        """How related the working channels are, or None with fewer than two.

        With R^2 a pair's squared phase-locking value, averaged over bins, and n its independent
        frames: the mean of n R^2, which is 1 by chance; and the least R, which is 1 for one signal.
        """
        channels = len(self.verdicts)
        working = derivations(channels).usable(self.electrodes)[channels:] & (self.paired > 0)
        if not working.any():
            return None
        counts = self.paired[working]
        locking = ((self.phase[:, working] / counts[:, None]) ** 2).sum(axis=0).mean(axis=1)
        over_chance = (locking * counts).mean() / _FRAMES_PER_INDEPENDENT
        return float(over_chance), float(np.sqrt(locking.min()))

    def fault(self, limits: QualityLimits) -> str | None:
        """Why this stretch must not be scored, or None if it may be."""
        working = self.electrodes
        if working.sum() < electrodes_needed(len(working)):
            return "too few electrodes have good contact"
        mean, spread = (moment[working] for moment in self._moments())
        if (spread[np.arange(len(mean)), mean.argmax(axis=1)] < _STEADY_LOG_POWER).all():
            return "the signal is a steady tone, not EEG"
        if coupling := self.coupling():
            restless = spread[:, :2].mean(axis=1).max() > _RESTLESS_LOG_POWER
            uneven = self.seconds < _TELLING_S and np.ptp(mean.mean(axis=1)) > _EVEN_LOG_POWER
            if coupling[0] < limits.least_coupling and not (restless or uneven):
                return "the channels are unrelated noise, not EEG"
            if coupling[1] > limits.most_coupling:
                return "every channel carries the same signal, as when nobody wears the headset"
        return None

    def _moments(self) -> tuple[Array, Array]:
        mean, square = ratio(self.log_power, self.verdicts[:, Verdict.GOOD, None])
        return mean, np.sqrt(np.maximum(square - mean**2, 0))
