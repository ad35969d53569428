"""Cut a signal into frames. Frames are defined in seconds and hertz, whatever the rate.

A *base frame* of 360 ms ends every 90 ms, and carries the quality verdicts. A feature may look
through a window of another length; it is good where the base frames that cover it are.

This grid gives every stored array its shape and meaning. So it is part of the model format, and no
setting.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import as_strided

from streamid.dsp import filters
from streamid.dsp.quality import QualityLimits, Verdict, judge
from streamid.dsp.settings import VerdictSettings
from streamid.recording import Array

FRAME_S = 0.36
HOP_S = 0.09
BASE_HZ = tuple(k / FRAME_S for k in range(1, 16))
ABSURD_UV = 1e12


def without_absurd(samples: Array) -> Array:
    """Return the samples, with NaN for any that no amplifier could have given."""
    plausible = np.abs(samples) < ABSURD_UV
    return samples if plausible.all() else np.where(plausible, samples, np.nan)


def frame_ends(numbers: Array, rate_hz: float) -> Array:
    """Return how many samples have arrived when each of these frames is complete."""
    return np.floor(numbers * HOP_S * rate_hz + 1e-6).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Frames:
    """This is a batch of consecutive base frames, with enough of the past for longer windows."""

    rate_hz: float
    numbers: Array  # (frames,) counted from 1 at the start of the signal
    spectrum: Array  # (frames, channels, bins) complex at BASE_HZ
    rms_uv: Array  # (frames, channels) after filtering
    recent_verdicts: Array  # (past + frames, channels)
    samples: Array  # (past + new, channels), NaN where missing
    first_sample: int  # the place of samples[0] in the signal

    @property
    def verdicts(self) -> Array:
        """Return the `Verdict` on each of these frames, shaped (frames, channels)."""
        return self.recent_verdicts[-len(self.numbers) :]

    def every(self, step_s: float) -> Array:
        """Return a mask that keeps about one frame per `step_s`, however the batches fall."""
        return np.asarray(self.numbers % max(1, round(step_s / HOP_S)) == 0)

    def good(self, length_s: float = FRAME_S) -> Array:
        """Return whether the window of this length that ends with each frame is usable.

        The result is shaped (frames, channels).
        """
        usable = self.recent_verdicts == Verdict.GOOD
        span = 1 + max(0, math.ceil((length_s - FRAME_S) / HOP_S - 1e-6))
        ends = np.arange(len(usable) - len(self.numbers), len(usable))
        return np.asarray(usable.take(ends - np.arange(span)[:, None], axis=0).all(axis=0))

    def windows(self, length_s: float, ends: Array) -> Array:
        """Return the raw windows (len(ends), channels, samples) that end at these places."""
        return _windows(self.samples, round(length_s * self.rate_hz), ends - self.first_sample)

    def spectra(
        self, length_s: float, hz: tuple[float, ...], kept: Array, *, detrend: bool = True
    ) -> Array:
        """Return complex spectra (kept frames, channels, bins) through a window of any length."""
        ends = frame_ends(self.numbers[kept], self.rate_hz) - self.first_sample
        raw = _windows(self._zero_filled, round(length_s * self.rate_hz), ends)
        return filters.clean_spectra(raw, self.rate_hz, hz, detrend)

    @cached_property
    def _zero_filled(self) -> Array:
        """Return `samples` with 0 where they are missing."""
        return _with_zeros(self.samples)


def _with_zeros(samples: Array) -> Array:
    """Return the samples with 0 in place of NaN.

    If none is missing it is the same array, and not a copy.
    """
    missing = np.isnan(samples)
    return np.where(missing, 0.0, samples) if missing.any() else samples


def _windows(samples: Array, size: int, ends: Array) -> Array:
    """Return the windows (len(ends), channels, size), laid out contiguously in time."""
    by_channel = np.ascontiguousarray(samples.T)
    (channels, length), (across, along) = by_channel.shape, by_channel.strides
    every = as_strided(by_channel, (length - size + 1, channels, size), (along, across, along))
    return np.asarray(every[ends - size])


class Framer:
    """A framer turns samples on a regular grid into `Frames`, keeping `context_s` of the past."""

    def __init__(
        self,
        rate_hz: float,
        channels: int,
        limits: QualityLimits,
        settings: VerdictSettings,
        context_s: float = FRAME_S,
    ) -> None:
        self._rate_hz = rate_hz
        self._limits = limits
        self._settings = settings
        self._context = math.ceil((max(context_s, FRAME_S) + HOP_S) * rate_hz)
        self._samples = np.full((self._context, channels), np.nan)
        self._verdicts = np.full((math.ceil(context_s / HOP_S), channels), Verdict.MISSING, np.int8)
        self._received = 0
        self._next_frame = 1

    def push(self, new: Array) -> Frames | None:
        """Return the frames that these samples complete, if any."""
        # Each channel lies in one piece in memory, so that cutting windows copies nothing twice.
        samples = np.empty((self._context + len(new), new.shape[1]), order="F")
        np.concatenate([self._samples, without_absurd(new)], out=samples)
        first_sample = self._received - self._context
        self._received += len(new)
        self._samples = samples[-self._context :].copy(order="F")

        last = self._received / (HOP_S * self._rate_hz)
        numbers = np.arange(self._next_frame, last + 1, dtype=int)
        numbers = numbers[frame_ends(numbers, self._rate_hz) <= self._received]
        if not len(numbers):
            return None
        self._next_frame = int(numbers[-1]) + 1

        ends = frame_ends(numbers, self._rate_hz) - first_sample
        raw = _windows(samples, round(FRAME_S * self._rate_hz), ends)
        known = _with_zeros(raw) if np.isnan(samples).any() else raw
        cleaned = filters.clean(known, self._rate_hz)
        spectrum = filters.spectra(cleaned, self._rate_hz, BASE_HZ)
        mean = np.einsum("fcs->fc", cleaned) / raw.shape[-1]
        rms_uv = np.sqrt(np.maximum(np.vecdot(cleaned, cleaned) / raw.shape[-1] - mean**2, 0))
        psd = filters.power(spectrum)
        new_verdicts = judge(raw, rms_uv, psd, self._rate_hz, self._limits, self._settings)
        verdicts = np.concatenate([self._verdicts, new_verdicts])
        self._verdicts = verdicts[-len(self._verdicts) :]
        return Frames(self._rate_hz, numbers, spectrum, rms_uv, verdicts, samples, first_sample)
