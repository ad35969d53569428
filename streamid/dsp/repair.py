"""Conceal lost packets, as a causal filter with a fixed delay.

Left as holes, they cost most frames; left as zeros, they make strangers on one laptop alike.
"""

import numpy as np

from streamid.dsp.filters import MAINS_HZ
from streamid.dsp.frames import without_absurd
from streamid.dsp.quality import RAIL_TOLERANCE
from streamid.dsp.settings import SignalSettings
from streamid.recording import Array


class Concealer:
    """A concealer takes samples on a regular grid, and returns as many, `delay` samples late.

    A hole is NaN, or one value repeated (muselsl writes zeros). It is filled from the samples
    around it alone, so the result does not depend on how they were cut into blocks.
    """

    def __init__(self, rate_hz: float, channels: int, settings: SignalSettings) -> None:
        self._rate_hz = rate_hz
        self._settings = settings.repair
        self._run = max(2, round(settings.verdicts.stuck_s * rate_hz))
        self._lag = max(1, round(settings.repair.lag_s * rate_hz))
        self._longest = round(settings.repair.longest_hole_s * rate_hz)
        self._context = round(settings.repair.context_s * rate_hz)
        self.delay = self._longest + self._run + 1
        self._raw = np.full((self._run + self._context + self.delay, channels), np.nan)
        self._due = np.full((self.delay, channels), np.nan)
        self._due_filled = np.zeros((self.delay, channels), bool)

    def push(self, new: Array) -> tuple[Array, Array]:
        """Return the delayed samples (samples, channels), and which of them were filled in."""
        new = without_absurd(new)
        raw = np.concatenate([self._raw, new])
        out = np.concatenate([self._due, new])
        filled = np.concatenate([self._due_filled, np.zeros(new.shape, bool)])
        first = len(raw) - len(out)
        lost = np.isnan(raw) | in_runs(raw, self._run)
        begins = lost[first : first + len(new)] & ~lost[first - 1 : first + len(new) - 1]
        for place in np.flatnonzero(begins):
            at, channel = divmod(int(place), new.shape[1])
            start = first + at
            length = int(lost[start : start + self._longest + 1, channel].argmin())
            if not length:  # the hole is too long to fill
                continue
            around = slice(start - self._context, start + length + 1)
            fill = self._fill(raw[around], lost[around], channel, length)
            if fill is not None:
                out[at : at + length, channel] = fill
                filled[at : at + length, channel] = True
        self._raw = raw[len(new) :].copy()
        self._due = out[len(new) :].copy()
        self._due_filled = filled[len(new) :].copy()
        return out[: len(new)], filled[: len(new)]

    def _fill(self, raw: Array, lost: Array, channel: int, length: int) -> Array | None:
        """Return samples (length,) for the hole before the last row of `raw`.

        Return None if the hole cannot be filled.

        x = A b + r, where A holds the other electrodes and the mains, and b is fitted by least
        squares on lagged differences. Across the hole, r mirrors the stretch before it, tilted to
        meet both ends. That keeps the electrode's own noise, whose absence would be a signature of
        the radio; a plain repeat would add a comb at the packet rate.
        """
        known = np.where(lost, np.nan, raw)
        target = known[:, channel]
        stuck = raw[-2, channel]
        median = np.median(target[~lost[:, channel]])
        is_far = abs(stuck - median) > self._settings.rail_uv
        # An electrode that spends much of its time at the rail has its median there too.
        low = np.nanmin(target)
        high = np.nanmax(target)
        is_extreme = min(stuck - low, high - stuck) <= RAIL_TOLERANCE * (high - low)
        if abs(stuck) > 1 and (is_far or (is_extreme and abs(stuck) > self._settings.rail_uv)):
            return None
        whole = np.flatnonzero(~lost[-length - 2 :].any(axis=0))
        nearest_first = whole[np.argsort(np.abs(whole - channel), kind="stable")]
        neighbours = nearest_first[: self._settings.most_neighbours]
        phases = 2 * np.pi * np.outer(np.arange(len(raw)), MAINS_HZ) / self._rate_hz
        design = np.column_stack([known[:, neighbours], np.sin(phases), np.cos(phases), target])
        steps = design[self._lag :] - design[: -self._lag]
        steps = steps[np.isfinite(steps).all(axis=1)]
        if len(steps) < self._settings.least_known_share * self._context:
            return None
        predicted = design[:, :-1] @ np.linalg.lstsq(steps[:, :-1], steps[:, -1], rcond=1e-6)[0]
        residual = target - predicted
        texture = np.diff(residual)
        texture = -texture[np.isfinite(texture)][::-1][: length + 1]
        rise = residual[-1] - residual[-length - 2]
        bridge = residual[-length - 2] + np.cumsum(texture + (rise - texture.sum()) / len(texture))
        return np.asarray(predicted[-length - 1 : -1] + bridge[:-1])


def in_runs(samples: Array, length: int) -> Array:
    """Return which of (samples, channels) lie among `length` or more equal ones in a row."""
    starts = np.ones(samples[length - 1 :].shape, bool)
    for step in range(1, length):
        starts &= samples[step : step + len(starts)] == samples[: len(starts)]
        if not starts.any():
            return np.zeros(samples.shape, bool)
    begun = np.cumsum(np.pad(starts, ((length, length - 1), (0, 0))), axis=0)
    return np.asarray(begun[length:] > begun[:-length])
