"""Look at a signal, save it, and play it again."""

import logging
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from streamid.api.sources import AnySource, as_source
from streamid.dsp.montage import electrodes_of
from streamid.errors import NoSignalError, NotEegError, require_positive
from streamid.event import Event
from streamid.io.formats import files
from streamid.io.formats.xdf_writer import XdfWriter
from streamid.io.lsl import liblsl
from streamid.io.lsl.outlet import Publisher, replayed
from streamid.io.sources import Observed
from streamid.live import capture, checking
from streamid.messages import Observer, ignore
from streamid.model.file import load_model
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
    on_event: Observer = ignore,
    cancel: threading.Event | None = None,
) -> None:
    """Write a source to a new XDF file as it comes. However that ends, what came is kept, and
    `on_event` gets `Saved`."""
    require_positive(seconds, "--seconds")
    writer = XdfWriter(Path(path))
    try:
        with writer:
            capture.record(as_source(source, cancel), writer, seconds, on_event)
    finally:
        if writer.samples:
            on_event(Saved(str(path), writer.samples, round(writer.seconds, 3)))


class Replay(Publisher):
    """A file as the LSL stream `name`, which starts once a reader connects.

    `run()` publishes it to the end; a `with` block does so in a thread. `seconds` is its length.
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
    ) -> None:
        require_positive(speed, "--speed")
        require_positive(rate, "--rate")
        recording = files.read(Path(path), rate, stream)
        header = replace(recording.header.relabelled(channels), name=name or Path(path).stem)
        super().__init__(header, replayed(recording, speed=speed, loop=loop), speed, network)
        self.seconds = recording.seconds
