"""events train, label and score."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from streamid.cli import options
from streamid.cli.options import SourceOptions, grouped
from streamid.cli.text import emit, say, table, tell
from streamid.errors import InputError

if TYPE_CHECKING:
    from streamid.events.tracks import Tracks
    from streamid.recording import Marker

app = Typer(
    help="Label blinks, clenches and discharges. Not a medical device.", no_args_is_help=True
)

Recordings = Annotated[
    list[Path], Argument(metavar="FILE...", help="Annotated recordings, or folders.")
]
Annotations = Annotated[
    Path | None, Option(metavar="PATH", help="The annotations of a single FILE, if not beside it.")
]


@app.command()
def train(
    paths: Recordings,
    out: Annotated[Path, Option(metavar="MODEL", help="The file to write.")],
    variant: Annotated[str, Option(metavar="NAME", help="gmm, lda-mllt or mlp.")] = "gmm",
    mixtures: Annotated[int, Option(min=1, max=256, help="Gaussians per state, at most.")] = 8,
    classes: Annotated[str | None, Option(metavar="A,B", help="Use only these labels.")] = None,
    annotations: Annotations = None,
    channels: options.Channels = None,
    rate: options.Rate = None,
    as_json: options.Json = False,
) -> None:
    """Learn the classes that the annotations name."""
    from streamid import archive
    from streamid.events import training

    archive.check_target(out)
    examples = _examples(paths, annotations, channels, rate)
    model = training.train(examples, variant, mixtures, options.listed(classes))
    model.save(out)
    record = {"event": "trained", "path": str(out), "classes": model.classes}
    tell(as_json, record, f"Wrote {out}, with the classes {', '.join(model.classes)}.")


@app.command()
@grouped
def label(
    source: SourceOptions,
    model: Annotated[Path, Option("--model", metavar="MODEL", help="From `events train`.")],
    out: Annotated[Path, Option(metavar="labels.txt", help="For mne.read_annotations.")],
    path: Annotated[Path | None, Argument(metavar="[FILE]", help="The same as --from.")] = None,
    picture: Annotated[
        Path | None, Option(metavar="OUT.png", help="The timeline; beside --out by default.")
    ] = None,
    per_channel: Annotated[bool, Option("--per-channel", help="Label each channel apart.")] = False,
    seconds: options.Seconds = None,
    as_json: options.Json = False,
) -> None:
    """Label a file, or a stream until Ctrl-C."""
    from streamid import archive, figures
    from streamid.cli.reporting import reporting
    from streamid.engine.capture import hold
    from streamid.events.labelling import Decoding, Naming, write_annotations
    from streamid.events.model import EventModel
    from streamid.events.timeline import draw_timeline
    from streamid.events.tracks import Tracks

    if out.suffix != ".txt":
        raise InputError("--out must end in .txt, which is how MNE knows the format.")
    options.positive(seconds, "--seconds")
    archive.check_target(out)
    figures.check_target(picture := picture or out.with_suffix(".png"))
    loaded = EventModel.load(model)
    opened = (replace(source, paths=[path, *(source.paths or ())]) if path else source).open()
    with reporting("Labelling", as_json, view=opened.live) as show:
        naming = Naming(opened, loaded, show) if opened.live and not as_json else opened
        decoding = Decoding.of(loaded, Tracks.of(hold(naming, seconds)))
    labels = decoding.per_channel() if per_channel else decoding.together()
    write_annotations(labels, decoding.tracks.channels, out)
    draw_timeline(decoding, picture)
    if as_json:
        for each in labels:
            emit(each.as_json())
    else:
        counts = ", ".join(f"{name} ({n})" for name, n in Counter(e.label for e in labels).items())
        say(f"Wrote {out} and {picture}: {counts}.")


@app.command()
def score(
    paths: Recordings,
    model: Annotated[
        Path | None, Option("--model", metavar="MODEL", help="Label with this.")
    ] = None,
    labels: Annotated[
        Path | None, Option(metavar="labels.txt", help="Or score these labels of a single FILE.")
    ] = None,
    annotations: Annotations = None,
    channels: options.Channels = None,
    rate: options.Rate = None,
    as_json: options.Json = False,
) -> None:
    """Compare labels with the annotations, second by second."""
    from streamid.events.annotations import read_annotations
    from streamid.events.labelling import Decoding
    from streamid.events.model import EventModel
    from streamid.events.scoring import Confusion, epoch_pairs

    if (model is None) == (labels is None):
        raise InputError("Give either --model or --labels.")
    loaded = model and EventModel.load(model)
    pairs: Counter[tuple[str, str]] = Counter()
    for tracks, truth in _examples(paths, annotations, channels, rate, single=labels is not None):
        given = read_annotations(labels) if labels else []
        if loaded:
            decoding = Decoding.of(loaded, tracks)
            given = [each.marker() for each in decoding.together() + decoding.per_channel()]
        pairs += epoch_pairs(truth, given, tracks.channels)
    result = Confusion.of(pairs)
    if as_json:
        emit(result.as_json())
        return
    rows = [
        [name, *row, f"{result.sensitivity[name]:.1%}"]
        for name, row in zip(result.classes, result.matrix, strict=True)
        if name in result.sensitivity
    ]
    table(["annotated \\ labelled", *result.classes, "sensitivity"], rows)
    say(f"Mean sensitivity: {result.mean_sensitivity:.1%}")


def _examples(
    paths: list[Path],
    annotations: Path | None,
    channels: str | None,
    rate: float | None,
    *,
    single: bool = False,
) -> Iterator[tuple["Tracks", list["Marker"]]]:
    from streamid.events.annotations import annotations_of
    from streamid.events.tracks import Tracks
    from streamid.io.files import recordings_in
    from streamid.training.reading import Reading

    files = [file for path in paths for file in recordings_in(path)]
    # A CSV named like a recording beside it holds that recording's annotations.
    others = {file.with_suffix("") for file in files if file.suffix != ".csv"}
    files = [file for file in files if file.suffix != ".csv" or file.with_suffix("") not in others]
    if (annotations or single) and len(files) > 1:
        raise InputError("--annotations and --labels go with a single recording.")
    for file in files:
        recording = Reading(options.listed(channels), rate).whole(file)
        tracks, markers = Tracks.of(recording), annotations_of(file, recording, annotations)
        tracks.check_channels(markers)
        yield tracks, markers
