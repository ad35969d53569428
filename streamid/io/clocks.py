"""Work out sample times for sources whose own times are missing or cannot be trusted."""

import time
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from streamid.limits import BREAK_S
from streamid.recording import Array

_UNIX_S = time.time() - time.monotonic()
_CATCH_UP_S = 1.0  # samples that the network held up have come by then
_JITTER_S = 0.25  # a shorter wait between two stamps shows no loss
_SLEW = 0.005  # how much faster than its stated rate a headset may run


def now_s() -> float:
    """Return Unix time, on a clock that is never set back."""
    return time.monotonic() + _UNIX_S


class ArrivalClock:
    """This clock gives times on a regular grid, with gaps for the samples that never came.

    A sample's lag is its arrival less its place on the grid. Bursts and delays raise some lags, but
    only a loss raises the least lag of a whole second. So a gap shows up to a second late.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._count = 0
        self._lags: deque[tuple[float, float]] = deque()  # with their arrivals
        self._offset_s = -np.inf

    def times(self, arrivals_s: Array) -> Array:
        """Return a time for each sample, from when it arrived."""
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
        """Return the least lag of the last second.

        A silence under a break may be a delay, so it does not count.
        """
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
    """This clock gives times from a package counter and from the source's own stamps together.

    The counter places each loss, and gives its length up to a whole number of wraps. The stamps
    give that number. A sample's lag is its stamp less its time. Stamps are bursty, so a loss shows
    as a rise of both the least and the greatest lag, compared with the second before it.
    """

    def __init__(self, rate_hz: float, first_counters: Array, moduli: Sequence[int] = ()) -> None:
        """Learn the counter's step, and its samples per value. Raise ValueError if it has none.

        The counter wraps at a power of 256, or at one of the further `moduli`.
        """
        steps = np.diff(first_counters)
        changes = np.flatnonzero(steps)
        if len(changes) < 4 or not (step := np.median(steps[changes])) >= 1:
            raise ValueError("the counter does not count")
        self._rate_hz = rate_hz
        self._step = float(step)
        self._package_size = round(np.median(np.diff(changes)))
        self._moduli = np.array(sorted([*moduli, 2**8, 2**16, 2**24, 2**32, 2.0**64]))
        self._highest = 0.0
        self._last: tuple[float, float, float] | None = None  # a counter, its stamp and its time
        self._lags: Array = np.empty(0)

    def times(self, counters: Array, stamps_s: Array) -> Array:
        """Return the times (samples,), with a gap of its true length for each loss."""
        counter, stamp_s, time_s = self._last or (counters[0], stamps_s[0], stamps_s[0])
        self._highest = max(self._highest, float(counters.max()))
        modulus = self._moduli[np.argmax(self._moduli > self._highest)]
        package_s = self._package_size / self._rate_hz
        wrap_s = modulus / self._step * package_s
        steps = np.diff(counters, prepend=counter)
        counted_s = (np.round(steps % modulus / self._step) - 1) * package_s
        has_waited = np.diff(stamps_s, prepend=stamp_s) > _JITTER_S
        for at in np.flatnonzero(has_waited | (counted_s > 0)):  # a loss begins a package
            if steps[at] or has_waited[at]:
                has_waited[at + 1 : at + self._package_size] = False
        suspects = np.flatnonzero((counted_s > 0) | has_waited).tolist()

        times = np.empty(len(counters))
        for start, stop in pairwise(sorted({0, *suspects, len(counters)})):
            times[start:stop] = time_s + np.arange(1, stop - start + 1) / self._rate_hz
            if start in suspects and len(self._lags):
                lags = stamps_s[start:stop] - times[start:stop]
                has_fallen = steps[start] < 0
                times[start:stop] += self._lost_s(lags, counted_s[start], wrap_s, has_fallen)
            lags = np.append(self._lags, stamps_s[start:stop] - times[start:stop])
            self._lags = lags[-round(_CATCH_UP_S * self._rate_hz) :]
            time_s = times[stop - 1]
        self._last = counters[-1], stamps_s[-1], time_s
        return times

    def _lost_s(self, lags: Array, counted_s: float, wrap_s: float, has_fallen: bool) -> float:
        """Return the length of the loss before the samples that have these lags."""
        lags = lags[: round(_CATCH_UP_S * self._rate_hz)]
        most_s = lags.max() - self._lags.min()
        if counted_s - most_s > (_JITTER_S / 2 if has_fallen else BREAK_S / 2):
            counted_s, wrap_s = 0.0, np.inf  # the counter was reset, or wraps somewhere else
            if has_fallen:
                self._moduli = np.union1d(self._moduli, [self._highest + self._step])
        # The first package after a loss may have its stamps stretched over that loss.
        settled = lags[min(self._package_size, len(lags)) - 1 :]
        stamped_s = min(lags.max() - self._lags.max(), settled.min() - self._lags.min())
        unexplained_s = stamped_s - counted_s
        if unexplained_s > max(_JITTER_S, wrap_s / 2):
            counted_s += round(unexplained_s / wrap_s) * wrap_s
        if stamped_s > BREAK_S and abs(stamped_s - counted_s) > BREAK_S / 2:
            return float(stamped_s)
        return max(float(counted_s), 0.0)
