"""Describe a corpus, enrol its people, and train a model on it.

`select` picks channels, `channels` names unlabelled ones, and `rate` gives a rate that the files
lack. Work runs in `jobs` processes, all cores by default, or on the Dask cluster at `scheduler`.
`on_event` gets `JobProgress`. Setting `cancel` from another thread raises CancelledError.
"""

import threading
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from streamid.api.job_setup import models_for
from streamid.corpus.read_options import ReadOptions
from streamid.corpus.summaries import CorpusSummary
from streamid.errors import InputError
from streamid.live.enrol.whole_corpus import enrol_corpus
from streamid.messages import Observer, ignore
from streamid.model.file import SHIPPED, load_model, model_path
from streamid.model.summary import ModelSummary
from streamid.parallel import Runner
from streamid.resources import PathLike
from streamid.scorers.methods import check_settings, parse
from streamid.store.erasure import open_and_expire
from streamid.store.people import User
from streamid.store.periods import period_s
from streamid.store.unfinished import enrolling
from streamid.training import jobs as training
from streamid.training.jobs import Plan, Trained


def describe(
    path: PathLike | None = None,
    *,
    channels: Sequence[str] = (),
    rate: float | None = None,
    jobs: int | None = None,
    on_event: Observer = ignore,
    cancel: threading.Event | None = None,
) -> CorpusSummary | ModelSummary:
    """Return what a corpus holds, or what a model (by default the current one) is good for."""
    is_shipped = str(path) in SHIPPED and not Path(str(path)).exists()
    if path is None or is_shipped or zipfile.is_zipfile(path) or Path(path).suffix == ".model":
        return ModelSummary.of(model_path(path), load_model(path))
    runner = Runner(jobs, None, on_event, cancel)
    return CorpusSummary.of(Path(path), ReadOptions(channels, rate), runner)


def enroll_corpus(
    corpus: PathLike,
    *,
    channels: Sequence[str] = (),
    rate: float | None = None,
    keep_for: str | float | None = None,
    jobs: int | None = None,
    model: PathLike | None = None,
    home: PathLike | None = None,
    on_event: Observer = ignore,
    cancel: threading.Event | None = None,
) -> list[User]:
    """Enrol every sitting of every person. Run again, it adds only what is missing."""
    reading = ReadOptions(channels, rate)
    runner = Runner(jobs, None, on_event, cancel)
    store = open_and_expire(home)
    models = models_for(store, model, on_event, cancel)
    with enrolling(store.home):
        return list(enrol_corpus(Path(corpus), store, models, reading, runner, period_s(keep_for)))


def train(
    *corpora: PathLike,
    out: PathLike,
    method: str = "default",
    settings: Mapping[str, object] | None = None,
    adapt: bool = False,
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
) -> Trained:
    """Build a model from one or more corpora, and write it to `out`.

    `settings`, such as {"mixtures": 32}, go to each scorer of the `method` that reads them.
    `adapt` moves the
    current model to these people instead, which is better for a few.
    """
    check_settings([method], settings or {})
    recipes = parse(method, settings or {})
    paths = list(map(Path, corpora))
    reading = ReadOptions(channels, rate)
    plan = Plan(reading, select, tuple(map(Path, pool)), pool_reference, two_level, partitioned)
    if adapt and (recipes != parse("default") or plan != Plan(reading)):
        raise InputError("--adapt keeps the model's method; leave out the options that set one.")
    with Runner(jobs, scheduler, on_event, cancel) as runner:
        if adapt:
            return training.adapt(paths, load_model(), plan, runner, Path(out))
        return training.train(paths, recipes, plan, runner, Path(out))
