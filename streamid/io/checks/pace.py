"""Check that samples come in order, and at the rate that their source states."""

import numpy as np

from streamid.io.checks.repeats import RAIL_STEP_UV
from streamid.limits import BREAK_S, GAP_S
from streamid.recording import Array

LEAST_S, WINDOW_S = 3, 8
LOSS = "samples are being lost"  # how the one fault that can pass by itself begins
_WRONG_RATE = 0.04
# Shares of the signal's time. Holes that can be placed are concealed; see docs/inputs.md.
_MOST_IN_PACKETS, _MOST_IN_SHORT_HOLES, _MOST_UNPLACED = 0.25, 0.10, 0.06
_STANDING_STILL = 0.2  # seconds of timestamps per second of samples
_MOST_HELD = 0.1


def stands_still(times: Array, rate_hz: float) -> bool:
    """Return whether the timestamps say nothing, as when a file is sent as fast as it can be."""
    return bool(0 <= _typical(np.diff(times[:: round(rate_hz)])) < _STANDING_STILL)


def fault(samples: Array, times: Array, rate_hz: float) -> str | None:
    """Return what is wrong with some whole seconds of signal, and the cure, or None if nothing is.

    Every measure is a median over the seconds, so that one outage or burst is no fault.
    """
    size = round(rate_hz)
    steps = np.diff(times) * rate_hz
    if _holds_samples(samples):
        return "many samples are repeats of the one before; restart the app that sends them"
    keeps_time = np.abs(steps - 1).max() < _WRONG_RATE / 2
    if keeps_time or stands_still(times, rate_hz):
        return None
    lags = (times - np.arange(len(times)) / rate_hz).reshape(-1, size)
    drift = _typical(np.diff(lags.max(axis=1))) * rate_hz / size
    backwards = steps[steps < -0.9]
    shuffled = (
        len(backwards) >= len(lags) and np.median(np.abs(backwards - backwards.round())) < 0.02
    )
    if drift < -1 or (shuffled and abs(drift) < _WRONG_RATE):
        return "its timestamps run backwards, so its samples are out of order; restart its app"

    arriving_hz = rate_hz / (1 + drift)
    usual = np.median(steps)
    regular = np.abs(steps - usual) < 0.3
    steady = regular.mean() > 0.6 and usual > 0.1
    wrong = (
        f"{{:.0f}} samples a second arrive, not the {rate_hz:g} that it states; if that is its "
        "true rate, pass --rate {:.0f}"
    )
    if steady and abs(drift) > _WRONG_RATE and abs(steps[regular].mean() - 1) > _WRONG_RATE:
        return wrong.format(*[rate_hz / steps[regular].mean()] * 2)
    if drift < -(_MOST_UNPLACED if len(lags) == WINDOW_S else 2 * _MOST_UNPLACED):
        return wrong.format(arriving_hz, arriving_hz)

    # The highest lag so far rises by the length of each hole, whatever the jitter.
    rises = np.diff(np.maximum.accumulate(lags.ravel()), prepend=lags[0, 0]).reshape(lags.shape)
    short = min(drift, _typical(np.where(rises > GAP_S, 0, rises).sum(axis=1)[1:]))
    most_short = _MOST_IN_SHORT_HOLES if steady or len(lags) < WINDOW_S else _MOST_UNPLACED
    if short / (1 + abs(short)) > most_short or drift / (1 + drift) > _MOST_IN_PACKETS:
        if drift > BREAK_S * rate_hz / 10:
            return "its timestamps are in an unknown unit; they should be seconds"
        return (
            f"{LOSS}: {arriving_hz:.0f} a second arrive, of the {rate_hz:g} that "
            "it states; move closer to the receiver and close other programs, or give its true "
            "rate with --rate"
        )
    return None


def _typical(values: Array) -> float:
    """Return the median; of an even number, the middle one that is nearer to zero."""
    rising = np.sort(values)
    return float(min(rising[(len(values) - 1) // 2], rising[len(values) // 2], key=abs))


def _holds_samples(samples: Array) -> bool:
    """Return whether many rows repeat the row before them.

    A row counts only if three or more channels move just before it and soon after.

    Fewer channels can agree by chance.
    """
    held = (samples[2:-3] == samples[1:-4]).all(axis=1)
    if np.count_nonzero(held) <= _MOST_HELD * len(held):
        return False
    steps = np.abs(samples[1:] - samples[:-1])
    moving = ((steps > 0) & (steps < RAIL_STEP_UV)).sum(axis=1)
    soon = np.maximum.reduce([moving[2:-2], moving[3:-1], moving[4:]])
    return bool(np.mean((moving[:-4] > 2) & held & (soon > 2)) > _MOST_HELD)
