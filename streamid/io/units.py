"""Volts, millivolts or microvolts? Sources often do not say, and sometimes say wrong."""

import numpy as np

from streamid.recording import Array

_TO_MICROVOLTS = {
    **dict.fromkeys(("microvolts", "microvolt", "uv", "\u03bcv", "-6"), 1.0),
    **dict.fromkeys(("millivolts", "millivolt", "mv", "-3"), 1e3),
    **dict.fromkeys(("volts", "volt", "v", "0"), 1e6),  # MNE-LSL writes the power of ten
}
_BELIEVABLE_UV = (0.1, 1e4)


def microvolt_factor(samples: Array, stated_unit: str = "") -> float | None:
    """What to multiply by, or None if the samples are too flat to tell.

    EEG spreads over 1 to 1,000 uV, and the units lie a thousandfold apart, so the size of the
    signal settles it whenever the stated unit is absent or unbelievable.
    """
    spreads = []
    for channel in samples[:: 1 + len(samples) // 100_000].T:
        finite = channel[np.isfinite(channel)].astype(np.float64)
        if len(finite) and (spread := np.median(np.abs(finite - np.median(finite)))) > 0:
            spreads.append(1.5 * spread)
    if not spreads:
        return None
    typical = sorted(spreads)[(len(spreads) - 1) // 2]
    stated = _TO_MICROVOLTS.get(stated_unit.strip().casefold())
    if stated and _BELIEVABLE_UV[0] < typical * stated < _BELIEVABLE_UV[1]:
        return stated
    return 1.0 if typical >= 1 else 1e3 if typical >= 1e-3 else 1e6


def scaled(samples: Array, factor: float | None) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):  # a wild sample becomes infinite
        return np.asarray(samples * (factor or 1.0), np.float32)


def in_microvolts(samples: Array, stated_unit: str = "") -> Array:
    return scaled(samples, microvolt_factor(samples, stated_unit))
