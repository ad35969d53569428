"""Publish signal and cues as real LSL streams."""

import itertools
import threading
import time
from collections.abc import Iterable, Iterator
from typing import Any, Self

from streamid.io.lsl import liblsl
from streamid.recording import Block, Header, Recording

_LINGER_S = 2.0


def eeg_outlet(header: Header, source_id: str) -> Any:
    """A `pylsl.StreamOutlet` of labelled microvolts."""
    pylsl = liblsl.library()
    shape = len(header.labels), header.rate_hz
    info = pylsl.StreamInfo(header.name, "EEG", *shape, "float32", source_id)
    channels = info.desc().append_child("channels")
    for label in header.labels:
        channel = channels.append_child("channel")
        channel.append_child_value("label", label)
        channel.append_child_value("unit", "microvolts")
    return pylsl.StreamOutlet(info)


class Publisher:
    """Waits for a reader, then sends blocks whose times start near 0 as the LSL stream `name`.

    `run` does so until they end; a `with` block does it in a thread. Timestamps keep their spacing,
    gaps included, at any `speed`: only the sending is faster.
    """

    def __init__(
        self, header: Header, blocks: Iterable[Block], speed: float, network: bool | None = None
    ) -> None:
        self._pylsl = liblsl.library(network)  # its errors belong in the caller's thread
        self.name, self.speed = header.name, speed
        self._header, self._blocks, self._stop = header, blocks, threading.Event()
        self._thread = threading.Thread(target=self.run, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()

    def run(self) -> None:
        """Wait for a reader, and then publish until the signal ends."""
        header, stop = self._header, self._stop
        outlet = eeg_outlet(header, f"streamid:{header.name}")
        while not outlet.wait_for_consumers(0.1):
            if stop.is_set():
                return
        origin_s, due = self._pylsl.local_clock(), time.monotonic()
        for block in self._blocks:
            due += len(block.times) / header.rate_hz / self.speed
            if stop.wait(max(0.0, due - time.monotonic())):
                return
            outlet.push_chunk(block.samples.copy(order="C"), (origin_s + block.times).tolist())
        # A reader loses what it has not yet pulled when the outlet goes.
        leave = time.monotonic() + _LINGER_S
        while outlet.have_consumers() and time.monotonic() < leave and not stop.wait(0.05):
            pass


def replayed(recording: Recording, *, speed: float = 1.0, loop: bool = False) -> Iterator[Block]:
    """A recording's blocks for a `Publisher`. Laps are a small gap apart."""
    times = recording.times - recording.times[0]
    size = max(1, round(recording.header.rate_hz * min(0.047 * speed, 5.0)))
    for lap in itertools.count() if loop else [0]:
        shifted = Recording(recording.header, recording.samples, times + lap * (times[-1] + 0.1))
        yield from shifted.blocks(size)


class CueOutlet:
    """A marker stream, stamped with LSL's local clock."""

    NAME = "streamid cues"

    def __init__(self, network: bool | None = None) -> None:
        pylsl = liblsl.library(network)
        info = pylsl.StreamInfo(self.NAME, "Markers", 1, 0.0, "string", "streamid:cues")
        self._outlet = pylsl.StreamOutlet(info)

    def send(self, label: str) -> None:
        """Publish one cue now."""
        self._outlet.push_sample([label])
