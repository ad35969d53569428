"""Name, measure and tabulate error rates, and share a false-match rate out over an attempt."""

import math
import tomllib

import numpy as np

from streamid import resources
from streamid.errors import InputError
from streamid.model.settings import DecisionSettings
from streamid.recording import Array

RATES = np.logspace(-12, math.log10(0.5), 118)
"""The rates at which models tabulate thresholds."""

TAIL_FROM = 0.03  # below this rate, thresholds also respect a fitted tail
_LEAST_EXPECTED_PAIRS = 3
LOWEST_FMR = 1e-6
_FMR_RANGE = (LOWEST_FMR, 0.5)


def at_rate(tables: Array, rate: float) -> Array:
    """Interpolate (..., RATES) to (...)."""
    place = float(np.interp(math.log(rate), np.log(RATES), np.arange(len(RATES))))
    low = min(int(place), len(RATES) - 2)
    return np.asarray(tables[..., low] + (place - low) * (tables[..., low + 1] - tables[..., low]))


def measurable(rate: float, pairs: int) -> bool:
    """Return whether this many impostor pairs can measure the rate, rather than guess it."""
    return rate * pairs >= _LEAST_EXPECTED_PAIRS


def lowest_measurable(pairs: int) -> float:
    """Return the lowest false-match rate that this many impostor pairs can measure."""
    return _LEAST_EXPECTED_PAIRS / pairs


def share_of_minute(elapsed_s: float, settings: DecisionSettings) -> float:
    """Return the share of an attempt's false-match rate that this minute may spend.

    The first has `first_share`, and minute n has the rest / (n (n - 1)). So they add up to 1.
    """
    minute = math.ceil(elapsed_s / settings.attempt_s - 0.01)
    if minute <= 1:
        return settings.first_share
    return (1 - settings.first_share) / (minute * (minute - 1))


def false_match_rate(value: float | str) -> float:
    """Return a rate, or the name of an operating point."""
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


def det_curve(scores: Array, genuine: Array, weights: Array | None = None) -> tuple[Array, Array]:
    """Return the false-match and false-non-match rates at every threshold, from the lowest upwards.

    All three arguments are (trials,). A genuine score of -inf is missed at every threshold.
    """
    order = np.argsort(scores, kind="stable")
    scores = scores[order]
    genuine = genuine[order]
    counted = np.ones(len(scores)) if weights is None else weights[order]
    misses = np.append(0, np.cumsum(counted * genuine))
    cleared = np.append(0, np.cumsum(counted * ~genuine))
    # No threshold lies between two equal scores.
    possible = np.append(np.append(-np.inf, scores[:-1]) < scores, True)
    fmr = 1 - cleared / cleared[-1] if cleared[-1] else 0 * cleared
    fnmr = misses / misses[-1] if misses[-1] else 0 * misses
    return fmr[possible], fnmr[possible]


def equal_error_rate(fmr: Array, fnmr: Array) -> float:
    """Return the mean of the two rates of a `det_curve`, where they are closest."""
    crossing = np.argmin(np.abs(fmr - fnmr))
    return float(fmr[crossing] + fnmr[crossing]) / 2
