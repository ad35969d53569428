"""Read one marker or sensor stream in a thread of its own."""

import logging
import threading
from collections import deque
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple
from xml.etree.ElementTree import tostring

import numpy as np

from streamid.io.description import description_in, marker_text
from streamid.io.lsl import liblsl
from streamid.recording import Array, Companion

log = logging.getLogger(__name__)

_OPEN_S, _WAIT_S = 2.0, 0.1
_MOST_SAMPLES = 4096


class Arrival(NamedTuple):
    """An arrival holds samples as they were sent, and when they came by this computer's clock."""

    part: Companion
    at_s: float


class Subscription(threading.Thread):
    """This takes each sample as it comes, since liblsl drops the rest when a script ends."""

    def __init__(self, stream: liblsl.Announced, stop: threading.Event) -> None:
        super().__init__(daemon=True)
        self.stream = stream
        self._halt = stop
        self.arrivals: deque[Arrival] = deque()
        self.empty: Companion | None = None  # its description, once it has answered
        self.offset_s: float | None = None  # once LSL has measured it
        self.since_s = liblsl.library().local_clock()
        self._is_utf8 = True

    def run(self) -> None:
        """Receive until it is stopped, or the stream is gone."""
        pylsl = liblsl.library()
        stream = self.stream
        with suppress(RuntimeError, TimeoutError):
            inlet = pylsl.StreamInlet(stream.handle, recover=False, as_numpy=True)
            liblsl.clock_offset_s(inlet)
            self._listen(inlet, tostring(description_in(inlet.info(_OPEN_S).as_xml()), "unicode"))

    def _listen(self, inlet: Any, description: str) -> None:
        stream = self.stream
        clock = liblsl.library().local_clock
        facts = stream.name, stream.kind, stream.rate_hz, stream.form
        values = np.empty((0, stream.channels), object)
        self.empty = Companion(*facts, values, np.empty(0), stream.source_id, description)
        try:
            while not self._halt.is_set():
                # Only a wait for one sample ends as soon as that has come.
                waiting = min(inlet.samples_available(), _MOST_SAMPLES)
                values, times = inlet.pull_chunk(0.0 if waiting else _WAIT_S, max(1, waiting))
                if len(times):
                    part = replace(self.empty, values=self._decoded(values), times=times)
                    self.arrivals.append(Arrival(part, clock()))
                if (offset_s := liblsl.clock_offset_s(inlet)) is not None:
                    self.offset_s = offset_s
        except RuntimeError:
            if (lost := inlet.samples_available()) and not stream.rate_hz:
                log.warning("%s closed before its last %d samples were taken.", stream.name, lost)

    def _decoded(self, values: Array) -> Array:
        if self.stream.numeric:
            return values
        texts = [marker_text(each) for each in values.flat]
        if self._is_utf8 and [text.encode() for text in texts] != list(values.flat):
            self._is_utf8 = False
            log.warning("%s sent text that is not UTF-8; read as Windows-1252.", self.stream.name)
        return np.array(texts, object).reshape(values.shape)
