"""Normalise scores by a cohort, and calibrate them with quality measures (Mandasari et al. 2013).

The log-likelihood ratio is linear in `inputs`: each scorer's normalised score, with weights that
depend on the cohort's size, and the measures themselves.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from streamid.dsp.derivations import derivations
from streamid.dsp.frames import BASE_HZ
from streamid.dsp.health import Health
from streamid.dsp.stats import ratio
from streamid.io import archive
from streamid.model import cohort, devices
from streamid.model.devices import DeviceCheck
from streamid.model.rates import at_rate
from streamid.model.settings import CalibrationSettings
from streamid.model.trial import Scores, Trial
from streamid.model.unnamed import UnnamedRule
from streamid.recording import Array, Arrays

SCORE_TERMS = 2
"""Inputs per scorer: its score without a cohort, and with one."""

MEASURES = ("bad electrodes", "shared bad electrodes", "length", "sittings", "cohort", "bias")
_DEVICE_ARRAYS = ("mean", "covariance", "offsets", "causes")


def bent(llr: Array, bounds: Array) -> Array:
    """Return the ratios, bent so that they approach the lower and upper `bounds` from inside.

    Up to k, three quarters of a bound b, nothing changes. An excess t becomes w t / (w + t), with
    w = b - k. Thresholds are reported in the same way, so no decision changes.
    """
    bound = np.abs(np.where(llr < 0, *bounds))
    excess = np.maximum(np.abs(llr) - 0.75 * bound, 0)
    room = 0.25 * bound
    return np.asarray(llr - np.sign(llr) * excess**2 / (room + excess))


@dataclass(frozen=True, eq=False)
class QualityCalibration:
    """This calibration is learnt on laboratories, or else on people, whom the scorers had not seen.

    `tables` holds, for each of RATES, the evidence that this share of one-minute impostor attempts
    reached at any of their looks.
    """

    impostors: Array  # (2, scorers) the mean and the standard deviation of impostors' raw scores
    weights: Array  # (SCORE_TERMS * scorers + MEASURES,)
    tables: Array  # (2, 2, RATES): chunks under 15 s or longer; without a cohort or with one
    device_check: DeviceCheck
    pairs: int
    settings: CalibrationSettings
    # Models of format 2 have none of the rest.
    bounds: Array | None = None  # (2,) the lowest and the highest evidence that the trials support
    unnamed: UnnamedRule | None = None
    sharpness: float = 1.0
    least_people = 1

    def bounded(self, llr: Array) -> Array:
        """Return the ratios, `bent` towards the bounds if it has any."""
        return llr if self.bounds is None else bent(llr, self.bounds)

    def shares(self, condition: float) -> Array:
        """Return each scorer's share of the weight (scorers,), for a cohort of this weight."""
        alone, with_cohort = self.weights[: -len(MEASURES)].reshape(SCORE_TERMS, -1)
        weights = (1 - condition) * alone + condition * with_cohort
        return ratio(weights, weights.sum())

    def standardised(self, raw: Array) -> Array:
        """Return raw scores (..., scorers) in standard deviations above the impostors' mean."""
        return np.asarray((raw - self.impostors[0]) / self.impostors[1])

    def normalised(self, trial: Trial, members: Array, counted: Array) -> Array:
        """Return the standardised scores (people, scorers), less the mean of T-norm and Z-norm.

        `members` index the trial's people, and `counted` (people, members) leaves out their own.
        A scorer that has no Z-norm gets the whole T-norm offset.
        """
        scores = self.standardised(trial.raw)
        by_probe = cohort.offsets(scores[None, members], counted, self.settings.cohort)
        by_enrolment = trial.enrolments.cohort_offsets
        by_enrolment = np.where(np.isnan(by_enrolment), by_probe, by_enrolment)
        return np.asarray(scores - (by_probe + by_enrolment) / 2)

    def inputs(self, trial: Trial, members: Array, counted: Array) -> tuple[Array, Array]:
        """Return what the weights multiply (people, weights), and each cohort's own weight."""
        settings = self.settings
        enrolled = trial.enrolments
        scores = self.normalised(trial, members, counted)
        cohort_weight = cohort.weight(counted.sum(axis=1), settings.cohort)
        seconds = min(max(trial.seconds, 1), settings.longest_s)
        bad_then = ~enrolled.electrodes
        bad_now = ~trial.electrodes
        measures = {
            "bad electrodes": (bad_then.sum(axis=1) + bad_now.sum()) / len(bad_now),
            "shared bad electrodes": (bad_then & bad_now).sum(axis=1) / len(bad_now),
            "length": 1 - np.sqrt(settings.shortest_s / seconds),
            "sittings": np.log(np.minimum(enrolled.sittings, settings.most_sittings)),
            "cohort": cohort_weight,
            "bias": 1.0,
        }
        alone = scores * (1 - cohort_weight[:, None])
        with_cohort = scores * cohort_weight[:, None]
        columns = np.empty((len(scores), len(MEASURES)))
        for at, name in enumerate(MEASURES):
            columns[:, at] = measures[name]
        return np.concatenate([alone, with_cohort, columns], axis=1), cohort_weight

    def oddness(self, sittings: Sequence[Health]) -> Array:
        """Return the log odds (devices,) of each other device, averaged over the sittings."""
        return np.asarray(np.mean([self._log_odds(health) for health in sittings], axis=0))

    def enrolment_offsets(self, between: Array, counted: Array) -> Array:
        """Return the Z-norm offsets (people, scorers).

        They are NaN for a scorer that cannot compare templates.
        """
        scores = np.where(counted[..., None], self.standardised(between), 0)
        offsets = cohort.offsets(scores, counted, self.settings.cohort)
        return np.where(np.isnan(between).any(axis=1), np.nan, offsets)

    def scores(self, trial: Trial, probe: Health) -> Scores:
        """Return each person's log-likelihood ratio, and the margin that an odd device adds."""
        enrolled = trial.enrolments
        inputs, cohort_weight = self.inputs(trial, *cohort.others(enrolled.in_cohort))
        llr = inputs @ self.weights
        margins = devices.margins(
            enrolled.oddness, self._log_odds(probe), llr, enrolled.in_cohort, self.settings.devices
        )
        by_term = inputs[:, : -len(MEASURES)].reshape(len(llr), SCORE_TERMS, -1)
        return Scores(llr, cohort_weight, margins, by_term.sum(axis=1))

    def thresholds(self, scores: Scores, rate: float, chunk_s: float) -> Array:
        """Return the evidence (people,) that this share of impostors' attempts reached."""
        pace = int(chunk_s >= self.settings.slow_chunk_s)
        alone, with_cohort = at_rate(self.tables[pace], rate)
        return np.asarray(np.where(scores.conditions > 0, with_cohort, alone))

    def device_warning(self, signal: Health) -> str | None:
        """Return what is odd about this signal's device, and the cure, or None if nothing is."""
        return self.device_check.cause(self._log_odds(signal), self.settings.devices)

    def typical_log_power(self, channels: int) -> Array:
        """Return the training sittings' mean (electrodes, bins), for the first group."""
        rows = self.device_check.mean.reshape(-1, len(BASE_HZ))
        return rows[: len(derivations(channels).groups[0])]

    def _log_odds(self, signal: Health) -> Array:
        return self.device_check.log_odds(devices.profile(signal))

    def arrays(self) -> Arrays:
        """Return the parameters as they are stored."""
        check = {name: getattr(self.device_check, name) for name in _DEVICE_ARRAYS}
        own = {"impostors": self.impostors, "weights": self.weights, "thresholds": self.tables}
        own["sharpness"] = np.array(self.sharpness)
        if self.bounds is not None:
            own["bounds"] = self.bounds
        unnamed = self.unnamed.arrays() if self.unnamed else {}
        return own | archive.nested({"devices": check, "unnamed": unnamed})

    @classmethod
    def from_arrays(cls, arrays: Arrays, pairs: int, settings: CalibrationSettings) -> Self:
        """Return the inverse of `arrays`."""
        check = DeviceCheck(*(arrays[f"devices/{name}"] for name in _DEVICE_ARRAYS))
        fitted = arrays["impostors"], arrays["weights"], arrays["thresholds"]
        unnamed = archive.group(arrays, "unnamed")
        return cls(
            *fitted,
            check,
            pairs,
            settings,
            arrays.get("bounds"),
            UnnamedRule.from_arrays(unnamed) if unnamed else None,
            float(arrays.get("sharpness", 1.0)),
        )
