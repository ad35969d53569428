"""What the page draws of a stream: contact, traces and a spectrum. None of it is scored."""

from collections.abc import Callable

import numpy as np
from scipy.signal import butter, sosfilt, sosfilt_zi, welch

from streamid.dsp.chunks import Headset
from streamid.engine.listening import Listener, fitting
from streamid.event import Event
from streamid.recording import Block, Header
from streamid.web.hub import Message

_MOST_TRACES = 8
_TRACE_HZ = 128
_SPECTRUM_S = 3


class Monitor:
    def __init__(self, header: Header, headset: Headset, send: Callable[[Message], None]) -> None:
        fitted = fitting(header, headset)
        self._chunker = Listener(header, fitted, [], 5, self._on_contact).chunker
        self._labels, self._send = fitted.montage.labels[:_MOST_TRACES], send
        self._rate_hz, self._step = header.rate_hz, max(1, round(header.rate_hz / _TRACE_HZ))
        self._filter = butter(6, (1.0, 35.0), "bandpass", fs=header.rate_hz, output="sos")
        self._state = np.zeros(0)
        self._recent = np.zeros((0, len(self._labels)))
        self._seen = 0

    def push(self, block: Block) -> None:
        picked = self._chunker.wiring(block.samples)[:, :_MOST_TRACES]
        picked = np.clip(np.nan_to_num(picked), -1e5, 1e5)
        if not self._seen:
            self._state = sosfilt_zi(self._filter)[..., None] * picked[0]
        smooth, self._state = sosfilt(self._filter, picked, axis=0, zi=self._state)
        shown = smooth[-self._seen % self._step :: self._step].round().T.tolist()
        self._seen += len(picked)
        self._recent = np.concatenate([self._recent, picked])[-round(_SPECTRUM_S * self._rate_hz) :]
        traces = dict(zip(self._labels, shown, strict=True))
        self._send({"event": "traces", "rate": self._rate_hz / self._step, "microvolts": traces})
        self._chunker.push(block)

    def _on_contact(self, contact: Event) -> None:
        self._send(contact.as_json())
        size = min(len(self._recent), round(self._rate_hz))
        hz, psd = welch(self._recent, self._rate_hz, nperseg=size, axis=0)
        kept = (hz >= 1) & (hz <= 45)
        levels = dict(
            zip(self._labels, (10 * np.log10(psd[kept].T + 1e-3)).round(1).tolist(), strict=True)
        )
        self._send({"event": "spectrum", "hz": hz[kept].round(1).tolist(), "db": levels})
