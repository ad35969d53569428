"""What the page draws of a stream: traces and a spectrum. None of it is scored."""

from collections.abc import Callable

import numpy as np
from scipy.signal import butter, sosfilt, sosfilt_zi, welch

from streamid import Samples
from streamid.web.broadcast import Message

_MOST_TRACES = 8
_TRACE_HZ = 128
_SPECTRUM_S = 3


class Monitor:
    """For one unbroken run of signal, which begins with `first`."""

    def __init__(self, first: Samples, send: Callable[[Message], None]) -> None:
        self._labels, self._send = first.channels[:_MOST_TRACES], send
        self._rate_hz, self._step = first.rate, max(1, round(first.rate / _TRACE_HZ))
        self._filter = butter(6, (1.0, 35.0), "bandpass", fs=first.rate, output="sos")
        self._state = np.zeros(0)
        self._recent = np.zeros((0, len(self._labels)))
        self._seen = 0

    def push(self, samples: Samples) -> None:
        """Take in samples, and pass on the traces when enough have gathered."""
        picked = np.clip(np.nan_to_num(samples.data[:, :_MOST_TRACES]), -1e5, 1e5)
        if not self._seen:
            self._state = sosfilt_zi(self._filter)[..., None] * picked[0]
        smooth, self._state = sosfilt(self._filter, picked, axis=0, zi=self._state)
        shown = smooth[-self._seen % self._step :: self._step].round().T.tolist()
        self._recent = np.concatenate([self._recent, picked])[-round(_SPECTRUM_S * self._rate_hz) :]
        traces = dict(zip(self._labels, shown, strict=True))
        self._send({"event": "traces", "rate": self._rate_hz / self._step, "microvolts": traces})
        seconds = self._seen // self._rate_hz
        self._seen += len(picked)
        if self._seen // self._rate_hz > seconds:
            self._send_spectrum()

    def _send_spectrum(self) -> None:
        hz, psd = welch(self._recent, self._rate_hz, nperseg=int(self._rate_hz), axis=0)
        kept = (hz >= 1) & (hz <= 45)
        db = (10 * np.log10(psd[kept].T + 1e-3)).round(1).tolist()
        levels = dict(zip(self._labels, db, strict=True))
        self._send({"event": "spectrum", "hz": hz[kept].round(1).tolist(), "db": levels})
