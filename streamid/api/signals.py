"""Look at a signal, save it, and play it again."""

import logging
import math
import os
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from streamid.api.sources import AnySource, as_source
from streamid.dsp.montage import channels_left_out, electrodes_of
from streamid.errors import InputError, NoSignalError, NotEegError, require_positive
from streamid.io.formats import files
from streamid.io.formats.xdf_writer import XdfWriter
from streamid.io.lsl import liblsl
from streamid.io.lsl.outlet import Publisher, lap_seconds, replayed
from streamid.io.sources import Files, Observed, as_sent
from streamid.live import capture, checking
from streamid.messages import Event, Observer, ignore
from streamid.model.file import load_model
from streamid.recording import Array, Companion, Recording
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
    stream: str = ""  # the EEG's name in an XDF file


def info(
    path: PathLike,
    *,
    channels: Sequence[str] | None = None,
    rate: float | None = None,
    stream: str | None = None,
) -> Info:
    """What a file holds."""
    require_positive(rate, "--rate")
    recording = files.read(Path(path), rate, stream, as_sent=True)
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
    if isinstance(source, str | os.PathLike):
        source = Files(source)
    opened = as_source(as_sent(source) if isinstance(source, Files) else source, cancel)
    try:
        with writer:
            capture.record(opened, writer, seconds, on_event, eeg_only=eeg_only)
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
        recording = files.read(Path(path), rate, stream, as_sent=True)
        # Played from its start or to its end, it keeps the markers that lie just outside the EEG.
        first_s = recording.times[0]
        span_s = first_s + (start or -math.inf), first_s + start + (seconds or math.inf)
        part = _part(recording, start, span_s)
        ends_s = recording.times[[part[0], part[-1]]]
        header = replace(
            recording.header.relabelled(channels),
            name=name or Path(path).stem,
            companions=tuple(_within(each, span_s, ends_s, loop) for each in recording.companions),
        )
        blocks = replayed(replace(recording, markers=()), part, speed=speed, loop=loop)
        super().__init__(header, blocks, speed, network, lap_seconds(ends_s) if loop else None)
        self.seconds = len(part) / header.rate_hz


def _part(recording: Recording, start_s: float, span_s: tuple[float, float]) -> range:
    """The samples from the first to the last that is stamped in this span."""
    name, times = recording.header.name, recording.times
    if not 0 <= start_s <= (end_s := times.max() - times[0]):
        raise InputError(f"--start is from 0 to {end_s:.0f} s, where {name} ends.")
    is_kept = (times >= span_s[0]) & (times < span_s[1])
    if not is_kept.any():
        raise InputError(f"{name} has a gap there; choose another --start.")
    return range(is_kept.argmax(), len(times) - is_kept[::-1].argmax())


def _within(stream: Companion, span_s: tuple[float, float], ends_s: Array, loop: bool) -> Companion:
    """With its times counted from the EEG's first sample, as a `Publisher` takes them."""
    kept = stream.only((stream.times >= span_s[0]) & (stream.times < span_s[1]))
    if loop and (is_late := kept.times > ends_s[1]).any():
        if stream.rate_hz:
            kept = kept.only(~is_late)
        else:
            log.warning("%s goes on after the EEG; in a loop, that ends each lap.", stream.name)
            kept = replace(kept, times=np.minimum(kept.times, ends_s[1]))
    return replace(kept, times=kept.times - ends_s[0])
