"""Look at a signal, save it, and play it again."""

import logging
import os
import threading
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from streamid.api.sources import AnySource, as_source
from streamid.dsp.chunks import Chunk, Headset
from streamid.dsp.health import STATIONARY_NOISE
from streamid.dsp.montage import channels_left_out, electrodes_of
from streamid.errors import NoSignalError, NotEegError, require_positive
from streamid.io.formats import files
from streamid.io.formats.xdf_writer import XdfWriter
from streamid.io.lsl import liblsl
from streamid.io.sources import Files, Observed, Source, as_sent
from streamid.live import capture
from streamid.live.contact import suitable_headset
from streamid.live.pipeline import Pipeline
from streamid.messages import Event, Observer, ignore
from streamid.model.file import load_model
from streamid.model.gallery import total_health
from streamid.resources import PathLike

log = logging.getLogger(__name__)
_LIVE_CHUNKS = 3  # a live wearer is judged on the latest few, having adjusted the band
_NOISE_CHUNKS = 12  # but it takes up to a minute to tell steady noise from a head


@dataclass(frozen=True)
class StreamInfo(Event):
    """This event describes an LSL stream that was found."""

    event = "stream"
    name: str
    type: str
    channels: int
    rate: float
    source_id: str
    host: str


def streams(*, eeg_only: bool = False, network: bool = False) -> list[StreamInfo]:
    """Return the LSL streams on this machine, or with `network` beyond it too."""
    return [
        StreamInfo(s.name, s.kind, s.channels, s.rate_hz, s.source_id, s.host)
        for s in liblsl.discover(network)
        if s.is_eeg or not eeg_only
    ]


@dataclass(frozen=True)
class Info(Event):
    """This event describes a recording.

    `channels` are the EEG electrodes, and `labels` names every channel as the file spells it.
    """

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
    stream: str = ""  # the EEG's name in an XDF file


def info(
    path: PathLike,
    *,
    channels: Sequence[str] | None = None,
    rate: float | None = None,
    stream: str | None = None,
    board: str | None = None,
) -> Info:
    """Return what a file holds. The options are those of `Files`."""
    require_positive(rate, "--rate")
    recording = files.read(Path(path), rate, stream, as_sent=True, board=board)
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
        stream=recording.stream,
    )


def folder_info(
    path: PathLike,
    *,
    channels: Sequence[str] | None = None,
    rate: float | None = None,
    stream: str | None = None,
    board: str | None = None,
) -> Iterator[Info]:
    """Yield the `info` of a file, or of each recording below a folder.

    Other sensors' files are skipped.
    """
    for file in (paths := files.recordings_in(Path(path))):
        try:
            yield info(file, channels=channels, rate=rate, stream=stream, board=board)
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
    opened = as_source(source, cancel)
    headset = load_model(model).headset
    if events:
        from streamid.events.labelling import label_live
        from streamid.events.model import EventModel

        opened = Observed(
            opened, None, partial(label_live, EventModel.load(Path(events)), on_event)
        )
    if problem := _why_unusable(opened, headset, seconds, on_event):
        raise NoSignalError(f"The signal is not usable: {problem}.")


@dataclass(frozen=True)
class Saved(Event):
    """This event says what `record` wrote."""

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

    However that ends, what came is kept, and `on_event` gets `Saved`. A crash leaves a file that
    opens, and damage in the middle costs about 10 s. `eeg_only` leaves out all but the EEG.

    The EEG is written in microvolts, but a trigger or a clock among its channels keeps its values.
    A break keeps its true length.

    A marker stream that appears later is subscribed to within about 0.2 s, or 1.3 s on a network.
    If its script starts again under the same name and source id, it goes on in the same stream.
    Each stream has its clock offsets, as in LabRecorder's files, so senders may be on other
    computers. A stream that stamps by a count of its own is placed by when its samples arrive.
    """
    require_positive(seconds, "--seconds")
    writer = XdfWriter(Path(path))
    if isinstance(source, str | os.PathLike):
        source = Files(source)
    opened = as_source(as_sent(source) if isinstance(source, Files) else source, cancel)
    try:
        with writer:
            capture.record(opened, writer, seconds, on_event, eeg_only=eeg_only)
    finally:
        if writer.samples:
            on_event(Saved(str(path), writer.samples, round(writer.seconds, 3)))


def _why_unusable(
    source: Source, headset: Headset, seconds: float | None, observer: Observer
) -> str | None:
    """Report on the contact. Returns why the signal is mostly unusable, or None if it is not."""
    problems: deque[str | None] = deque(maxlen=_LIVE_CHUNKS if source.live else None)
    fitted = partial(suitable_headset, headset=headset)
    with closing(Pipeline(fitted, observer=observer, seconds=seconds).runs(source)) as runs:
        for run in runs:
            limits = run.chunker.headset.limits
            latest = deque[Chunk](maxlen=_NOISE_CHUNKS)
            for chunk in run.chunks():
                problems.append(chunk.health.fault(limits))
                latest.append(chunk)
            if latest and total_health(list(latest)).fault(limits) == STATIONARY_NOISE:
                return STATIONARY_NOISE
            if not problems:
                problems.extend(chunk.health.fault(limits) for chunk in run.chunker.finish())
    if not problems:
        return "there is almost no signal"
    faults = [problem for problem in problems if problem]
    if 2 * len(faults) <= len(problems):
        return None
    return max(faults, key=faults.count)
