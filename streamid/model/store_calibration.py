"""Calibrate a store's own model. The calibration belongs to the procedure, not to any one store.

A few people cannot show how alike strangers are. But once each score is measured against the
spread of its own store, many small stores of other people, on other headsets, can.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamid.dsp.health import Health
from streamid.dsp.stats import ratio
from streamid.model import cohort
from streamid.model.calibration import bent
from streamid.model.rates import at_rate
from streamid.model.trial import Scores, Trial
from streamid.recording import Array, Arrays

_PRIOR_DEVIATION = 0.05  # of strangers' log distances; it counts as one degree of freedom
_UNREACHABLE = 50.0


def normalised(trial: Trial) -> tuple[Array, Array]:
    """Return the S-normalised scores (people, scorers), and each cohort's size n (people,).

    That is (s - (t + z) / 2) / d, where t is the probe's mean score against the cohort and z the
    enrolment's. d^2 is the mean of two variances: the probe's over the cohort, and that between
    any two enrolments. They count as 2 (n - 1) degrees of freedom, beside a prior.
    """
    members, counted = cohort.others(trial.enrolments.in_cohort)
    sizes = counted.sum(axis=1, keepdims=True)
    against_members = trial.raw[members]
    by_probe = ratio(counted @ against_members, sizes)
    squares = counted @ against_members**2 - sizes * by_probe**2
    by_enrolment, between_variance = np.moveaxis(trial.enrolments.cohort_offsets, -1, 0)
    freedom = np.maximum(sizes - 1, 0)
    variance = (_PRIOR_DEVIATION**2 + squares + freedom * between_variance) / (1 + 2 * freedom)
    return (trial.raw - (by_probe + by_enrolment) / 2) / np.sqrt(variance), sizes[:, 0]


@dataclass(frozen=True, eq=False)
class StoreCalibration:
    """This calibrates a store's own model.

    For each of RATES, `tables` has the evidence that this share of impostors reached in a minute.
    """

    weights: Array  # (scorers + 1,) of the `normalised` scores, and a bias
    cohort_sizes: Array  # (sizes,) that were measured
    tables: Array  # (2, sizes, RATES): chunks under 15 s, or longer
    bounds: Array  # (2,) the lowest and the highest evidence that the trials support
    pairs: int
    least_people = 4
    unnamed = None
    sharpness = 1.0

    def scores(self, trial: Trial, probe: Health) -> Scores:
        """Return each person's log-likelihood ratio.

        The threshold depends on their cohort's size.
        """
        scores, sizes = normalised(trial)
        llr = scores @ self.weights[:-1] + self.weights[-1]
        return Scores(llr, sizes, np.zeros(len(llr)), scores)

    def thresholds(self, scores: Scores, rate: float, chunk_s: float) -> Array:
        """Return each person's threshold, between those of the cohort sizes that were measured.

        A smaller store has none.
        """
        measured = at_rate(self.tables[int(chunk_s >= 15)], rate)
        return np.asarray(np.interp(scores.conditions, self.cohort_sizes, measured, _UNREACHABLE))

    def enrolment_offsets(self, between: Array, counted: Array) -> Array:
        """Return each person's mean against the cohort, and the variance of all.

        The result is shaped (people, scorers, 2).
        """
        means = ratio((between * counted[..., None]).sum(axis=1), counted.sum(1, keepdims=True))
        variance = between[counted].var(axis=0) if counted.any() else np.zeros(between.shape[2])
        return np.stack(np.broadcast_arrays(means, variance), axis=-1)

    def bounded(self, llr: Array) -> Array:
        """Return the ratios, `bent` towards the bounds."""
        return bent(llr, self.bounds)

    def shares(self, condition: float) -> Array:
        """Return each scorer's share of the weight, shaped (scorers,)."""
        return np.asarray(self.weights[:-1] / self.weights[:-1].sum())

    def oddness(self, sittings: Sequence[Health]) -> Array:
        """Return that no sitting comes from an unusual device.

        The enrolments are all that it knows of a headset, so none is from an odd one.
        """
        return np.zeros(0)

    def device_warning(self, signal: Health) -> str | None:
        """Return no warning, since it knows of no other headset than the enrolled one."""
        return None

    def typical_log_power(self, channels: int) -> None:
        """Return None, since it was trained on no spectra of this headset."""

    def arrays(self) -> Arrays:
        """Return the parameters as they are stored."""
        return {name: np.asarray(value) for name, value in vars(self).items()}
