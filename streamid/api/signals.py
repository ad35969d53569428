"""Look at a signal, save it, and play it again."""

import logging
import math
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from streamid.api.sources import AnySource, as_source
from streamid.dsp.montage import channels_left_out, electrodes_of
from streamid.errors import InputError, NoSignalError, NotEegError, require_positive
from streamid.event import Event
from streamid.io.formats import files
from streamid.io.formats.xdf_writer import XdfWriter
from streamid.io.lsl import liblsl
from streamid.io.lsl.outlet import Publisher, lap_seconds, replayed
from streamid.io.sources import Observed
from streamid.live import capture, checking
from streamid.messages import Observer, ignore
from streamid.model.file import load_model
from streamid.recording import Recording
from streamid.resources import PathLike

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StreamInfo(Event):
    """An LSL stream, as discovery describes it."""

    event = "stream"
    name: str
    type: str
    channels: int
    rate: float
    source_id: str
    host: str


def streams(*, eeg_only: bool = False, network: bool = False) -> list[StreamInfo]:
    """The LSL streams on this machine, or with `network` beyond it too."""
    return [
        StreamInfo(s.name, s.kind, s.channels, s.rate_hz, s.source_id, s.host)
        for s in liblsl.discover(network)
        if s.is_eeg or not eeg_only
    ]


@dataclass(frozen=True)
class Info(Event):
    """`channels` are the EEG electrodes, and `labels` every channel as the file spells it."""

    event = "info"
    source: str
    rate: float
    channels: list[str]
    samples: int
    seconds: float  # of signal
    span: float  # from the first sample to the last, gaps included
    labels: list[str]
    markers: dict[str, int]
    layout: str = ""  # the format, or the app whose table it is
    assumed: tuple[str, ...] = ()  # what the file does not say itself
    left_out: tuple[str, ...] = ()  # channels, streams and markers, each with the reason


def info(
    path: PathLike,
    *,
    channels: Sequence[str] | None = None,
    rate: float | None = None,
    stream: str | None = None,
) -> Info:
    """What a file holds."""
    require_positive(rate, "--rate")
    recording = files.read(Path(path), rate, stream)
    header = recording.header.relabelled(channels)
    return Info(
        source=header.name,
        rate=header.rate_hz,
        channels=list(electrodes_of(header)),
        samples=len(recording.samples),
        seconds=round(recording.seconds, 3),
        span=round(float(recording.times[-1] - recording.times[0]) + 1 / header.rate_hz, 3),
        labels=list(header.labels),
        markers=dict(Counter(marker.label for marker in recording.markers)),
        layout=recording.layout,
        assumed=recording.assumed,
        left_out=(*channels_left_out(header), *recording.left_out),
    )


def folder_info(
    path: PathLike,
    *,
    channels: Sequence[str] | None = None,
    rate: float | None = None,
    stream: str | None = None,
) -> Iterator[Info]:
    """`info` of a file, or of each recording below a folder. Other sensors' files are skipped."""
    for file in (paths := files.recordings_in(Path(path))):
        try:
            yield info(file, channels=channels, rate=rate, stream=stream)
        except NotEegError as error:
            if len(paths) == 1:
                raise
            log.warning("Skipped a file. %s", error)


def check(
    source: AnySource,
    *,
    seconds: float | None = None,
    events: PathLike | None = None,
    model: PathLike | None = None,
    on_event: Observer = ignore,
    cancel: threading.Event | None = None,
) -> None:
    """Report each electrode's `Contact`; with an event model in `events`, each `Label` too.

    Raises NoSignalError if the signal is mostly unusable.
    """
    require_positive(seconds, "--seconds")
    opened, headset = as_source(source, cancel), load_model(model).headset
    if events:
        from streamid.events.labelling import label_live
        from streamid.events.model import EventModel

        opened = Observed(
            opened, None, partial(label_live, EventModel.load(Path(events)), on_event)
        )
    if problem := checking.check(opened, headset, seconds, on_event):
        raise NoSignalError(f"The signal is not usable: {problem}.")


@dataclass(frozen=True)
class Saved(Event):
    """What `record` wrote."""

    event = "recorded"
    path: str
    samples: int
    seconds: float


def record(
    path: PathLike,
    source: AnySource,
    *,
    seconds: float | None = None,
    eeg_only: bool = False,
    on_event: Observer = ignore,
    cancel: threading.Event | None = None,
) -> None:
    """Write a source to a new XDF file as it comes, with its markers and its other sensors.

    However that ends, what came is kept, and `on_event` gets `Saved`.
    """
    require_positive(seconds, "--seconds")
    writer = XdfWriter(Path(path))
    try:
        with writer:
            capture.record(as_source(source, cancel), writer, seconds, on_event, eeg_only=eeg_only)
    finally:
        if writer.samples:
            on_event(Saved(str(path), writer.samples, round(writer.seconds, 3)))


class Replay(Publisher):
    """A file as the LSL stream `name`, which starts once a reader connects.

    `run()` publishes it to the end; a `with` block does so in a thread. `seconds` is its length.
    The file's markers and other streams go out too, on the EEG's clock and with its `source_id`.
    `start` and `seconds` choose a part.
    """

    def __init__(
        self,
        path: PathLike,
        *,
        speed: float = 1.0,
        name: str | None = None,
        loop: bool = False,
        channels: Sequence[str] | None = None,
        rate: float | None = None,
        stream: str | None = None,
        network: bool = False,
        start: float = 0.0,
        seconds: float | None = None,
    ) -> None:
        require_positive(seconds, "--seconds")
        require_positive(speed, "--speed")
        require_positive(rate, "--rate")
        recording = _part(files.read(Path(path), rate, stream), start, seconds)
        header = replace(recording.header.relabelled(channels), name=name or Path(path).stem)
        blocks, lap_s = replayed(recording, speed=speed, loop=loop), lap_seconds(recording)
        super().__init__(header, blocks, speed, network, lap_s if loop else None)
        self.seconds = recording.seconds


def _part(recording: Recording, start_s: float, seconds: float | None) -> Recording:
    """With the companions' times counted from its first sample, as a `Publisher` takes them."""
    first_s = recording.times[0]
    span_s = recording.times.max() - first_s
    if not 0 <= start_s <= span_s:
        raise InputError(
            f"--start is from 0 to {span_s:.0f} s, where {recording.header.name} ends."
        )
    # Played from its start or to its end, it keeps the markers that lie just outside the EEG.
    low_s, high_s = start_s or -math.inf, start_s + (seconds or math.inf)
    part = recording.between(low_s, high_s)
    if not len(part.times):
        raise InputError(f"{recording.header.name} has a gap there; choose another --start.")
    companions = []
    for each in recording.companions:
        kept = each.only((each.times - first_s >= low_s) & (each.times - first_s < high_s))
        companions.append(replace(kept, times=kept.times - part.times[0]))
    return replace(part, header=replace(part.header, companions=tuple(companions)))
