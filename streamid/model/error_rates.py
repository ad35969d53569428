"""Error rates of scored trials."""

import numpy as np

from streamid.recording import Array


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
