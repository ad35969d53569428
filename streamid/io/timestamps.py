"""Make sense of a CSV's time column, and find the sampling rate in it."""

import re
from collections.abc import Sequence

import numpy as np

from streamid import limits
from streamid.io import tables
from streamid.recording import Array

_CLOCK = re.compile(
    r"(?<![\d:])(?:(\d{1,2}):)?(\d{1,2}):(\d\d(?:[.,]\d+)?)\s*([ap](?=\.?m))?", re.I
)
_USUAL_HZ = (100, 125, 128, 160, 200, 220, 250, 256, 500, 512, 1000, 1024, 2000, 2048)
_MUSE_HZ = (220, 256)
_SPAN_ROWS = 768
_COARSE_S = 0.09
_DAY_S = 86_400.0


def seconds(cell: str, mark: str) -> float:
    """A number as it is, or a date's time of day. Raises ValueError for anything else.

    Only differences matter, so the date itself, with all its spellings, is never read.
    """
    if ":" not in cell:
        return tables.number(cell, mark)
    if not (match := _CLOCK.search(cell)):
        raise ValueError(cell)
    hours, minutes, rest = int(match[1] or 0), int(match[2]), float(match[3].replace(",", "."))
    if match[1] is None and (match.start() or match[4]):  # a date with hours and minutes only
        hours, minutes, rest = minutes, int(rest), 0.0
    if match[4]:
        hours = hours % 12 + (12 if match[4] in "pP" else 0)
    return 3600 * hours + 60 * minutes + rest


def elapsed(values: Array, title: str, first_cell: str) -> Array:
    """Seconds since the first row, from seconds, smaller units, spreadsheet days or a clock."""
    if ":" in first_cell:
        wraps_hourly = re.fullmatch(r"\d+:[\d.,]+", first_cell)
        values = np.unwrap(values, period=3600.0 if wraps_hourly else _DAY_S)
    times: Array = values - values[0]
    mean_step = times[-1] / max(1, len(times) - 1)
    if values[0] > 1e11:  # Unix time in milli-, micro- or nanoseconds
        return np.asarray(times / 1000 ** round(np.log10(values[0] / 1.5e9) / 3))
    if re.search(r"(^|[\W_])ms\b|milli", title.casefold()):
        return times / 1000
    if 2e4 < values[0] < 8e4 and 0 < mean_step < 1 / limits.MAX_RATE_HZ and ":" not in first_cell:
        return times * _DAY_S
    return times


def resolution_s(times: Array) -> float:
    """The clock's usual tick."""
    steps = np.diff(times)
    return float(np.percentile(steps[steps > 0], 10)) if (steps > 0).any() else np.inf


def estimate_rate(times: Array, *, muse: bool) -> float | None:
    """The nominal rate behind timestamps that may be rounded, bursty or have rows missing."""
    steps = np.diff(times)
    ticks = np.flatnonzero(steps > 0) + 1
    if len(ticks) < 2:
        return None
    # A steady clock shows the rate from one row to the next, however many rows are lost.
    steady = steps[np.abs(steps - np.median(steps)) < 0.4 * np.median(steps)]
    if len(steady) > 0.9 * len(steps) and (rate := _nearest(1 / steady.mean(), _USUAL_HZ, 0.008)):
        return rate
    # Bursts and jitter only even out over some seconds.
    later = np.minimum(np.searchsorted(ticks, ticks + _SPAN_ROWS), len(ticks) - 1)
    rows, spans = ticks[later] - ticks, times[ticks[later]] - times[ticks]
    long_enough = (rows >= min(_SPAN_ROWS, rows[0])) & (spans > 0)
    if not long_enough.any():
        return None
    mean = float(np.median(rows[long_enough] / spans[long_enough]))
    nominal = _nearest(mean, _MUSE_HZ, 0.1) if muse else None
    return nominal or _nearest(mean, _USUAL_HZ, 0.02) or round(mean, 2) or None


def _nearest(rate: float, usual: Sequence[int], tolerance: float) -> float | None:
    best = min(usual, key=lambda candidate: abs(rate / candidate - 1))
    return float(best) if abs(rate / best - 1) <= tolerance else None


def refined(times: Array, rate_hz: float) -> Array:
    """Times as they are; or, from a clock too coarse for samples, regular ones with its gaps."""
    tick = resolution_s(times)
    if tick < _COARSE_S:
        return times
    steps = np.diff(times, prepend=times[0])
    gaps = np.where(steps > 2.5 * tick, steps - tick, 0.0) if np.isfinite(tick) else 0 * steps
    return np.asarray(np.arange(len(times)) / rate_hz + np.cumsum(gaps))
