"""Publish signal, its companions and cues as real LSL streams."""

import itertools
import math
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Self
from xml.etree.ElementTree import Element

import numpy as np

from streamid.io.description import description_in, eeg_description
from streamid.io.lsl import liblsl, replay_notices
from streamid.recording import CUES, Block, Companion, Header, Recording

_LINGER_S = 2.0
_JOINING_S = 5.0
LAP_GAP_S = 0.1
CUES_SOURCE_ID = "streamid:cues"


class Pause(NamedTuple):
    """A pause is a silence among the blocks of a `Publisher`."""

    seconds: float


def _outlet(
    name: str,
    kind: str,
    channels: int,
    rate_hz: float,
    form: str,
    source_id: str,
    description: Element,
) -> Any:
    pylsl = liblsl.library()
    info = pylsl.StreamInfo(name or "unnamed", kind, channels, rate_hz, form, source_id)

    def copy(source: Element, target: Any) -> None:
        for child in source:
            if len(child):
                copy(child, target.append_child(child.tag))
            else:
                target.append_child_value(child.tag, child.text or "")

    copy(description, info.desc())
    return pylsl.StreamOutlet(info)


def eeg_outlet(header: Header, source_id: str) -> Any:
    """Return a `pylsl.StreamOutlet` of labelled microvolts."""
    shape = len(header.labels), header.rate_hz
    return _outlet(header.name, "EEG", *shape, header.form, source_id, eeg_description(header))


def axes_outlet(name: str, kind: str, rate_hz: float, unit: str, source_id: str) -> Any:
    """Return a `pylsl.StreamOutlet` for a sensor with the axes X, Y and Z."""
    axes = "".join(f"<channel><label>{axis}</label><unit>{unit}</unit></channel>" for axis in "XYZ")
    description = description_in(f"<desc><channels>{axes}</channels></desc>")
    return _outlet(name, kind, 3, rate_hz, "float32", source_id, description)


class _CompanionOutlet:
    """This outlet sends a companion's samples as the EEG reaches them.

    With a `lap_s`, it does so lap after lap.
    """

    def __init__(self, stream: Companion, source_id: str, lap_s: float | None) -> None:
        shape = stream.values.shape[1], stream.rate_hz
        description = description_in(stream.description)
        self._outlet = _outlet(
            stream.name, stream.kind, *shape, stream.form, source_id, description
        )
        self._stream = stream
        self._lap_s = lap_s
        self._due_s = np.minimum.accumulate(stream.times[::-1])[::-1]  # none holds up a later one
        self._sent = 0
        self._shift_s = 0.0

    @property
    def has_reader(self) -> bool:
        return bool(self._outlet.have_consumers())

    def send_until(self, time_s: float, origin_s: float) -> None:
        """Send all that is due by `time_s` and not yet sent, stamped from `origin_s`."""
        while len(self._due_s):
            due = int(np.searchsorted(self._due_s, time_s - self._shift_s, "right"))
            for at in range(self._sent, due):
                stamp = origin_s + self._shift_s + self._stream.times[at]
                self._outlet.push_sample(self._stream.values[at].tolist(), stamp, at == due - 1)
            self._sent = max(self._sent, due)
            if self._lap_s is None or self._sent < len(self._due_s):
                return
            self._sent, self._shift_s = 0, self._shift_s + self._lap_s


class Publisher:
    """A publisher waits for a reader, and then sends blocks as the LSL stream `name`.

    Their times must start near 0.

    `run` does so until they end; a `with` block does it in a thread. Timestamps keep their spacing,
    gaps included, at any `speed`: only the sending is faster. The header's companions go out on the
    same clock and under the same source id. With `lap_s`, they come again after so many seconds.
    """

    _announces_end = False  # whether readers are told that the end is meant, and is no loss

    def __init__(
        self,
        header: Header,
        blocks: Iterable[Block | Pause],
        speed: float,
        network: bool | None = None,
        lap_s: float | None = None,
    ) -> None:
        self._pylsl = liblsl.library(network)  # its errors belong in the caller's thread
        self.name = header.name
        self.speed = speed
        self._lap_s = lap_s
        self.source_id = replay_notices.SOURCE_PREFIX + header.name
        self._header = header
        self._blocks = blocks
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self.run, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()

    def run(self) -> None:
        """Wait for a reader of the EEG, and then publish until the signal ends."""
        header, stop = self._header, self._stop
        companions = [_CompanionOutlet(c, self.source_id, self._lap_s) for c in header.companions]
        outlet = eeg_outlet(header, self.source_id)
        while not outlet.wait_for_consumers(0.1):
            if stop.is_set():
                return
        origin_s = self._pylsl.local_clock()
        started = time.monotonic()

        def send_companions(time_s: float) -> None:
            """Send the companions' samples that are due.

            A reader who comes with the EEG's takes a moment longer, so what is theirs waits.
            """
            for each in companions:
                if each.has_reader or time.monotonic() - started > _JOINING_S:
                    each.send_until(time_s, origin_s)

        due = started
        last_s = 0.0
        uid = outlet.get_info().uid()
        for block in self._blocks:
            if isinstance(block, Pause):
                due += block.seconds / self.speed
                notice = replay_notices.announce("pause", uid, last_s)
                stop.wait(max(0.0, due - time.monotonic()))
                del notice
                continue
            due += len(block.times) / header.rate_hz / self.speed
            if stop.wait(max(0.0, due - time.monotonic())):
                return
            send_companions(block.times[-1] + 1 / header.rate_hz)
            outlet.push_chunk(block.samples.copy(order="C"), (origin_s + block.times).tolist())
            last_s = float(origin_s + block.times[-1])
        if self._announces_end:
            notice = replay_notices.announce("end", uid, last_s)  # it lives until the return
        # A reader loses what it has not yet pulled when the outlet goes.
        leave = time.monotonic() + _LINGER_S
        while time.monotonic() < leave:
            send_companions(math.inf)
            is_read = outlet.have_consumers() or any(each.has_reader for each in companions)
            may_be_joined = companions and time.monotonic() - started < _JOINING_S
            if not (is_read or may_be_joined) or stop.wait(0.05):
                return


def replayed(
    recording: Recording,
    part: range | None = None,
    *,
    speed: float = 1.0,
    lap_s: float | None = None,
    pauses: Sequence[int] = (),
    pause_s: float = 0.0,
) -> Iterator[Block | Pause]:
    """Yield the blocks of a recording, or of a `part` of its samples, for a `Publisher`.

    A pause comes before each sample that `pauses` lists, and then between two laps as well.
    """
    part = part or range(len(recording.times))
    first_s = recording.times[part.start]
    size = max(1, round(recording.header.rate_hz * min(0.047 * speed, 5.0)))
    edges = [part.start, *(at for at in pauses if part.start < at < part.stop), part.stop]
    for lap in itertools.count() if lap_s else [0]:
        shift_s = lap * (lap_s or 0.0)
        for begin, end in itertools.pairwise(edges):
            if pauses and pause_s and (lap or begin > part.start):
                yield Pause(pause_s)
            for start in range(begin, end, size):
                block = slice(start, min(start + size, end))
                yield Block(recording.samples[block], recording.times[block] - first_s + shift_s)


class CueOutlet:
    """This outlet sends cues as markers, stamped with LSL's local clock."""

    def __init__(self, network: bool | None = None) -> None:
        pylsl = liblsl.library(network)
        info = pylsl.StreamInfo(CUES, "Markers", 1, 0.0, "string", CUES_SOURCE_ID)
        self._outlet = pylsl.StreamOutlet(info)

    def send(self, label: str) -> None:
        """Publish one cue now."""
        self._outlet.push_sample([label])
