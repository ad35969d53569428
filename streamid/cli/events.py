"""This module defines the commands `events train`, `events label` and `events score`."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import streamid
from streamid.cli import options
from streamid.cli.options import SourceOptions, grouped
from streamid.cli.reporting import reporting
from streamid.cli.text import emit, say, table, tell

app = Typer(
    help="Label blinks, jaw clenches and discharges. This is not a medical device.",
    no_args_is_help=True,
)

Recordings = Annotated[
    list[Path], Argument(metavar="FILE...", help="Annotated recordings, or folders.")
]
Annotations = Annotated[
    Path | None,
    Option(
        metavar="PATH", help="The annotations of a single FILE, if they are not stored beside it."
    ),
]


@app.command()
def train(
    paths: Recordings,
    out: Annotated[Path, Option(metavar="MODEL", help="The file to write.")],
    variant: Annotated[
        str, Option(metavar="NAME", help="The kind of model: gmm, lda-mllt or mlp.")
    ] = "gmm",
    mixtures: Annotated[
        int, Option(min=1, max=256, help="The largest number of Gaussians in a state.")
    ] = 8,
    classes: Annotated[str | None, Option(metavar="A,B", help="Use only these labels.")] = None,
    annotations: Annotations = None,
    channels: options.Channels = None,
    rate: options.Rate = None,
    as_json: options.Json = False,
) -> None:
    """Learn the classes that the annotations name."""
    done = streamid.train_events(
        *paths, out=out, variant=variant, mixtures=mixtures, classes=options.listed(classes),
        annotations=annotations, channels=options.listed(channels), rate=rate,
    )  # fmt: skip
    tell(as_json, done.as_json(), f"Wrote {out}, with the classes {', '.join(done.classes)}.")


@app.command()
@grouped
def label(
    source: SourceOptions,
    model: Annotated[
        Path, Option("--model", metavar="MODEL", help="A model that `events train` wrote.")
    ],
    out: Annotated[
        Path,
        Option(metavar="labels.txt", help="The file to write. mne.read_annotations can read it."),
    ],
    path: Annotated[Path | None, Argument(metavar="[FILE]", help="The same as --from.")] = None,
    picture: Annotated[
        Path | None,
        Option(
            metavar="OUT.png", help="Where to draw the timeline. By default it goes beside --out."
        ),
    ] = None,
    per_channel: Annotated[
        bool, Option("--per-channel", help="Label each channel separately.")
    ] = False,
    seconds: options.Seconds = None,
    as_json: options.Json = False,
) -> None:
    """Label a file, or a stream until Ctrl-C."""
    picture = picture or out.with_suffix(".png")
    opened = (replace(source, paths=[path, *(source.paths or ())]) if path else source).open()
    with reporting("Labelling", as_json=False, view=opened.live and not as_json) as show:
        labels = streamid.label_events(
            opened, model, per_channel=per_channel, seconds=seconds, out=out, picture=picture,
            on_event=(lambda _: None) if as_json else show,
        )  # fmt: skip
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
        Path | None,
        Option(
            "--model",
            metavar="MODEL",
            help="Label the recordings with this model, and score those labels.",
        ),
    ] = None,
    labels: Annotated[
        Path | None,
        Option(
            metavar="labels.txt", help="Score these labels of a single FILE, in place of a model's."
        ),
    ] = None,
    annotations: Annotations = None,
    channels: options.Channels = None,
    rate: options.Rate = None,
    as_json: options.Json = False,
) -> None:
    """Compare labels with the annotations, second by second."""
    result = streamid.score_events(
        *paths, model=model, labels=labels, annotations=annotations,
        channels=options.listed(channels), rate=rate,
    )  # fmt: skip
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
