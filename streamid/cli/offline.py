"""train, evaluate, channels and similar."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from streamid.cli import options
from streamid.cli.options import CorpusOptions, grouped, listed
from streamid.cli.text import complain, emit, say, table, tell
from streamid.errors import InputError

if TYPE_CHECKING:
    from streamid.evaluation.results import Evaluation
    from streamid.training.jobs import Plan

app = Typer()

Corpus = Annotated[Path, Argument(help="A folder of people, or a CSV of path, subject, session.")]
_METHOD_HELP = "default, gmm-ubm, ivector, cross-spectral, xvector, ...; see docs/methods.md."


@dataclass(frozen=True)
class Training:
    features: Annotated[
        str | None, Option(metavar="NAME", help="log-psd, psd, welch, coherence or cepstra.")
    ] = None
    band: Annotated[str | None, Option(metavar="HZ", help="3-30, or alpha+beta and the like.")] = (
        None
    )
    frame: Annotated[str | None, Option(metavar="SECONDS", help="PSD frame length; 0.36.")] = None
    mixtures: Annotated[str | None, Option(metavar="N", help="Components of the background.")] = (
        None
    )
    backend: Annotated[str | None, Option(metavar="NAME", help="cosine, plda, svm or softmax.")] = (
        None
    )
    switch: Annotated[
        str | None, Option(metavar="N", help="GMM: score each person's N best channels alone.")
    ] = None
    pool: Annotated[
        list[Path] | None, Option(metavar="CORPUS", help="Add dense caps, brought to the Muse.")
    ] = None
    pool_reference: Annotated[
        str, Option(metavar="NAME", help="three forehead electrodes, or the single middle one.")
    ] = "three"
    two_level: Annotated[
        bool, Option("--two-level", help="Adapt the pooled background to the headset.")
    ] = False
    partitioned: Annotated[
        bool, Option("--partitioned", help="Start EM from mixtures fitted to k-means cells.")
    ] = False

    @property
    def settings(self) -> dict[str, str | None]:
        names = ("features", "band", "frame", "mixtures", "backend", "switch")
        return {name: getattr(self, name) for name in names}

    def plan(self, corpus: CorpusOptions, *, asr: bool = False) -> "Plan":
        return corpus.plan(
            asr=asr,
            pool=tuple(self.pool or ()),
            pool_reference=self.pool_reference,
            two_level=self.two_level,
            partitioned=self.partitioned,
        )


@app.command()
@grouped
def train(
    corpora: Annotated[list[Path], Argument(metavar="CORPUS...", help="Each counts as one site.")],
    out: Annotated[Path, Option(metavar="MODEL", help="The file to write.")],
    training: Training,
    how: CorpusOptions,
    method: Annotated[str, Option(metavar="NAME", help=_METHOD_HELP)] = "default",
    adapt: Annotated[
        bool, Option("--adapt", help="Adapt the shipped model to these people; for a few.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Build a model from recordings of several people."""
    from streamid.engine.model_file import load_model
    from streamid.scorers.recipes import parse
    from streamid.training import jobs

    recipes, plan = parse(method, **training.settings), training.plan(how)
    with how.runner() as runner:
        if not adapt:
            done = jobs.train(corpora, recipes, plan, runner, out)
        elif recipes != parse("default") or plan != jobs.Plan(plan.reading):
            raise InputError(
                "--adapt keeps the model's method; leave out the options that set one."
            )
        else:
            done = jobs.adapt(corpora, load_model(), plan, runner, out)
    sizes = f"{done.people} people, {len(done.channels)} channels, {done.pairs} impostor pairs"
    tell(as_json, done.as_json(), f"Wrote {out}: {'adapted to ' * done.adapted}{sizes}.")
    for advice in done.advice:
        complain(advice)


@app.command()
@grouped
def evaluate(
    corpus: Corpus,
    training: Training,
    how: CorpusOptions,
    background: Annotated[
        list[Path] | None, Option(metavar="CORPUS", help="Train on this; repeatable.")
    ] = None,
    folds: Annotated[
        int | None, Option(metavar="N", help="Deal people into folds; the others train too.")
    ] = None,
    method: Annotated[
        list[str] | None, Option(metavar="NAME", help=f"Repeatable: {_METHOD_HELP}")
    ] = None,
    chunk: Annotated[str | None, Option(metavar="SECONDS", help="Chunk length; 15.")] = None,
    split: Annotated[
        str, Option(metavar="NAME", help="sittings; or the optimistic classical or epochs.")
    ] = "sittings",
    by_recording: Annotated[
        bool, Option("--by-recording", help="Treat each recording as a class of its own.")
    ] = False,
    enrol_on: Annotated[
        str | None,
        Option("--enrol-on", "--enroll-on", metavar="CUE", help="Enrol on this cue or task."),
    ] = None,
    test_on: Annotated[str | None, Option(metavar="CUE", help="Test on this cue or task.")] = None,
    fmr: Annotated[
        str | None, Option(metavar="RATE", help="Also try whole logins at this rate.")
    ] = None,
    asr: Annotated[bool, Option("--asr", help="Artifact subspace reconstruction first.")] = False,
    report: Annotated[
        Path | None, Option(metavar="OUT.html", help="Write a page of plots.")
    ] = None,
    model: Annotated[Path | None, Option(metavar="PATH", help="Test this model as it is.")] = None,
    as_json: options.Json = False,
) -> None:
    """Enrol on all but each person's last sitting, and test on the last.

    Values separated by commas are swept: --mixtures 16,64 --chunk 15,30 --band alpha,beta.
    """
    from streamid import archive
    from streamid.engine.rates import false_match_rate
    from streamid.evaluation import jobs
    from streamid.evaluation.experiment import Design, sweep

    if report:
        archive.check_target(report)
    try:
        chunks_s = tuple(map(float, listed(chunk))) or (10.0 if split == "epochs" else 15.0,)
    except ValueError:
        raise InputError(f"--chunk takes seconds, not {chunk}.") from None
    design = Design(
        corpus, tuple(background or ()), folds, split, chunks_s, enrol_on, test_on, by_recording,
        fmr=false_match_rate(fmr) if fmr else None, curve=report is not None,
    )  # fmt: skip
    methods = [m for text in method or () for m in ([text] if ":" in text else listed(text))]
    swept = {name: listed(values) for name, values in training.settings.items()}
    variants = sweep(methods or ["mahalanobis" if split == "epochs" else "default"], **swept)

    found = []
    with how.runner() as runner:
        for each in jobs.evaluate(design, variants, training.plan(how, asr=asr), runner, model):
            found.append(each)
            if as_json:
                emit(each.as_json())
    if not as_json:
        _show(found)
    if report:
        from streamid.evaluation.report import write_report

        write_report(found, f"streamid on {corpus.resolve().name}", report)
        complain(f"Wrote {report}.")


def _show(found: list["Evaluation"]) -> None:
    from streamid.evaluation.results import FIGURES, LOGIN_KINDS, SPLITS

    say(f"Split: {SPLITS[found[0].split]}.")
    say("A refused chunk counts as a miss. In brackets: 95 % intervals over people.")
    if len(found) > 1:
        rows = [[each.title, each.chunks, *map(each.shown, FIGURES)] for each in found]
        table(["method", "chunks", *FIGURES.values()], rows)
    else:
        title = f"{found[0].people} people, {found[0].chunks} chunks"
        table(
            [found[0].title, title], [[text, found[0].shown(key)] for key, text in FIGURES.items()]
        )
    for each in (each for each in found if each.logins):
        say(f"{each.title}, whole logins at --fmr {each.logins['fmr']:g}:")
        for kind, text in LOGIN_KINDS.items():
            say(f"  {each.logins[kind]:6.1%} of {each.logins[f'{kind}_attempts']} {text}")


@app.command("channels")
@grouped
def rank_channels(
    corpus: Corpus,
    how: CorpusOptions,
    by: Annotated[str, Option(metavar="NAME", help="Order by kl, sampled-kl or fusion.")] = "kl",
    top: Annotated[int, Option(min=1, help="How many channels to suggest.")] = 8,
    mixtures: Annotated[int, Option(min=1, max=2048, help="Components of the background.")] = 32,
    picture: Annotated[
        Path | None, Option("--map", metavar="OUT.png", help="Draw the ranking on a scalp.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Rank channels by how well they tell people apart."""
    from streamid import figures
    from streamid.evaluation.pictures import scalp_map
    from streamid.training import selection

    if by not in ("kl", "sampled-kl", "fusion"):
        raise InputError(f"--by is kl, sampled-kl or fusion, not {by}.")
    if picture:
        figures.check_target(picture)
    with how.runner() as runner:
        ranking = selection.rank_channels(corpus, how.plan(), mixtures, runner)

    def best(values: Any) -> list[str]:
        return [ranking.labels[at] for at in (-values).argsort(kind="stable")]

    order = best(ranking.values(by))
    columns = (ranking.values("kl"), ranking.values("sampled-kl"), ranking.accuracy)
    rows = [
        [
            rank,
            label,
            *(round(float(c[ranking.labels.index(label)]), 3) for c in columns),
            label in ranking.fused,
        ]
        for rank, label in enumerate(order, 1)
    ]
    each = ranking.sampled if by == "sampled-kl" else ranking.closed_form
    personal = {name: best(values)[:top] for name, values in zip(ranking.people, each, strict=True)}
    if as_json:
        for row in rows:
            keys = ("rank", "channel", "kl", "sampled_kl", "rank1_alone", "fused")
            emit({"event": "channel", **dict(zip(keys, row, strict=True))})
        for name, labels in personal.items():
            emit({"event": "person_channels", "name": name, "channels": labels})
    else:
        titles = ["rank", "channel", "KL", "sampled KL", "rank-1 alone (same sitting)", "fused"]
        table(titles, [[*row[:-1], "yes" if row[-1] else ""] for row in rows])
        table(
            ["person", "best by KL"],
            [[name, ", ".join(labels)] for name, labels in personal.items()],
        )
        say(f"Try: --select {','.join((ranking.fused if by == 'fusion' else order)[:top])}")
    if picture:
        scalp_map(ranking.labels, ranking.values(by), f"Channels ranked by {by}", picture)


@app.command()
@grouped
def similar(
    recording: Annotated[Path, Argument(help="The recording to look for.")],
    corpus: Annotated[Path, Argument(help="A folder of recordings, or a corpus CSV.")],
    how: CorpusOptions,
    top: Annotated[int, Option(min=1, help="How many to list.")] = 10,
    index: Annotated[
        Path | None, Option(metavar="PATH", help="Where to keep the index; the cache by default.")
    ] = None,
    heatmap: Annotated[
        Path | None, Option(metavar="OUT.png", help="Draw how alike the listed ones are.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Find the recordings most like this one."""
    import numpy as np

    from streamid.evaluation.retrieval import index_for

    if not recording.exists():
        raise InputError(f"There is no file {recording}.")
    if heatmap:
        from streamid import figures

        figures.check_target(heatmap)
    with how.runner() as runner:
        built = index_for(corpus, index, how.plan(), runner)
        order, cosines = built.query(recording, how.reading(), runner)
    order = order[:top]
    rows = [
        (rank, built.paths[at], round(float(cosines[at]), 4)) for rank, at in enumerate(order, 1)
    ]
    if as_json:
        for rank, path, cosine in rows:
            emit({"event": "similar", "rank": rank, "path": path, "similarity": cosine})
    else:
        table(["rank", "recording", "similarity"], rows)
    if heatmap:
        from streamid.evaluation.pictures import heat_map

        among, to_query = built.vectors[order] @ built.vectors[order].T, cosines[order][None]
        names = [f"{recording.name} (query)", *(Path(path).name for _, path, _ in rows)]
        heat_map(names, np.block([[np.ones((1, 1)), to_query], [to_query.T, among]]), heatmap)
