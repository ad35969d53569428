"""Sample times for sources that send none that can be trusted."""

import time
from collections import deque

import numpy as np

from streamid.limits import BREAK_S
from streamid.recording import Array

_UNIX_S = time.time() - time.monotonic()
_CATCH_UP_S = 1.0  # samples that the network held up have come by then
_SLEW = 0.005  # how much faster than its stated rate a headset may run


def now_s() -> float:
    """Unix time, on a clock that is never set back."""
    return time.monotonic() + _UNIX_S


class ArrivalClock:
    """Times on a regular grid, with gaps that add up to the samples which never came.

    A sample's lag is its arrival less its place on the grid. Bursts and delays raise some lags, but
    only a loss raises the least lag of a whole second. So a gap shows up to a second late.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._count = rate_hz, 0
        self._lags: deque[tuple[float, float]] = deque()  # with their arrivals
        self._offset_s = -np.inf

    def times(self, arrivals_s: Array) -> Array:
        """(samples,) from when each of them arrived."""
        times = np.empty(len(arrivals_s))
        for at, arrival_s in enumerate(arrivals_s.tolist()):
            place_s = self._count / self._rate_hz
            self._count += 1
            lost_s = self._least_lag(arrival_s, arrival_s - place_s) - self._offset_s
            if not np.isfinite(lost_s):
                self._offset_s = arrival_s
            elif lost_s > 1 / self._rate_hz:
                self._offset_s += int(lost_s * self._rate_hz) / self._rate_hz
            elif lost_s < 0:
                self._offset_s -= _SLEW / self._rate_hz
            times[at] = place_s + self._offset_s
        return times

    def _least_lag(self, arrival_s: float, lag_s: float) -> float:
        """Over the last second. A silence under a break may be a delay, so it does not count."""
        lags = self._lags
        if (
            lags
            and (silence_s := arrival_s - lags[-1][0]) > _CATCH_UP_S / 4
            and silence_s < BREAK_S
        ):
            self._lags = lags = deque((at_s + silence_s, lag) for at_s, lag in lags)
        while lags and lags[-1][1] >= lag_s:
            lags.pop()
        lags.append((arrival_s, lag_s))
        while lags[0][0] < arrival_s - _CATCH_UP_S:
            lags.popleft()
        return lags[0][1]


class CounterClock:
    """Times from a package counter, whose step and whose samples per value are learnt.

    The source's own stamps only say whether a long gap is real, since a counter wraps.
    """

    def __init__(self, rate_hz: float, first_counters: Array) -> None:
        """Raises ValueError if the first values do not count."""
        steps = np.diff(first_counters)
        changes = np.flatnonzero(steps)
        if len(changes) < 4 or not (step := np.median(steps[changes])) >= 1:
            raise ValueError("the counter does not count")
        self._rate_hz, self._step = rate_hz, float(step)
        self._package_s = float(np.median(np.diff(changes))) / rate_hz
        self._last: tuple[float, float, float] | None = None  # a counter, its stamp and its time

    def times(self, counters: Array, stamps_s: Array) -> Array:
        """(samples,) with a gap of its true length for each lost package."""
        counter, stamp_s, time_s = self._last or (counters[0], stamps_s[0], stamps_s[0])
        before = np.append(counter, counters[:-1])
        moduli = 256.0 ** np.ceil(np.log(np.maximum(before, 2) + 1) / np.log(256))
        steps = np.where(counters < before, counters + moduli - before, counters - before)
        lost_s = np.maximum(np.round(steps / self._step) - 1, 0) * self._package_s
        waited_s = np.diff(stamps_s, prepend=stamp_s)
        disagree = np.abs(lost_s - waited_s) > BREAK_S / 2
        lost_s = np.where(disagree, np.where(waited_s > BREAK_S, waited_s, 0), lost_s)
        times = time_s + np.cumsum(lost_s + 1 / self._rate_hz)
        self._last = counters[-1], stamps_s[-1], times[-1]
        return np.asarray(times)
