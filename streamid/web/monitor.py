"""Compute the traces, frames and spectrum that the page draws. None of them is scored.

It uses NumPy alone, since importing scipy.signal would double the time until the page opens.
"""

import time
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamid import Samples
from streamid.web.broadcast import Message

_MOST_TRACES = 8
_TRACE_HZ = 128
_REDRAW_S = 0.1  # a fast replay would otherwise keep both the server and the page busy
_SPECTRUM_S = 3
_HIGHEST_HZ, _SMOOTHING_S, _BASELINE_S = 35.0, 0.2, 0.75
_FRAME_S, _FRAME_BINS, _MOST_FRAMED = 0.36, 15, 4


class Monitor:
    """A monitor computes what the page draws of one run of signal, which begins with `first`."""

    def __init__(self, first: Samples, send: Callable[[Message], None]) -> None:
        self._labels = first.channels[:_MOST_TRACES]
        self._send = send
        self._rate_hz = first.rate
        self._step = max(1, round(first.rate / _TRACE_HZ))
        self._filter = _band_pass(first.rate)
        self._recent = np.zeros((0, len(self._labels)))
        self._seen = 0
        self._due = 0.0
        self._waiting: list[np.ndarray] = []
        self._unframed = np.zeros((0, len(self._labels[:_MOST_FRAMED])))

    def push(self, samples: Samples) -> None:
        """Take in samples, and pass on the traces when enough have gathered."""
        self._waiting.append(samples.data[:, :_MOST_TRACES])
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + _REDRAW_S
        picked = np.clip(np.nan_to_num(np.concatenate(self._waiting)), -1e5, 1e5)
        self._waiting = []
        if not self._seen:
            self._recent = picked[:1].repeat(round(_SPECTRUM_S * self._rate_hz), axis=0)
        signal = np.concatenate([self._recent, picked])
        self._recent = signal[len(picked) :]
        smooth = [np.convolve(each, self._filter, "valid")[-len(picked) :] for each in signal.T]
        shown = np.round(smooth)[:, -self._seen % self._step :: self._step].tolist()
        traces = dict(zip(self._labels, shown, strict=True))
        self._send({"event": "traces", "rate": self._rate_hz / self._step, "microvolts": traces})
        self._send_frames(picked[:, :_MOST_FRAMED])
        seconds = self._seen // self._rate_hz
        self._seen += len(picked)
        if self._seen // self._rate_hz > seconds:
            self._send_spectrum()

    def _send_frames(self, samples: np.ndarray) -> None:
        """Send the PSD of each new frame of 360 ms. They overlap by half, as the GMM-UBM's do."""
        size = round(_FRAME_S * self._rate_hz)
        self._unframed = np.concatenate([self._unframed, samples])
        if len(self._unframed) < size:
            return
        hz, psd = _spectra(self._unframed, size, self._rate_hz)
        self._unframed = self._unframed[psd.shape[1] * (size // 2) :]
        kept = slice(1, 1 + _FRAME_BINS)
        db = (10 * np.log10(psd[..., kept] + 1e-3)).round().tolist()
        levels = dict(zip(self._labels, db, strict=False))
        self._send({"event": "frames", "hz": hz[kept].round(1).tolist(), "db": levels})

    def _send_spectrum(self) -> None:
        hz, psd = _spectra(self._recent, int(self._rate_hz), self._rate_hz)
        kept = (hz >= 1) & (hz <= 45)
        db = (10 * np.log10(psd[..., kept].mean(axis=1) + 1e-3)).round(1).tolist()
        levels = dict(zip(self._labels, db, strict=True))
        self._send({"event": "spectrum", "hz": hz[kept].round(1).tolist(), "db": levels})


def _band_pass(rate_hz: float) -> np.ndarray:
    """Return the taps of a causal filter: a windowed sinc, less the mean of the earlier signal."""
    reach = round(_SMOOTHING_S / 2 * rate_hz)
    sinc = np.sinc(2 * min(_HIGHEST_HZ / rate_hz, 0.5) * np.arange(-reach, reach + 1))
    low_pass = sinc * np.hamming(len(sinc))
    baseline = np.hamming(round(_BASELINE_S * rate_hz) + 1)
    taps = -baseline / baseline.sum()
    taps[: len(low_pass)] += low_pass / low_pass.sum()
    return np.asarray(taps)


def _spectra(samples: np.ndarray, size: int, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies, and PSDs (channels, frames, bins) of half-overlapping Hann windows."""
    frames = sliding_window_view(samples.T, size, axis=1)[:, :: size // 2]
    window = np.hanning(size + 1)[:-1]
    spectra = np.fft.rfft((frames - frames.mean(axis=2, keepdims=True)) * window)
    psd = 2 * np.abs(spectra) ** 2 / (window @ window * rate_hz)
    return np.fft.rfftfreq(size, 1 / rate_hz), psd
