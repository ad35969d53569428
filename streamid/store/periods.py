"""Read and write the periods for which people are kept, as in `--keep-for 8h`."""

import re
from datetime import datetime

from streamid.errors import InputError

_UNITS = {"d": ("day", 86400), "h": ("hour", 3600), "m": ("minute", 60), "s": ("second", 1)}
_LONGEST_S = 36500 * 86400


def period_s(period: str | float | None) -> float | None:
    """Return the seconds in a period such as `8h` or `30d`. A number is seconds already."""
    if period is None:
        return None
    if isinstance(period, str):
        match = re.fullmatch(r"([0-9]+(?:\.[0-9]+)?) ?([dhms])", period.strip().lower())
        period = float(match[1]) * _UNITS[match[2]][1] if match else 0
    if not 1 <= period <= _LONGEST_S:
        raise InputError("--keep-for takes a period from 1s to 36500d, such as 90m, 8h or 30d.")
    return period


def date_in_words(timestamp: float) -> str:
    """Return a Unix time by this computer's clock, as in "2026-01-31 at 17:05"."""
    return f"{datetime.fromtimestamp(timestamp):%Y-%m-%d at %H:%M}"


def in_words(seconds: float) -> str:
    """Write a period in the largest unit that fits a whole number of times, as in "8 hours"."""
    unit, size = next((each for each in _UNITS.values() if seconds % each[1] == 0), _UNITS["s"])
    return f"1 {unit}" if seconds == size else f"{seconds / size:.12g} {unit}s"
