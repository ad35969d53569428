"""Evaluate methods, rank channels, and find similar recordings.

Arguments that `train` also has mean the same here.
"""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from streamid.corpus.read_options import ReadOptions
from streamid.errors import InputError
from streamid.evaluation import jobs as evaluating, selection
from streamid.evaluation.experiment import Design, sweep
from streamid.evaluation.results import Evaluation
from streamid.evaluation.retrieval import index_for
from streamid.evaluation.score_file import write_det, write_logins, write_scores
from streamid.io import archive
from streamid.messages import Event, Observer, ignore
from streamid.model.rates import false_match_rate
from streamid.parallel import Runner
from streamid.resources import PathLike
from streamid.training.jobs import Plan


def evaluate(
    corpus: PathLike,
    *,
    background: Sequence[PathLike] = (),
    method: str = "default",
    folds: int | None = None,
    chunk: float = 15.0,
    fmr: float | None = None,
    model: PathLike | None = None,
    jobs: int | None = None,
    report: PathLike | None = None,
    scores: PathLike | None = None,
    logins: PathLike | None = None,
    on_event: Observer = ignore,
    cancel: threading.Event | None = None,
) -> Evaluation:
    """Enrol on all but each person's last sitting, and test on the last.

    The model is `model`, or is trained on `background`, with the other `folds` of the corpus
    added. With `fmr`, whole logins are tried too. `report` is an HTML page to write, and `scores`
    a CSV of every chunk's trials. `logins` is a CSV of every whole login.
    """
    (found,) = compare(
        corpus, [method], background=background, folds=folds, chunks=[chunk], fmr=fmr, model=model,
        jobs=jobs, report=report, scores=scores, logins=logins, on_event=on_event, cancel=cancel,
    )  # fmt: skip
    return found


def compare(
    corpus: PathLike,
    methods: Sequence[str] = (),
    *,
    settings: Mapping[str, Sequence[object]] | None = None,
    chunks: Sequence[float] = (),
    background: Sequence[PathLike] = (),
    folds: int | None = None,
    split: str = "sittings",
    by_recording: bool = False,
    enrol_on: str | None = None,
    test_on: str | None = None,
    fmr: float | str | None = None,
    model: PathLike | None = None,
    report: PathLike | None = None,
    scores: PathLike | None = None,
    logins: PathLike | None = None,
    figures: PathLike | None = None,
    det: PathLike | None = None,
    asr: bool = False,
    select: str | None = None,
    pool: Sequence[PathLike] = (),
    pool_reference: str = "three",
    two_level: bool = False,
    partitioned: bool = False,
    channels: Sequence[str] = (),
    rate: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    on_event: Observer = ignore,
    cancel: threading.Event | None = None,
) -> list[Evaluation]:
    """Run `evaluate` for every method, at every chunk length and every value of the `settings`.

    It takes all that the `evaluate` command does. `on_event` gets each `Evaluation` as it is ready.
    Each has its `differences` from the first one of its chunk length. `figures` is a folder for
    SVG files, and `det` a CSV of the DET curves' points.
    """
    if logins and (not fmr or split != "sittings"):
        raise InputError("--logins needs --fmr and the default split, which try whole logins.")
    for target in filter(None, (report, scores, logins, det)):
        archive.check_target(Path(target))
    if report:
        archive.note_suffix(Path(report), "an HTML page", ".html")
    if figures:
        archive.make_folder(Path(figures))
    by_epoch = split == "epochs"
    found = list[Evaluation]()
    design = Design(
        corpus=Path(corpus),
        background=tuple(map(Path, background)),
        folds=folds,
        split=split,
        chunks_s=tuple(chunks) or (10.0 if by_epoch else 15.0,),
        enrol_on=enrol_on,
        test_on=test_on,
        by_recording=by_recording,
        fmr=false_match_rate(fmr) if fmr else None,
        curve=bool(report or figures),
    )
    variants = sweep(methods or ["mahalanobis" if by_epoch else "default"], settings or {})
    reading = ReadOptions(channels, rate, asr=asr)
    plan = Plan(reading, select, tuple(map(Path, pool)), pool_reference, two_level, partitioned)
    with Runner(jobs, scheduler, on_event, cancel) as runner:
        for evaluation in evaluating.evaluate(design, variants, plan, runner, model):
            first = next((each for each in found if each.chunk == evaluation.chunk), None)
            found.append(evaluation.against(first) if first else evaluation)
            on_event(found[-1])
    if scores:
        write_scores(found, Path(scores))
    if logins:
        write_logins(found, Path(logins))
    if report:
        from streamid.evaluation.report import write_report

        write_report(found, f"streamid on {design.corpus.resolve().name}", Path(report))
    if figures:
        from streamid.evaluation.report import write_figures

        write_figures(found, Path(figures))
    if det:
        write_det(found, Path(det))
    return found


@dataclass(frozen=True)
class ChannelRank(Event):
    """This event says how well one channel tells people apart.

    `rank1_alone` is a same-sitting figure.
    """

    event = "channel"
    rank: int
    channel: str
    kl: float
    sampled_kl: float
    rank1_alone: float
    fused: bool  # whether greedy match-score fusion keeps it


@dataclass(frozen=True)
class PersonChannels(Event):
    """This event lists the channels in which one person differs most from others, best first."""

    event = "person_channels"
    name: str
    channels: list[str]


def rank_channels(
    corpus: PathLike,
    *,
    by: str = "kl",
    top: int = 8,
    mixtures: int = 32,
    picture: PathLike | None = None,
    select: str | None = None,
    channels: Sequence[str] = (),
    rate: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    on_event: Observer = ignore,
    cancel: threading.Event | None = None,
) -> tuple[list[ChannelRank], list[PersonChannels]]:
    """Return every channel in order `by` kl, sampled-kl or fusion; and each person's `top` ones.

    `picture` is a scalp map to draw.
    """
    from streamid.evaluation.pictures import scalp_map
    from streamid.io import figures

    if by not in ("kl", "sampled-kl", "fusion"):
        raise InputError(f"--by is kl, sampled-kl or fusion, not {by}.")
    if picture:
        figures.check_target(Path(picture))
    plan = Plan(ReadOptions(channels, rate), select)
    with Runner(jobs, scheduler, on_event, cancel) as runner:
        ranking = selection.rank_channels(Path(corpus), plan, mixtures, runner)
    if picture:
        scalp_map(ranking.labels, ranking.values(by), f"Channels ranked by {by}", Path(picture))
    labels = ranking.labels
    columns = np.stack([ranking.values("kl"), ranking.values("sampled-kl"), ranking.accuracy], 1)
    ranks = []
    for rank, at in enumerate(np.argsort(-ranking.values(by), kind="stable"), 1):
        kl, sampled_kl, rank1 = columns[at].round(3).tolist()
        fused = labels[at] in ranking.fused
        ranks.append(ChannelRank(rank, labels[at], kl, sampled_kl, rank1, fused))
    divergences = ranking.sampled if by == "sampled-kl" else ranking.closed_form
    return ranks, [
        PersonChannels(name, [labels[at] for at in np.argsort(-values, kind="stable")[:top]])
        for name, values in zip(ranking.people, divergences, strict=True)
    ]


@dataclass(frozen=True)
class Similar(Event):
    """This event names a recording, with the cosine between its i-vector and the query's."""

    event = "similar"
    rank: int
    path: str
    similarity: float


def similar(
    recording: PathLike,
    corpus: PathLike,
    *,
    top: int = 10,
    index: PathLike | None = None,
    heatmap: PathLike | None = None,
    select: str | None = None,
    channels: Sequence[str] = (),
    rate: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    on_event: Observer = ignore,
    cancel: threading.Event | None = None,
) -> list[Similar]:
    """Return the corpus's `top` recordings most like this one.

    Its `index` is kept, by default in the cache. `heatmap` is a picture to draw of how alike they
    all are.
    """
    from streamid.evaluation.pictures import heat_map
    from streamid.io import figures

    if not (query := Path(recording)).exists():
        raise InputError(f"There is no file {recording}.")
    if heatmap:
        figures.check_target(Path(heatmap))
    plan = Plan(ReadOptions(channels, rate), select)
    with Runner(jobs, scheduler, on_event, cancel) as runner:
        built = index_for(Path(corpus), Path(index) if index else None, plan, runner)
        order, cosines = built.query(query, plan, runner)
    order = order[:top]
    if heatmap:
        among = built.vectors[order] @ built.vectors[order].T
        to_query = cosines[order][None]
        names = [f"{query.name} (query)", *(Path(built.paths[at]).name for at in order)]
        heat_map(names, np.block([[np.ones((1, 1)), to_query], [to_query.T, among]]), Path(heatmap))
    return [
        Similar(rank, built.paths[at], round(float(cosines[at]), 4))
        for rank, at in enumerate(order, 1)
    ]
