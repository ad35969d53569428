"""Listen to the streams that go with a live EEG: every marker stream, and the headset's sensors."""

import queue
import re
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, Self
from xml.etree.ElementTree import tostring

import numpy as np

from streamid.io import timestamps
from streamid.io.description import description_in
from streamid.io.lsl import liblsl
from streamid.io.lsl.liblsl import Announced
from streamid.recording import Companion, Header, holds_markers

_FORMS = {1: "float32", 2: "double64", 3: "string", 4: "int32", 5: "int16", 6: "int8", 7: "int64"}
_SENSOR = re.compile(r"acc.*|gyro.*|ppg|optics|motion|telemetry|battery", re.I)
_DEVICE = re.compile(r"\(.+\)")  # as in "Muse-ACC (00:55:DA:B0:12:34)"
_POLL_S, _OPEN_S, _OFFSET_EVERY_S = 0.05, 2.0, 5.0
_SETTLE_S, _DISCOVERY_S = 0.3, 1.5


class Heard(NamedTuple):
    """Some samples of one stream. Adding `offset_s` takes their times to this computer's clock."""

    uid: str
    part: Companion
    offset_s: float


class _Subscription:
    """One inlet, and its clock offset as LSL measures it."""

    def __init__(self, stream: Announced, *, samples: bool) -> None:
        self.stream = stream
        self._inlet = liblsl.library().StreamInlet(stream.handle, recover=False)
        self.offset_s, self._measure_at = 0.0, 0.0
        form = _FORMS[stream.handle.channel_format()]
        values = np.empty((0, stream.channels), object if form == "string" else float)
        self.empty = Companion(
            stream.name, stream.kind, stream.rate_hz, form, values, np.empty(0), stream.source_id
        )
        if samples:
            self._inlet.open_stream(_OPEN_S)
            description = description_in(self._inlet.info(_OPEN_S).as_xml())
            self.empty = replace(self.empty, description=tostring(description, "unicode"))

    def measure_offset(self) -> None:
        """Without waiting. Until LSL has measured it, a stream counts as being on this clock."""
        if time.monotonic() >= self._measure_at:
            with suppress(TimeoutError, RuntimeError):
                self.offset_s = float(self._inlet.time_correction(0.0))
                self._measure_at = time.monotonic() + _OFFSET_EVERY_S

    def pull(self) -> Iterator[Companion]:
        """All that has arrived. Raises RuntimeError once the stream is gone."""
        while True:
            values, times = self._inlet.pull_chunk(0.0)
            if not len(times):
                return
            rows = np.array(values, object if self.empty.form == "string" else None)
            yield replace(self.empty, values=rows, times=np.array(times))


class CompanionListener:
    """Inside a `with` block, a thread subscribes to each companion as soon as it appears."""

    def __init__(self, network: bool | None) -> None:
        self._pylsl = liblsl.library(network)
        self._unix_s = time.time() - self._pylsl.local_clock()
        self._eeg: Header | None = None
        self._eeg_clock: _Subscription | None = None
        self._subscriptions: dict[str, _Subscription | None] = {}  # None once it is gone
        self._heard: queue.SimpleQueue[Heard] = queue.SimpleQueue()
        self._stop, self._started = threading.Event(), time.monotonic()
        self._thread = threading.Thread(target=self._listen, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()

    @property
    def eeg_offset_s(self) -> float:
        """What takes the EEG's timestamps to this computer's clock."""
        return self._eeg_clock.offset_s if self._eeg_clock else 0.0

    def follow(self, eeg: Header) -> None:
        """Say which EEG is being read, so that its headset's sensors can be told from others."""
        self._eeg = eeg

    def settle(self) -> None:
        """Wait for the streams and the samples that are still on their way."""
        time.sleep(max(_SETTLE_S, self._started + _DISCOVERY_S - time.monotonic()))

    def drain(self, eeg_time_s: float) -> Iterator[Heard]:
        """What has arrived, with offsets to the clock of the EEG that has reached this time.

        Some apps stamp the EEG in Unix time and others their markers in LSL's, or the reverse.
        """
        eeg_is_unix = timestamps.unix_time(eeg_time_s) is not None
        while not self._heard.empty():
            heard = self._heard.get()
            is_unix = (
                timestamps.unix_time(heard.part.times[0]) is not None
                if len(heard.part.times)
                else eeg_is_unix
            )
            shift_s = self._unix_s * (eeg_is_unix - is_unix)
            yield heard._replace(part=replace(heard.part, times=heard.part.times + shift_s))

    def _listen(self) -> None:
        resolver = self._pylsl.ContinuousResolver()
        while not self._stop.wait(_POLL_S):
            found = [Announced.of(info, self._pylsl.cf_string) for info in resolver.results()]
            for stream in (stream for stream in found if stream.uid not in self._subscriptions):
                with suppress(RuntimeError, TimeoutError, KeyError):  # gone again, or of no format
                    self._consider(stream, found)
            if self._eeg_clock:
                self._eeg_clock.measure_offset()
            self._pull()

    def _consider(self, stream: Announced, found: Sequence[Announced]) -> None:
        eeg = self._eeg
        if eeg and stream.is_eeg and (stream.name, stream.source_id) == (eeg.name, eeg.source_id):
            self._eeg_clock = _Subscription(stream, samples=False)
            self._subscriptions[stream.uid] = None
        elif _is_markers(stream) or (eeg and _is_sensor_of(eeg, stream, found)):
            subscription = self._subscriptions[stream.uid] = _Subscription(stream, samples=True)
            self._heard.put(Heard(stream.uid, subscription.empty, 0.0))

    def _pull(self) -> None:
        for uid, subscription in self._subscriptions.items():
            if subscription is None:
                continue
            subscription.measure_offset()
            try:
                for part in subscription.pull():
                    self._heard.put(Heard(uid, part, subscription.offset_s))
            except (RuntimeError, UnicodeError):
                self._subscriptions[uid] = None


def _is_markers(stream: Announced) -> bool:
    form = "float32" if stream.numeric else "string"
    return holds_markers(stream.kind, stream.rate_hz, form, stream.channels)


def _is_sensor_of(eeg: Header, stream: Announced, found: Sequence[Announced]) -> bool:
    """It has the EEG's source id or device; or it is a sensor, and there is only one headset."""
    if stream.is_eeg:
        return False
    device = _DEVICE.search(eeg.name)  # BlueMuse gives every headband the same source id
    if device and _DEVICE.search(stream.name):
        return device[0] in stream.name
    if eeg.source_id and stream.source_id == eeg.source_id:
        return True
    return bool(_SENSOR.fullmatch(stream.kind)) and sum(each.is_eeg for each in found) == 1
