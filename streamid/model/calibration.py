"""Calibration with quality measures (Mandasari et al. 2013), after cohort normalisation.

The log-likelihood ratio is linear in `inputs`: each scorer's normalised score, with weights that
depend on the cohort's size, and the measures themselves.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from streamid import archive, limits
from streamid.dsp.derivations import derivations
from streamid.dsp.frames import BASE_HZ
from streamid.dsp.health import Health
from streamid.model import cohort, devices
from streamid.model.devices import DeviceCheck
from streamid.model.rates import ATTEMPT_S, at_rate
from streamid.model.trial import Scores, Trial
from streamid.recording import Array, Arrays

SCORE_TERMS = 2
"""Inputs per scorer: its score without a cohort, and with one."""

MEASURES = ("bad electrodes", "shared bad electrodes", "length", "sittings", "cohort", "bias")
_MOST_SITTINGS = 5  # the calibration data have no more
_DEVICE_ARRAYS = ("mean", "covariance", "offsets", "causes")


@dataclass(frozen=True, eq=False)
class QualityCalibration:
    """Learnt on laboratories, or failing that on people, whom the scorers had not seen.

    `tables` holds, for each of RATES, the evidence that this share of one-minute impostor attempts
    reached at any of their looks.
    """

    impostors: Array  # (2, scorers) the mean and the standard deviation of impostors' raw scores
    weights: Array  # (SCORE_TERMS * scorers + MEASURES,)
    tables: Array  # (2, 2, RATES): chunks under 15 s or longer; without a cohort or with one
    device_check: DeviceCheck
    pairs: int

    def standardised(self, raw: Array) -> Array:
        return np.asarray((raw - self.impostors[0]) / self.impostors[1])

    def inputs(self, trial: Trial, members: Array, counted: Array) -> tuple[Array, Array]:
        """(people, weights), and (people,) the weight of each person's cohort.

        `members` index the trial's people, and `counted` (people, members) leaves out their own.
        """
        enrolled, scores = trial.enrolments, self.standardised(trial.raw)
        by_probe = cohort.shift(scores[None, members], counted)
        by_enrolment = np.where(np.isnan(enrolled.shifts), by_probe, enrolled.shifts)
        scores = scores - (by_probe + by_enrolment) / 2

        crowd = cohort.weight(counted.sum(axis=1, keepdims=True))
        length = 1 - np.sqrt(limits.MIN_CHUNK_S / np.clip(trial.seconds, 1, ATTEMPT_S))
        bad = ~enrolled.electrodes
        measures = np.broadcast_arrays(
            bad.mean(axis=1) + (~trial.electrodes).mean(),
            (bad & ~trial.electrodes).mean(axis=1),
            length,
            np.log(np.minimum(enrolled.sittings, _MOST_SITTINGS)),
            crowd[:, 0],
            1.0,
        )
        return np.column_stack([scores * (1 - crowd), scores * crowd, *measures]), crowd[:, 0]

    def traits(self, sittings: Sequence[Health]) -> Array:
        """(devices,) the log odds of each other device, averaged as the template is."""
        return np.asarray(np.mean([self._log_odds(health) for health in sittings], axis=0))

    def shifts(self, mutual: Array, counted: Array) -> Array:
        scores = np.where(counted[..., None], self.standardised(mutual), 0)
        return np.where(np.isnan(mutual).any(axis=1), np.nan, cohort.shift(scores, counted))

    def scores(self, trial: Trial, probe: Health) -> Scores:
        inputs, crowd = self.inputs(trial, *cohort.others(trial.enrolments.in_cohort))
        llr, enrolled = inputs @ self.weights, trial.enrolments
        margins = devices.margins(enrolled.traits, self._log_odds(probe), llr, enrolled.in_cohort)
        return Scores(llr, crowd, margins)

    def thresholds(self, scores: Scores, rate: float, chunk_s: float) -> Array:
        alone, in_company = at_rate(self.tables[int(chunk_s >= 15)], rate)
        return np.asarray(np.where(scores.conditions > 0, in_company, alone))

    def oddity(self, signal: Health) -> str | None:
        return self.device_check.cause(self._log_odds(signal))

    def typical_log_power(self, channels: int) -> Array:
        rows = self.device_check.mean.reshape(-1, len(BASE_HZ))
        return rows[: len(derivations(channels).groups[0])]

    def _log_odds(self, signal: Health) -> Array:
        return self.device_check.log_odds(devices.profile(signal))

    def arrays(self) -> Arrays:
        check = {name: getattr(self.device_check, name) for name in _DEVICE_ARRAYS}
        own = {"impostors": self.impostors, "weights": self.weights, "thresholds": self.tables}
        return own | archive.nested({"devices": check})

    @classmethod
    def from_arrays(cls, arrays: Arrays, pairs: int) -> Self:
        check = DeviceCheck(*(arrays[f"devices/{name}"] for name in _DEVICE_ARRAYS))
        return cls(arrays["impostors"], arrays["weights"], arrays["thresholds"], check, pairs)
