"""Every layer passes these values around. Samples are microvolts, shaped (time, channel)."""

import logging
import math
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from streamid import limits
from streamid.errors import InputError

log = logging.getLogger(__name__)

Array: TypeAlias = NDArray[Any]
Arrays: TypeAlias = dict[str, Array]


CUES = "streamid cues"
"""The name of the stream for markers that have none of their own."""

_NOT_EEG_KIND = re.compile(
    r"[HV]?EOG|E[CKM]G|TRG|TRIG.*|STIM.*|AUX.*|MISC|ACC.*|GYR.*|PPG|GSR|EDA|RESP.*|TEMP.*|MARKER.*"
    r"|COUNTER|TIME.*|BIP.*|IMP.*",
    re.I,
)


_MARKER_KIND = re.compile("marker|trigger|trig$|trg|event|stim|tag|annot", re.I)
_SENSOR_KIND = re.compile(
    r"gsr|eda|skin.*|temp.*|resp.*|hrv?|heart.*|rr.*|ibi|pulse.*|ppg|spo2|batt.*|pupil.*|imp.*",
    re.I,
)


def may_hold_markers(kind: str, rate_hz: float, form: str, channels: int) -> bool:
    """Return whether a stream has text, a type that names markers, or single irregular numbers."""
    if form == "string" or _MARKER_KIND.search(kind):
        return True
    return channels == 1 and not rate_hz and kind.upper() != "EEG"


@dataclass(frozen=True, eq=False)
class Companion:
    """A companion is a stream beside the EEG, such as markers or another sensor."""

    name: str
    kind: str
    rate_hz: float  # 0 for samples that come irregularly
    form: str  # LSL's name for the format of its values
    values: Array  # (samples, channels); of objects, for text
    times: Array  # (samples,) on the EEG's clock
    source_id: str = ""
    description: str = "<desc />"  # XML

    @property
    def holds_markers(self) -> bool:
        """Return whether its samples are markers.

        Irregular numbers may be a sensor's readings instead.
        """
        if not may_hold_markers(self.kind, self.rate_hz, self.form, self.values.shape[1]):
            return False
        if self.form == "string" or _MARKER_KIND.search(self.kind):
            return True
        are_codes = not (np.nan_to_num(self.values.astype(float)) % 1).any()
        return are_codes and not _SENSOR_KIND.fullmatch(self.kind)

    def only(self, kept: Array | slice) -> Self:
        """Return the stream with only these of its samples."""
        return replace(self, values=self.values[kept], times=self.times[kept])


class Remarks:
    """Remarks are what a live source says beside its EEG, without a stream of their own."""

    def __init__(self) -> None:
        self.companions: deque[Companion] = deque(maxlen=10_000)  # that nobody has taken yet
        # What takes its timestamps to this computer's clock; None until LSL has measured that.
        self.clock_offset_s: Callable[[], float | None] = lambda: 0.0
        self.is_paused = False  # whether it is a replay between two of its files
        self.has_ended = False  # whether it is a replay that has played to its end
        self._off_head: deque[list[float]] = deque(maxlen=100)  # from when until when

    def __reduce__(self) -> tuple[type[Self], tuple[()]]:
        """Pickle the remarks as empty, since another process has no connection to the source."""
        return type(self), ()

    def take_companions(self) -> list[Companion]:
        """Return the companions that have come since the last call."""
        return [self.companions.popleft() for _ in range(len(self.companions))]

    def note_contact(self, time_s: float, *, on_head: bool) -> None:
        """Note what the headset itself says about being worn."""
        was_off = bool(self._off_head) and self._off_head[-1][1] == math.inf
        if was_off and on_head:
            self._off_head[-1][1] = time_s
        elif not was_off and not on_head:
            self._off_head.append([time_s, math.inf])

    def off_head(self, times: Array) -> Array:
        """Return for each of these times whether the headset said that it was off the head."""
        off = np.zeros(len(times), bool)
        for start_s, end_s in list(self._off_head):
            off |= (start_s <= times) & (times < end_s)
        return off


@dataclass(frozen=True)
class Header:
    """A header is what a source says about itself. An unlabelled channel has the label ''."""

    name: str
    rate_hz: float
    labels: tuple[str, ...]
    recorded: float | None = None  # Unix time, if a file tells when
    kinds: tuple[str, ...] = ()  # each channel's type, if the source states any
    companions: tuple[Companion, ...] = field(default=(), compare=False, repr=False)  # of a file
    source_id: str = field(default="", compare=False, repr=False)  # of a live stream
    remarks: Remarks | None = field(default=None, compare=False, repr=False)
    description: str = field(default="", compare=False, repr=False)  # an LSL stream's own XML
    form: str = field(default="float32", compare=False, repr=False)  # or double64

    @property
    def has_ended(self) -> bool:
        """Return whether a live source has said that its signal is over, and so was not lost."""
        return self.remarks is not None and self.remarks.has_ended

    @property
    def electrode_labels(self) -> tuple[str, ...]:
        """Return the labels, with '' for each channel whose stated type is not EEG."""
        others = self.other_channels
        return tuple("" if at in others else label for at, label in enumerate(self.labels))

    @property
    def other_channels(self) -> set[int]:
        """Return the places of the channels whose stated type is not EEG, unless all are such."""
        others = {at for at, kind in enumerate(self.kinds) if _NOT_EEG_KIND.fullmatch(kind)}
        return others if len(others) < len(self.labels) else set()

    def __post_init__(self) -> None:
        if not 0 < len(self.labels) <= limits.MAX_CHANNELS:
            raise InputError(
                f"{self.name} has {len(self.labels)} channels; "
                f"streamid reads 1 to {limits.MAX_CHANNELS}."
            )
        if not 0 < self.rate_hz <= limits.MAX_RATE_HZ:
            raise InputError(
                f"{self.name} states a rate of {self.rate_hz:g} Hz; give the true one "
                f"(at most {limits.MAX_RATE_HZ:g}) with --rate."
            )

    def relabelled(self, labels: Sequence[str] | None) -> Self:
        """Name the first channels in order; any further ones become unlabelled."""
        if not labels:
            return self
        spare = len(self.labels) - len(labels)
        if spare < 0:
            raise InputError(
                f"--channels names {len(labels)} channels, but {self.name} has {len(self.labels)}."
            )
        if spare > 1:  # one is a Muse's auxiliary input
            log.warning(
                "--channels names only %d of the %d channels of %s, so the others are left out.",
                len(labels), len(self.labels), self.name,
            )  # fmt: skip
        return replace(self, labels=(*labels, *[""] * spare), kinds=())


class Block(NamedTuple):
    """A block holds consecutive samples in their header's `form`, with timestamps in seconds.

    The timestamps may be on any clock.
    """

    samples: Array
    times: Array

    @classmethod
    def joined(cls, blocks: Sequence["Block"]) -> "Block":
        """Return one or more blocks, end to end."""
        if len(blocks) == 1:
            return blocks[0]
        return cls(*map(np.concatenate, zip(*blocks, strict=True)))


class Marker(NamedTuple):
    """A marker is a cue or an annotation. `onset_s` counts from the recording's first timestamp."""

    onset_s: float
    duration_s: float
    label: str
    channel: str = ""  # '' means every channel


@dataclass(frozen=True, eq=False)
class Recording:
    """A recording is a whole signal in memory."""

    header: Header
    samples: Array
    times: Array
    markers: tuple[Marker, ...] = ()
    layout: str = ""  # of the file that it was read from
    assumed: tuple[str, ...] = ()  # in reading it
    left_out: tuple[str, ...] = ()  # what the file holds beyond this, each with the reason
    stream: str = ""  # the EEG's name in an XDF file

    @classmethod
    def regular(cls, header: Header, samples: Array) -> Self:
        """Return a recording without gaps."""
        times = np.arange(len(samples)) / header.rate_hz
        return cls(header, samples.astype(np.float32), times)

    @classmethod
    def joined(cls, header: Header, blocks: Sequence[Block]) -> Self:
        """Return the recording that these blocks make up."""
        return cls(header, *Block.joined(blocks))

    @property
    def seconds(self) -> float:
        """Return seconds of signal, not counting gaps."""
        return len(self.samples) / self.header.rate_hz

    @property
    def companions(self) -> tuple[Companion, ...]:
        """Return the other streams of the file. Markers that came in no stream are given one."""
        if not self.markers or any(each.holds_markers for each in self.header.companions):
            return self.header.companions
        labels = np.array([[marker.label] for marker in self.markers], object)
        times = self.times[0] + np.array([marker.onset_s for marker in self.markers])
        return (*self.header.companions, Companion(CUES, "Markers", 0.0, "string", labels, times))

    def blocks(self, size: int | None = None) -> Iterator[Block]:
        """Cut into blocks of `size` samples, five seconds by default."""
        size = size or max(1, round(5 * self.header.rate_hz))
        for start in range(0, len(self.samples), size):
            yield Block(self.samples[start : start + size], self.times[start : start + size])

    def between(self, start_s: float, stop_s: float) -> Self:
        """Return the EEG that is stamped in [start_s, stop_s) after the first sample."""
        elapsed = self.times - self.times[0]
        kept = (elapsed >= start_s) & (elapsed < stop_s)
        header = replace(self.header, companions=())
        return replace(
            self, header=header, samples=self.samples[kept], times=self.times[kept], markers=()
        )
