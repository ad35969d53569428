"""Make sense of timestamps: their unit, their date, and the sampling rate in them."""

import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

import numpy as np

from streamid import limits
from streamid.io import tables
from streamid.recording import Array, Header

log = logging.getLogger(__name__)

_CLOCK = re.compile(
    r"(?<![\d:])(?:(\d{1,2}):)?(\d{1,2}):(\d\d(?:[.,]\d+)?)\s*([ap](?=\.?m))?", re.I
)
_USUAL_HZ = (100, 125, 128, 160, 200, 220, 250, 256, 500, 512, 1000, 1024, 2000, 2048)
_TICKS = {1e3: "milliseconds", 1e6: "microseconds", 1e9: "nanoseconds"}
_TITLED_TICKS = {
    1e3: r"(^|[\W_])ms\b|milli",
    1e6: r"[\W_][u\u03bc]s\b|micro",
    1e9: r"[\W_]ns\b|nano",
}
_SPAN_ROWS = 768
_COARSE_S = 0.09
_UNPACKING_S = 1 / 600
_DAY_S = 86_400.0


def seconds(cell: str, mark: str) -> float:
    """Return a number as it is, or a date's time of day. Raises ValueError for anything else.

    Only differences matter, so the date itself, with all its spellings, is never read.
    """
    if ":" not in cell:
        return tables.number(cell, mark)
    if not (match := _CLOCK.search(cell)):
        raise ValueError(cell)
    hours = int(match[1] or 0)
    minutes = int(match[2])
    rest = float(match[3].replace(",", "."))
    if match[1] is None and (match.start() or match[4]):  # a date with hours and minutes only
        hours = minutes
        minutes = int(rest)
        rest = 0.0
    if match[4]:
        hours = hours % 12 + (12 if match[4] in "pP" else 0)
    return 3600 * hours + 60 * minutes + rest


def elapsed(values: Array, title: str, first_cell: str) -> Array:
    """Return the seconds since the first row.

    The column may hold seconds, smaller units, a spreadsheet's days or clock times.
    """
    if ":" in first_cell:
        wraps_hourly = re.fullmatch(r"\d+:[\d.,]+", first_cell)
        values = np.unwrap(values, period=3600.0 if wraps_hourly else _DAY_S)
    times: Array = values - values[0]
    mean_step = times[-1] / max(1, len(times) - 1)
    if values[0] > 1e11:  # Unix time in milli-, micro- or nanoseconds
        return np.asarray(times / 1000 ** round(np.log10(values[0] / 1.5e9) / 3))
    for ticks, pattern in _TITLED_TICKS.items():
        if re.search(pattern, title.casefold()):
            return times / ticks
    if 2e4 < values[0] < 8e4 and 0 < mean_step < 1 / limits.MAX_RATE_HZ and ":" not in first_cell:
        return times * _DAY_S
    return times


def unix_time(value: float) -> float | None:
    """Return the value if it is a plausible date. Anonymised files say 1985 or 2000."""
    return float(value) if 1e9 < value < 4e9 else None


def date_of(cell: str, value: float) -> float | None:
    """Return Unix time, if the first cell of a time column tells the date beyond doubt."""
    with suppress(ValueError, OSError, OverflowError):
        if re.match(r"\d{4}-\d\d-\d\d", cell):
            return unix_time(datetime.fromisoformat(cell).timestamp())
    return next(filter(None, (unix_time(value / 1000**power) for power in range(4))), None)


def counts(values: Array) -> bool:
    """Return whether a column is a counter or a clock: it rises, and falls only to start over."""
    steps = np.diff(values[np.isfinite(values)])
    falls = steps[steps < 0]
    wraps = len(falls) <= 0.15 * (steps > 0).sum() and not (values % 1 > 0).any()
    return bool((steps > 0).sum() > 1 and (not len(falls) or (wraps and (falls < -4).all())))


def ticks_per_second(times: Array, header: Header) -> float:
    """Return 1 for timestamps in seconds, and 1000 for milliseconds and so on, with a notice."""
    if len(steps := np.diff(times[np.isfinite(times)]) * header.rate_hz) < 8:
        return 1.0
    step = max(
        np.median(steps), steps.mean() if (steps > 0).sum() > 2 > np.median(steps) * 4 else 0
    )
    if ticks := next((each for each in _TICKS if 0.2 < step / each < 5), None):
        log.warning("The timestamps of %s are in %s; read as that.", header.name, _TICKS[ticks])
    return ticks or 1.0


def resolution_s(times: Array) -> float:
    """Return the clock's usual tick."""
    steps = np.diff(times)
    return float(np.percentile(steps[steps > 0], 10)) if (steps > 0).any() else np.inf


def estimate_rate(times: Array, device_hz: Sequence[float] = ()) -> float | None:
    """Return the nominal rate behind timestamps that may be rounded, bursty or have rows missing.

    `device_hz` are the rates that the source is known to have, which a bursty clock may miss by
    more than it may miss just any usual rate.
    """
    steps = np.diff(times)
    ticks = np.flatnonzero(steps > 0) + 1
    if len(ticks) < 2:
        return None
    # A steady clock shows the rate from one row to the next, however many rows are lost. One that
    # is rounded to the millisecond also has steps of a tick more or less.
    step = np.median(steps)
    rounded = np.abs(steps * 1000 - np.round(steps * 1000)).max() < 0.01
    steady = steps[np.abs(steps - step) <= max(0.3 * step, 0.00101 * rounded)]
    is_steady = len(steady) > 0.85 * len(steps) and not _burst_period_s(steps)
    if is_steady and steady.mean() > 0 and (step > 0 or rounded):
        rate = 1 / float(steady.mean())
        if step > 0 or steps.max() < 0.00101:
            return _nearest(rate, (*device_hz, *_USUAL_HZ), 0.008) or round(rate, 2) or None
    # Bursts and jitter only even out over some seconds.
    later = np.minimum(np.searchsorted(ticks, ticks + _SPAN_ROWS), len(ticks) - 1)
    rows = ticks[later] - ticks
    spans = times[ticks[later]] - times[ticks]
    long_enough = (rows >= min(_SPAN_ROWS, rows[0])) & (spans > 0)
    if not long_enough.any():
        return None
    mean = float(np.median(rows[long_enough] / spans[long_enough]))
    nominal = _nearest(mean, _USUAL_HZ, 0.004) or (device_hz and _nearest(mean, device_hz, 0.1))
    return nominal or _nearest(mean, _USUAL_HZ, 0.02) or round(mean, 2) or None


def _burst_period_s(steps: Array) -> float | None:
    """Return the time between bursts, if rows were stamped one by one as each burst was unpacked.

    Their steps are then steady, but very short, and most of the time passes in the many pauses.
    """
    step = np.median(steps) if len(steps) else 0
    pauses = steps[steps > 5 * step]
    if not 0 < step < _UNPACKING_S or len(pauses) < 8:
        return None
    pause = float(np.median(pauses))
    burst = step * (len(steps) / len(pauses) - 1)
    return pause + burst if pause > burst else None


def _nearest(rate: float, usual: Sequence[float], tolerance: float) -> float | None:
    best = min(usual, key=lambda candidate: abs(rate / candidate - 1))
    return float(best) if abs(rate / best - 1) <= tolerance else None


def refined(times: Array, rate_hz: float) -> Array:
    """Return the times. Those of a coarse or bursty clock are made regular, but keep its gaps."""
    steps = np.diff(times, prepend=times[0])
    tick = resolution_s(times)
    if np.median(steps) * rate_hz < 0.5 and (period_s := _burst_period_s(steps[1:])):
        tick = period_s
    elif tick < _COARSE_S:
        return times
    gaps = np.where(steps > 2.5 * tick, steps - tick, 0.0) if np.isfinite(tick) else 0 * steps
    return np.asarray(np.arange(len(times)) / rate_hz + np.cumsum(gaps))
