"""Models of format 1 use this calibration, so they keep their scores and thresholds.

It has no cohort. Against unseen laboratories it raises thresholds towards Markov's bound, and asks
more evidence of an enrolment the further its `Health.profile` lies from those of the training.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamid.dsp.derivations import derivations
from streamid.dsp.frames import BASE_HZ
from streamid.dsp.health import Health
from streamid.dsp.stats import mean_known
from streamid.model.rates import TAIL_FROM, at_rate, measurable
from streamid.model.trial import Scores, Trial
from streamid.recording import Array, Arrays

# These belong to format 1, and never change.
_MARGIN_PER_LOG_DISTANCE, _LARGEST_MARGIN, _NOTABLE_MARGIN = 4.0, 6.0, 4.0


@dataclass(frozen=True, eq=False)
class CalibrationV1:
    """This calibration has three conditions: no electrode fails, one fails, or several do."""

    weights: Array  # (conditions, scorers + 1), the last a bias
    tables: Array  # (2, conditions, RATES): chunks under 15 s, then longer ones
    typical: Array  # (2, size) the mean and variance of the training sittings' profiles
    pairs: int
    sites: int
    least_people = 1
    unnamed = None
    sharpness = 1.0

    def bounded(self, llr: Array) -> Array:
        """Return the ratios unchanged, since this format has no bounds."""
        return llr

    def shares(self, condition: float) -> Array:
        """Return no shares, since this format weighs raw scores, which are on different scales."""
        return np.zeros(0)

    def oddness(self, sittings: Sequence[Health]) -> Array:
        """Return the margin min(6, 4 log d).

        Here d is the mean squared z-score of the levels or of the phases.
        """
        profile = mean_known(np.stack([health.profile.ravel() for health in sittings]))
        mean, variance = self.typical
        levels = len(sittings[0].verdicts) * len(BASE_HZ)
        groups = np.split((profile - mean) ** 2 / variance, [levels])
        distance = max([1, *(np.nanmean(group) for group in groups if np.isfinite(group).any())])
        return np.array(min(_LARGEST_MARGIN, _MARGIN_PER_LOG_DISTANCE * math.log(distance)))

    def enrolment_offsets(self, between: Array, counted: Array) -> Array:
        """Return zeros (people, scorers), since this format has no cohort."""
        return np.zeros((len(between), between.shape[2]))

    def scores(self, trial: Trial, probe: Health) -> Scores:
        """Return a weighted sum of the raw scores. The weights depend on the missing electrodes."""
        lacking = (~(trial.enrolments.electrodes & trial.electrodes)).sum(axis=1)
        conditions = np.minimum(lacking, len(self.weights) - 1)
        weights = self.weights[conditions]
        llr = (trial.raw * weights[:, :-1]).sum(axis=1) + weights[:, -1]
        return Scores(llr, conditions, trial.enrolments.oddness, trial.raw)

    def thresholds(self, scores: Scores, rate: float, chunk_s: float) -> Array:
        """Return the measured thresholds (people,), moved part of the way to -log(rate)."""
        measured = at_rate(self.tables[int(chunk_s >= 15)], rate)[scores.conditions]
        share = 1 / self.sites if measurable(TAIL_FROM, self.pairs) else 1.0
        return np.asarray(measured + share * np.maximum(0, -math.log(rate) - measured))

    def device_warning(self, signal: Health) -> str | None:
        """Return a warning if the signal's spectra are far from those of the training."""
        if self.oddness([signal]) > _NOTABLE_MARGIN:
            return "its spectra lie far from the usual; check the contact, or train a new model"
        return None

    def typical_log_power(self, channels: int) -> Array:
        """Return the training sittings' mean (electrodes, bins), for the first group."""
        rows: Array = self.typical[0].reshape(-1, len(BASE_HZ))
        return rows[list(derivations(channels).groups[0])]

    def arrays(self) -> Arrays:
        """Return the parameters as they are stored."""
        return {"weights": self.weights, "thresholds": self.tables, "typical": self.typical}
