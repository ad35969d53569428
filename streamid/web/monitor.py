"""What the page draws of a stream: traces, frames and a spectrum. None of it is scored."""

import time
from collections.abc import Callable

import numpy as np
from scipy.signal import butter, sosfilt, sosfilt_zi, spectrogram, welch

from streamid import Samples
from streamid.web.broadcast import Message

_MOST_TRACES = 8
_TRACE_HZ = 128
_REDRAW_S = 0.1  # a fast replay would otherwise keep both the server and the page busy
_SPECTRUM_S = 3
_FRAME_S, _FRAME_BINS, _MOST_FRAMED = 0.36, 15, 4


class Monitor:
    """For one unbroken run of signal, which begins with `first`."""

    def __init__(self, first: Samples, send: Callable[[Message], None]) -> None:
        self._labels, self._send = first.channels[:_MOST_TRACES], send
        self._rate_hz, self._step = first.rate, max(1, round(first.rate / _TRACE_HZ))
        self._filter = butter(6, (1.0, 35.0), "bandpass", fs=first.rate, output="sos")
        self._state = np.zeros(0)
        self._recent = np.zeros((0, len(self._labels)))
        self._seen, self._due = 0, 0.0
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
            self._state = sosfilt_zi(self._filter)[..., None] * picked[0]
        smooth, self._state = sosfilt(self._filter, picked, axis=0, zi=self._state)
        shown = smooth[-self._seen % self._step :: self._step].round().T.tolist()
        self._recent = np.concatenate([self._recent, picked])[-round(_SPECTRUM_S * self._rate_hz) :]
        traces = dict(zip(self._labels, shown, strict=True))
        self._send({"event": "traces", "rate": self._rate_hz / self._step, "microvolts": traces})
        self._send_frames(picked[:, :_MOST_FRAMED])
        seconds = self._seen // self._rate_hz
        self._seen += len(picked)
        if self._seen // self._rate_hz > seconds:
            self._send_spectrum()

    def _send_frames(self, samples: np.ndarray) -> None:
        """The PSD of each new frame of 360 ms. They overlap by half, as the GMM-UBM's do."""
        size = round(_FRAME_S * self._rate_hz)
        self._unframed = np.concatenate([self._unframed, samples])
        if len(self._unframed) < size:
            return
        hz, _, psd = spectrogram(
            self._unframed.T, self._rate_hz, "hann", size, size - size // 2, detrend="linear"
        )
        self._unframed = self._unframed[psd.shape[2] * (size // 2) :]
        kept = slice(1, 1 + _FRAME_BINS)
        db = (10 * np.log10(psd[:, kept] + 1e-3)).round().swapaxes(1, 2).tolist()
        levels = dict(zip(self._labels, db, strict=False))
        self._send({"event": "frames", "hz": hz[kept].round(1).tolist(), "db": levels})

    def _send_spectrum(self) -> None:
        hz, psd = welch(self._recent, self._rate_hz, nperseg=int(self._rate_hz), axis=0)
        kept = (hz >= 1) & (hz <= 45)
        db = (10 * np.log10(psd[kept].T + 1e-3)).round(1).tolist()
        levels = dict(zip(self._labels, db, strict=True))
        self._send({"event": "spectrum", "hz": hz[kept].round(1).tolist(), "db": levels})
