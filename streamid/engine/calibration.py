"""From raw scores to log-likelihood ratios, and from a false-match rate to a threshold."""

import math
import tomllib
from dataclasses import dataclass

import numpy as np

from streamid import resources
from streamid.errors import InputError
from streamid.recording import Array

CONDITIONS = 3
"""Every electrode on both sides, one fewer, or fewer still: each has its own calibration."""

RATES = np.logspace(-12, math.log10(0.5), 118)
ATTEMPT_S = 60.0
TAIL_FROM = 0.03  # below this rate, thresholds also respect a fitted tail
_LEAST_EXPECTED_PAIRS = 3
_FMR_RANGE = (1e-6, 0.5)


@dataclass(frozen=True, eq=False)
class Calibration:
    """Learnt on people who were outside the training fold.

    `thresholds` holds, for each of RATES, the evidence that this share of one-minute impostor
    attempts reached at any of their looks: first with chunks under 15 s, then with longer ones.
    """

    weights: Array  # (conditions, scorers + 1), the last a bias
    thresholds: Array  # (2, conditions, rates)
    typical: Array  # (2, size) the mean and variance of the training sittings' profiles
    pairs: int  # of different people from one site
    sites: int

    def fuse(self, raw: Array, conditions: Array) -> Array:
        """Log-likelihood ratios (people,) from raw scores (people, scorers)."""
        weights = self.weights[conditions]
        return np.asarray((raw * weights[:, :-1]).sum(axis=1) + weights[:, -1])

    def supports(self, rate: float) -> bool:
        """Whether enough impostor pairs were seen to measure this rate rather than guess it."""
        return rate * self.pairs >= _LEAST_EXPECTED_PAIRS

    def threshold(self, rate: float, chunk_s: float) -> Array:
        """(conditions,) for one person and one minute.

        People in a laboratory that the model never saw look more alike than those it knows. So
        the measured threshold is raised towards the one that holds for any true likelihood ratio
        (Markov's inequality): all the way if the model knows one laboratory, or too few pairs.
        """
        tables = self.thresholds[int(chunk_s >= 15)]
        measured = np.array([np.interp(math.log(rate), np.log(RATES), table) for table in tables])
        doubt = 1 / self.sites if self.supports(TAIL_FROM) else 1.0
        return np.asarray(measured + doubt * np.maximum(0, -math.log(rate) - measured))


def share_of_minute(elapsed_s: float) -> float:
    """How much of an attempt's false-match rate each minute may use. The shares add up to 1."""
    minute = max(1, math.ceil(elapsed_s / ATTEMPT_S - 0.01))
    return 0.8 if minute == 1 else 0.2 / (minute * (minute - 1))


def false_match_rate(value: float | str) -> float:
    """A rate, or the name of an operating point."""
    text = (resources.shipped("calibration") / "operating-points.toml").read_text("utf-8")
    presets = tomllib.loads(text)["fmr"]
    try:
        rate = float(presets.get(value, value))
    except ValueError:
        rate = math.nan
    if not _FMR_RANGE[0] <= rate <= _FMR_RANGE[1]:
        raise InputError(
            f"--fmr takes a fraction from {_FMR_RANGE[0]:f} to {_FMR_RANGE[1]}, or one of "
            f"{', '.join(presets)}; not {value}."
        )
    return rate
