"""The commands `train` and `evaluate` build a model and test it, with the same options."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

import streamid
from streamid.cli import options
from streamid.cli.options import CorpusOptions, grouped, listed
from streamid.cli.progress import progress_bar
from streamid.cli.text import complain, say, table, tell

app = Typer()

_METHOD_HELP = "The method, such as default, gmm-ubm or ivector. docs/methods.md lists them all."


@dataclass(frozen=True)
class Training:
    """These options of `train` and `evaluate` shape a model."""

    features: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The features: pair-psd, log-psd, psd, welch, coherence or cepstra.",
        ),
    ] = None
    band: Annotated[
        str | None,
        Option(metavar="HZ", help="The band of frequencies, such as 3-30 or alpha+beta."),
    ] = None
    frame: Annotated[
        str | None,
        Option(metavar="SECONDS", help="The length of a PSD frame. The default is 0.36."),
    ] = None
    mixtures: Annotated[
        str | None, Option(metavar="N", help="The number of Gaussians in the background mixture.")
    ] = None
    backend: Annotated[
        str | None, Option(metavar="NAME", help="The back end: cosine, wccn, plda, svm or softmax.")
    ] = None
    switch: Annotated[
        str | None,
        Option(metavar="N", help="Have GMM scorers use only each person's N best channels."),
    ] = None
    pool: Annotated[
        list[Path] | None,
        Option(
            metavar="CORPUS",
            help="Also train on these dense caps, re-referenced to the Muse's montage.",
        ),
    ] = None
    pool_reference: Annotated[
        str,
        Option(
            metavar="NAME",
            help="The reference for --pool: `three` forehead electrodes, or the `single` "
            "middle one.",
        ),
    ] = "three"
    two_level: Annotated[
        bool, Option("--two-level", help="Adapt the pooled background to the headset.")
    ] = False
    partitioned: Annotated[
        bool, Option("--partitioned", help="Start EM from mixtures fitted to k-means cells.")
    ] = False

    @property
    def settings(self) -> dict[str, str | None]:
        """Return the options that change a scorer's recipe, by name, or None where not given."""
        names = ("features", "band", "frame", "mixtures", "backend", "switch")
        return {name: getattr(self, name) for name in names}

    def arguments(self) -> dict[str, Any]:
        """Return the options other than the settings, as `train` and `compare` take them."""
        names = ("pool_reference", "two_level", "partitioned")
        return {name: getattr(self, name) for name in names} | {"pool": self.pool or ()}


@app.command()
@grouped
def train(
    corpora: Annotated[
        list[Path],
        Argument(
            metavar="CORPUS...",
            help="The recordings to train on. Give each laboratory as a corpus of its own.",
        ),
    ],
    out: Annotated[Path, Option(metavar="MODEL", help="The file to write.")],
    training: Training,
    how: CorpusOptions,
    method: Annotated[str, Option(metavar="NAME", help=_METHOD_HELP)] = "default",
    adapt: Annotated[
        bool,
        Option(
            "--adapt",
            help="Adapt the shipped model to these people. Use this when they are too few to "
            "train on.",
        ),
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Build a model from recordings of several people."""
    arguments = training.arguments() | how.arguments()
    with progress_bar() as show:
        done = streamid.train(
            *corpora, out=out, method=method, settings=training.settings, adapt=adapt,
            on_event=show, **arguments,
        )  # fmt: skip
    sizes = f"{done.people} people, {len(done.channels)} channels, {done.pairs} impostor pairs"
    if done.adapted:
        sizes = f"adapted to {sizes}"
    tell(as_json, done.as_json(), f"Wrote {out}: {sizes}.")
    for advice in done.advice:
        complain(advice)


@app.command()
@grouped
def evaluate(
    corpus: options.Corpus,
    training: Training,
    how: CorpusOptions,
    background: Annotated[
        list[Path] | None,
        Option(
            metavar="CORPUS",
            help="Train on this corpus, which may share no recording with the test. You can "
            "give several.",
        ),
    ] = None,
    folds: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Split the people into N folds. Each fold is tested once, while the others "
            "join the background.",
        ),
    ] = None,
    method: Annotated[
        list[str] | None,
        Option(metavar="NAME", help=f"{_METHOD_HELP} You can give several, or other-headsets."),
    ] = None,
    chunk: Annotated[
        str | None, Option(metavar="SECONDS", help="The length of a chunk. The default is 15.")
    ] = None,
    split: Annotated[
        str,
        Option(
            metavar="NAME",
            help="How to split enrolment from test: `sittings`, `classical` (shuffled chunks) "
            "or `epochs` (six folds). The last two give optimistic figures.",
        ),
    ] = "sittings",
    by_recording: Annotated[
        bool,
        Option(
            "--by-recording",
            help="With --split classical or epochs, treat each recording as a class of its own.",
        ),
    ] = False,
    enrol_on: Annotated[
        str | None,
        Option(
            "--enrol-on",
            "--enroll-on",
            metavar="CUE",
            help="Enrol on this marker, BIDS task or PhysioNet run, such as eyes-open.",
        ),
    ] = None,
    test_on: Annotated[
        str | None,
        Option(
            metavar="CUE",
            help="Test on this marker, BIDS task or PhysioNet run, such as eyes-closed.",
        ),
    ] = None,
    fmr: Annotated[
        str | None,
        Option(metavar="RATE", help="Also try whole logins of a minute, at this false-match rate."),
    ] = None,
    asr: Annotated[
        bool, Option("--asr", help="Apply artifact subspace reconstruction first.")
    ] = False,
    report: Annotated[
        Path | None,
        Option(
            metavar="OUT.html",
            help="Write a page with DET and CMC curves, histograms, a confusion matrix and "
            "each person's results, and with all that is needed to repeat the run.",
        ),
    ] = None,
    scores: Annotated[
        Path | None,
        Option(
            metavar="OUT.csv",
            help="Write every trial, with the columns enrolled, person, sitting, start, score, "
            "genuine and fold. A refused chunk scores -9999.",
        ),
    ] = None,
    logins: Annotated[
        Path | None,
        Option(
            metavar="OUT.csv",
            help="With --fmr, write every whole login: the person, its kind, the name that "
            "was claimed, and the identity that got in.",
        ),
    ] = None,
    figures: Annotated[
        Path | None, Option(metavar="FOLDER", help="Write the report's figures as SVG.")
    ] = None,
    det: Annotated[
        Path | None, Option(metavar="OUT.csv", help="Write the points of the DET curves.")
    ] = None,
    model: Annotated[Path | None, Option(metavar="PATH", help="Test this model as it is.")] = None,
    as_json: options.Json = False,
) -> None:
    """Enrol on all but each person's last sitting, and test on the last.

    Values separated by commas are swept: --mixtures 16,64 --chunk 15,30 --band alpha,beta.
    """
    try:
        chunks = tuple(map(float, listed(chunk)))
    except ValueError:
        raise streamid.InputError(f"--chunk takes seconds, not {chunk}.") from None
    methods = [name for text in method or () for name in ([text] if ":" in text else listed(text))]
    settings = {name: listed(values) for name, values in training.settings.items()}
    with progress_bar(as_json) as show:
        found = streamid.compare(
            corpus, methods, settings=settings, chunks=chunks, background=background or (),
            folds=folds, split=split, by_recording=by_recording, enrol_on=enrol_on, test_on=test_on,
            fmr=fmr, model=model, report=report, scores=scores, figures=figures, det=det, asr=asr,
            logins=logins, on_event=show, **training.arguments(), **how.arguments(),
        )  # fmt: skip
    if not as_json:
        _show(found)
    for written in filter(None, (report, scores, logins, figures, det)):
        complain(f"Wrote {written}.")


def _show(found: list["streamid.Evaluation"]) -> None:
    for line in found[0].context():
        say(line)
    columns = [
        {"genuine trials": e.genuine_trials, "impostor trials": e.impostor_trials, **e.figures()}
        for e in found
    ]
    if len(found) > 1:
        rows = [[each.title, *cells.values()] for each, cells in zip(found, columns, strict=True)]
        table(["method", *columns[0]], rows)
    else:
        table([found[0].title, ""], columns[0].items())
    for each in found:
        lines = each.method_lines() + each.fold_lines() + each.difference_lines()
        for line in lines + each.login_lines():
            say(line)
