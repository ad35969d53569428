"""Work out the unit of a signal. Sources often state no unit, and sometimes the wrong one."""

import logging
from collections import Counter
from collections.abc import Sequence

import numpy as np

from streamid.recording import Array

log = logging.getLogger(__name__)

_NAMES = {1e-3: "nanovolts", 1.0: "microvolts", 1e3: "millivolts", 1e6: "volts"}
_TO_MICROVOLTS = {
    spelling: factor
    for factor, short in {1e-3: "nv -9", 1.0: "uv \u03bcv -6", 1e3: "mv -3", 1e6: "v 0"}.items()
    for spelling in (_NAMES[factor], _NAMES[factor][:-1], *short.split())  # MNE-LSL: powers of ten
}
_LEAST_UV, _MOST_UV = 0.1, 2500.0  # a Muse's whole range is 2,000


def stated_factor(unit: str) -> float | None:
    """Return the microvolts in one of this unit, or None for a unit that is unknown."""
    return _TO_MICROVOLTS.get(unit.strip().casefold())


def microvolt_factor(samples: Array, stated_unit: str = "") -> float | None:
    """Return what to multiply by, or None if the samples are too flat to tell.

    EEG moves by 1 to 1,000 uV within a few samples, and the units lie a thousandfold apart, so the
    size of the signal settles it whenever the stated unit is absent or implausible.
    """
    stride = 1 + len(samples) // 20_000
    spreads = []
    with np.errstate(invalid="ignore", over="ignore"):
        moves = np.abs(samples[8::stride].astype(np.float64) - samples[:-8:stride])
    for channel in moves.T:
        if len(finite := channel[np.isfinite(channel)]) and (spread := np.median(finite)) > 0:
            spreads.append(1.5 * spread)
    if not spreads:
        return stated_factor(stated_unit) if len(samples) <= 8 else None
    typical = sorted(spreads)[(len(spreads) - 1) // 2]
    stated = stated_factor(stated_unit)
    if stated and _LEAST_UV < typical * stated < _MOST_UV:
        return stated
    return (
        1e-3 if typical >= _MOST_UV else 1.0 if typical >= 0.5 else 1e3 if typical >= 5e-4 else 1e6
    )


def guess(factor: float | None, stated_unit: str, name: str) -> tuple[str, ...]:
    """Return what was assumed, if anything. Contradicting the source is worth a notice."""
    stated = stated_factor(stated_unit)
    if factor is None or factor == stated:
        return ()
    if stated:
        log.warning(
            "%s says %s, but its signal is the size of EEG in %s; read as that.",
            name, _NAMES[stated], _NAMES[factor],
        )  # fmt: skip
    return (f"its values are {_NAMES[factor]}, by their size",)


def scaled(samples: Array, factor: float | Array | None) -> Array:
    """Return the samples times the factor, as float32."""
    with np.errstate(over="ignore", invalid="ignore"):  # a wild sample becomes infinite
        return np.asarray(samples * (1.0 if factor is None else factor), np.float32)


def microvolt_factors(
    samples: Array, stated_units: Sequence[str], name: str
) -> tuple[Array, tuple[str, ...]]:
    """Return each channel's factor, and what was assumed. The commonest unit is checked."""
    usual = Counter(stated_units).most_common(1)[0][0]
    factor = microvolt_factor(samples[:, np.equal(stated_units, usual)], usual)
    others = (None if unit == usual else stated_factor(unit) for unit in stated_units)
    return np.array([other or factor or 1.0 for other in others]), guess(factor, usual, name)


def in_microvolts(
    samples: Array, stated_units: Sequence[str], name: str
) -> tuple[Array, tuple[str, ...]]:
    """Return the samples times their `microvolt_factors`, and what was assumed."""
    factors, assumed = microvolt_factors(samples, stated_units, name)
    return scaled(samples, factors), assumed
