"""Put samples on a regular grid, with NaN where the timestamps show that some were lost."""

from itertools import pairwise

import numpy as np

from streamid.dsp.settings import GapSettings
from streamid.limits import BREAK_S
from streamid.recording import Array, Recording


class Timeline:
    """A timeline finds gaps in timestamps that may be jittery, bursty or slowly drifting.

    A sample's *lag* is its timestamp less its place on the nominal grid. Bursts and jitter make
    the lag swing, but only lost samples push it clearly past its own recent maximum.
    """

    def __init__(self, rate_hz: float, settings: GapSettings) -> None:
        self._rate_hz = rate_hz
        self._settings = settings
        self._tolerance_s = settings.gap_s
        if settings.finds_single_samples:
            self._tolerance_s = min(settings.gap_s, settings.least_lost_samples / rate_hz)
        self._memory = round(settings.memory_s * rate_hz)
        self._received = 0
        self._lags: Array = np.empty(0)

    def place(self, samples: Array, times: Array) -> list[Array]:
        """Return the samples with short gaps filled in, split wherever a gap is a break.

        Every piece after the first starts with `break_s` of NaN. Any piece may be empty.
        """
        settings = self._settings
        known = len(self._lags)
        grid = (self._received + np.arange(len(times))) / self._rate_hz
        lags = np.concatenate([self._lags, np.where(np.isfinite(times), times, 0) - grid])
        self._received += len(times)

        steps = np.diff(lags)
        suspects = np.flatnonzero((steps > self._tolerance_s) | (steps < -settings.step_back_s)) + 1
        pieces: list[list[Array]] = [[]]
        placed = clock_start = 0
        for at in suspects[suspects >= known]:
            if lags[at] < lags[at - 1]:
                clock_start = at
                continue
            before = lags[max(clock_start, at - self._memory) : at]
            excess_s = lags[at] - before.max()
            may_be_jitter = excess_s <= settings.gap_s and not self._exact(before)
            if excess_s <= self._tolerance_s or may_be_jitter:
                continue
            pieces[-1].append(samples[placed : at - known])
            placed = at - known
            if excess_s > settings.break_s:
                pieces.append([])
            lost = round(min(excess_s, settings.break_s) * self._rate_hz)
            pieces[-1].append(np.full((lost, samples.shape[1]), np.nan))
        pieces[-1].append(samples[placed:])
        self._lags = lags[max(clock_start, len(lags) - self._memory) :].copy()
        return [np.concatenate(parts) for parts in pieces]

    def _exact(self, lags: Array) -> bool:
        """Return whether the clock has no jitter, which takes the lag down as well as up."""
        most_jitter_s = self._settings.most_jitter_samples / self._rate_hz
        return len(lags) > 16 and bool(np.diff(lags).min() > -most_jitter_s)


def between_breaks(recording: Recording) -> list[Recording]:
    """Return the unbroken parts. Each starts with the marker that was in force."""
    edges = [0, *(np.flatnonzero(np.diff(recording.times) > BREAK_S) + 1), len(recording.times)]
    parts = []
    for start, stop in pairwise(edges):
        times = recording.times[start:stop]
        shift_s = times[0] - recording.times[0]
        moved = [m._replace(onset_s=m.onset_s - shift_s) for m in recording.markers]
        in_force = [m._replace(onset_s=0.0) for m in moved if m.onset_s < 0][-1:]
        markers = (*in_force, *(m for m in moved if 0 <= m.onset_s <= times[-1] - times[0]))
        parts.append(Recording(recording.header, recording.samples[start:stop], times, markers))
    return parts
