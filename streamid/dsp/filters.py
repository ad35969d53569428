"""Build causal filters and spectra as matrices, at the source's own rate.

Each window is filtered from its own samples alone, by fitting and subtracting offset, drift and
mains hum. That is a causal FIR filter with exact nulls at 0, 50 and 60 Hz. Unlike a recursive
one it has no state, so it never rings after a lost packet and needs no time to settle.
"""

from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np

from streamid.recording import Array

Taper: TypeAlias = Literal["hann", "hamming"]
MAINS_HZ = (50.0, 60.0)
_FLOOR_UV2_PER_HZ = 0.01  # near a Muse's own noise


def taper(size: int, kind: Taper = "hann") -> Array:
    """Return a periodic Hann or Hamming window."""
    level = 0.5 if kind == "hann" else 0.54
    return np.asarray(level - (1 - level) * np.cos(2 * np.pi * np.arange(size) / size))


@lru_cache(maxsize=32)
def _interference(size: int, rate_hz: float, detrend: bool) -> tuple[Array, Array]:
    """Return the waveforms to remove (terms, size), and the matrix that fits them (size, terms)."""
    time_s = (np.arange(size) - size / 2) / rate_hz
    terms = [np.ones(size), time_s] if detrend else [np.ones(size)]
    for hz in MAINS_HZ:
        if hz < rate_hz / 2 - 1:
            waves = [np.sin(2 * np.pi * hz * time_s), np.cos(2 * np.pi * hz * time_s)]
            # The ramped pair absorbs hum that swells, and clocks that run a little off.
            terms += [*waves, *(time_s * wave for wave in waves)]
    basis = np.stack(terms)
    weights = np.sqrt(taper(size))
    return basis, np.linalg.pinv(basis * weights) * weights[:, None]


def clean(windows: Array, rate_hz: float) -> Array:
    """Return x - B'(B^+ x) for windows x (..., samples).

    The rows of B are the offset, the hum and the drift.
    """
    basis, fit = _interference(windows.shape[-1], rate_hz, True)
    flat = windows.reshape(-1, windows.shape[-1])
    interference = (flat @ fit) @ basis
    return np.reshape(np.subtract(flat, interference, out=interference), windows.shape)


@lru_cache(maxsize=32)
def _dft(size: int, rate_hz: float, hz: tuple[float, ...], kind: Taper) -> Array:
    """Return a DFT matrix (size, 2 * bins) with its real and imaginary parts interleaved.

    So a spectrum takes only one real matrix product.
    """
    window = taper(size, kind)
    time_s = (np.arange(size) - size / 2) / rate_hz
    waves = np.exp(-2j * np.pi * np.outer(time_s, hz))
    matrix: Array = waves * window[:, None] * np.sqrt(2 / (rate_hz * (window**2).sum()))
    return matrix.view(np.float64)


def spectra(windows: Array, rate_hz: float, hz: tuple[float, ...], kind: Taper = "hann") -> Array:
    """Return complex spectra (..., bins), whose squared magnitude is the PSD in uV^2/Hz.

    The PSD is one-sided.
    """
    return _transformed(windows, _dft(windows.shape[-1], rate_hz, hz, kind))


def clean_spectra(windows: Array, rate_hz: float, hz: tuple[float, ...], detrend: bool) -> Array:
    """Return the `spectra` of what `clean` leaves. Both are linear, so it is one matrix product."""
    return _transformed(windows, _clean_dft(windows.shape[-1], rate_hz, hz, detrend))


@lru_cache(maxsize=32)
def _clean_dft(size: int, rate_hz: float, hz: tuple[float, ...], detrend: bool) -> Array:
    (basis, fit), dft = _interference(size, rate_hz, detrend), _dft(size, rate_hz, hz, "hann")
    return np.asarray(dft - fit @ (basis @ dft))


def _transformed(windows: Array, matrix: Array) -> Array:
    parts: Array = windows.reshape(-1, len(matrix)) @ matrix
    return parts.view(np.complex128).reshape(*windows.shape[:-1], matrix.shape[1] // 2)


def power(spectrum: Array) -> Array:
    """Return the squared magnitude of a complex spectrum."""
    return np.asarray(spectrum.real**2 + spectrum.imag**2)


def log_power(spectrum: Array) -> Array:
    """Log PSD, floored so that a chance null is no outlier."""
    return np.asarray(np.log(power(spectrum) + _FLOOR_UV2_PER_HZ))
