"""Enrol every sitting of every person of a corpus in one job."""

import logging
import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from streamid.corpus.layout import read_corpus
from streamid.corpus.read_options import ReadOptions
from streamid.errors import FaultySignalError, InputError, NoSignalError, StreamidError
from streamid.io.checks.integrity import vetted
from streamid.live import templates
from streamid.live.enrol.acceptance import accepted_sitting, check_length
from streamid.live.models import Models, is_other_headset, own_headset
from streamid.model.bundle import Model
from streamid.model.gallery import make_template
from streamid.model.store_model import read_parameters, store_model
from streamid.parallel import Runner
from streamid.recording import Arrays
from streamid.store.people import Signal, Store, User, checked_name, expire_by
from streamid.store.templates import MadeTemplate

log = logging.getLogger(__name__)


def enrol_corpus(
    path: Path,
    store: Store,
    models: Models,
    reading: ReadOptions,
    runner: Runner,
    keep_s: float | None,
) -> Iterator[User]:
    """Enrol everybody in a corpus.

    Each person is stored whole as they finish. Run again, it adds only what is missing.
    """
    corpus = {checked_name(name): list(s.values()) for name, s in read_corpus(path).items()}
    if keep_s:
        store.warn_of_expiry(dict.fromkeys(corpus, time.time() + keep_s))
    model = models.chosen
    job = partial(_prepare, model, models.takes_any_headset, reading)
    prepared = runner.map(job, list(corpus.values()), "enrolling", 1)
    before = set(store.names())
    anybody = False
    for name, (signals, template, problems) in zip(corpus, prepared, strict=True):
        for problem in problems:
            log.warning("Skipped part of %s. %s", name, problem)
        if not signals:
            continue
        known = list(store.signals(name).values()) if name in before else []
        store.add({name: [signal for signal in signals if not any(map(signal.same_as, known))]})
        if keep_s:
            with store.database.writing("people") as db:
                expire_by(db, name, time.time() + keep_s)
        user = store.user(name)
        if template and not known:
            made = MadeTemplate([sitting.id for sitting in user.sittings], template)
            templates.template_cache(store, model).write([made])
        anybody = True
        yield user
    if not anybody:
        raise NoSignalError(f"Nobody in {path} has a sitting that can be enrolled.")
    models.refresh()


def _prepare(
    model: Model, any_headset: bool, reading: ReadOptions, sittings: Sequence[Sequence[Path]]
) -> tuple[list[Signal], Arrays, list[str]]:
    signals, chunks, problems = [], [], []
    for files in sittings:
        recordings = []
        for file in files:
            try:
                recordings.append(reading.whole(file, vetted))
            except (InputError, FaultySignalError) as error:
                problems.append(str(error))
        try:
            check_length(recordings)
            if recordings and any_headset and is_other_headset(model, recordings[0].header):
                own = store_model(own_headset(recordings[0].header), read_parameters())
                signals.append(accepted_sitting(own, recordings).signal)
            elif recordings:
                signal, usable, _ = accepted_sitting(model, recordings)
                signals.append(signal)
                chunks.append(usable)
        except StreamidError as error:
            problems.append(str(error))
    return signals, make_template(model, chunks) if chunks else {}, problems
