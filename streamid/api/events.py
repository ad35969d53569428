"""Train, apply and score a labeller of blinks, clenches and discharges. It is not a medical device.

Annotations are read from beside each recording, or for a single one from `annotations`.
"""

import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from streamid.api.sources import AnySource, as_source
from streamid.corpus.read_options import ReadOptions
from streamid.errors import InputError, require_positive
from streamid.events.annotations import annotations_of, read_annotations
from streamid.events.labelling import Decoding, Label, label_live, write_annotations
from streamid.events.model import EventModel
from streamid.events.scoring import Confusion, epoch_pairs
from streamid.events.tracks import Tracks
from streamid.io import archive
from streamid.io.checks.integrity import in_seconds
from streamid.io.formats.files import recordings_in
from streamid.io.sources import Observed
from streamid.live.capture import hold
from streamid.messages import Event, Observer, ignore
from streamid.recording import Marker
from streamid.resources import PathLike


@dataclass(frozen=True)
class EventModelTrained(Event):
    """An event model was written."""

    event = "trained"
    path: str
    classes: tuple[str, ...]


def train_events(
    *paths: PathLike,
    out: PathLike,
    variant: str = "gmm",
    mixtures: int = 8,
    classes: Sequence[str] = (),
    annotations: PathLike | None = None,
    channels: Sequence[str] = (),
    rate: float | None = None,
) -> EventModelTrained:
    """Learn the classes that the annotations name, or only these `classes`."""
    from streamid.events import training

    archive.check_target(Path(out))
    examples = _examples(paths, annotations, ReadOptions(channels, rate))
    model = training.train(examples, variant, mixtures, classes)
    model.save(Path(out))
    return EventModelTrained(str(out), model.classes)


def label_events(
    source: AnySource,
    model: PathLike,
    *,
    per_channel: bool = False,
    seconds: float | None = None,
    out: PathLike | None = None,
    picture: PathLike | None = None,
    on_event: Observer = ignore,
    cancel: threading.Event | None = None,
) -> list[Label]:
    """Label a recording, or a stream until `seconds` or Ctrl-C, naming events as they happen.

    `out` is a .txt file to write for `mne.read_annotations`, and `picture` a timeline to draw.
    """
    from streamid.events.timeline import draw_timeline
    from streamid.io import figures

    require_positive(seconds, "--seconds")
    if out and Path(out).suffix != ".txt":
        raise InputError("--out must end in .txt, which is how MNE knows the format.")
    if out:
        archive.check_target(Path(out))
    if picture:
        figures.check_target(Path(picture))
    loaded = EventModel.load(Path(model))
    opened = as_source(source, cancel)
    if opened.live and on_event is not ignore:
        opened = Observed(opened, None, partial(label_live, loaded, on_event))
    decoding = Decoding.of(loaded, Tracks.of(hold(opened, seconds)))
    labels = decoding.per_channel() if per_channel else decoding.together()
    if out:
        write_annotations(labels, decoding.tracks.channels, Path(out))
    if picture:
        draw_timeline(decoding, Path(picture))
    return labels


def score_events(
    *paths: PathLike,
    model: PathLike | None = None,
    labels: PathLike | None = None,
    annotations: PathLike | None = None,
    channels: Sequence[str] = (),
    rate: float | None = None,
) -> Confusion:
    """Compare the annotations, second by second, with a `model`'s labels or a file of `labels`."""
    if (model is None) == (labels is None):
        raise InputError("Give either --model or --labels.")
    loaded = model and EventModel.load(Path(model))
    reading = ReadOptions(channels, rate)
    pairs: Counter[tuple[str, str]] = Counter()
    for tracks, truth in _examples(paths, annotations, reading, single=labels is not None):
        given = read_annotations(Path(labels)) if labels else []
        if isinstance(loaded, EventModel):
            decoding = Decoding.of(loaded, tracks)
            given = [each.marker() for each in decoding.together() + decoding.per_channel()]
        pairs += epoch_pairs(truth, given, tracks.channels)
    return Confusion.of(pairs)


def _examples(
    paths: Sequence[PathLike],
    annotations: PathLike | None,
    reading: ReadOptions,
    *,
    single: bool = False,
) -> Iterator[tuple[Tracks, list[Marker]]]:
    files = [file for path in paths for file in recordings_in(Path(path))]
    # A CSV named like a recording beside it holds that recording's annotations.
    others = {file.with_suffix("") for file in files if file.suffix != ".csv"}
    files = [file for file in files if file.suffix != ".csv" or file.with_suffix("") not in others]
    if (annotations or single) and len(files) > 1:
        raise InputError("--annotations and --labels go with a single recording.")
    for file in files:
        recording = reading.whole(file, in_seconds)
        markers = annotations_of(file, recording, Path(annotations) if annotations else None)
        tracks = Tracks.of(recording)
        tracks.check_channels(markers)
        yield tracks, markers
