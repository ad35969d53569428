"""Enrol, log in, identify and embed.

`model` and `home` default to STREAMID_MODEL and STREAMID_HOME. `on_event` is told of contact,
progress and scores as they come. Setting `cancel` from another thread raises CancelledError.
"""

import logging
import threading
from collections.abc import Generator
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from streamid.api.job_setup import models_for, stream_for, to_all
from streamid.api.sources import AnySource, as_source
from streamid.errors import InputError, NoSignalError
from streamid.io.checks.integrity import repaired
from streamid.io.lsl.decisions import DecisionStream
from streamid.io.sources import Observed, Source
from streamid.live import identification
from streamid.live.login.flow import Login, checked_request
from streamid.live.login.followed import FollowedSource
from streamid.live.login.learning import may_learn
from streamid.live.login.pin_command import PinCommand
from streamid.live.login.request import Factors, LoginRequest, Pin
from streamid.live.pipeline import Pipeline, check_lengths
from streamid.messages import ChunkScore, Enrolment, Observer, Result, ignore
from streamid.model.bundle import Model
from streamid.model.file import load_model
from streamid.model.gallery import chunk_stats
from streamid.model.rates import false_match_rate
from streamid.recording import Array
from streamid.resources import PathLike
from streamid.scorers.embedding import EmbeddingScorer
from streamid.store.attempts import Attempts
from streamid.store.erasure import open_and_expire
from streamid.store.periods import period_s
from streamid.store.unfinished import enrolling
from streamid.store.visits import note_enrolment_elsewhere

log = logging.getLogger(__name__)


def enroll(
    name: str,
    source: AnySource,
    *,
    seconds: float = 120.0,
    protocol: PathLike | None = None,
    save: PathLike | None = None,
    consent: str | None = None,
    pseudonyms: bool = False,
    keep_for: str | float | None = None,
    model: PathLike | None = None,
    home: PathLike | None = None,
    on_event: Observer = ignore,
    cancel: threading.Event | None = None,
) -> Enrolment:
    """Add a person, or one more sitting of theirs.

    A file is used whole. A stream is read for `seconds` of usable signal, or for the steps of a
    `protocol`. `save` also keeps the signal as XDF in that corpus folder, and `pseudonyms` numbers
    the folders there. `consent` is the text that the wearer has just agreed to, which is stored
    with the sitting. With `keep_for` ("8h", "30d", or seconds), the person is erased once that time
    is up.
    """
    from streamid.live.enrol.enrolment import enrol
    from streamid.live.enrol.protocols import load_protocol

    store = open_and_expire(home)
    with enrolling(store.home):
        done = enrol(
            name,
            as_source(source, cancel),
            store,
            models_for(store, model, on_event, cancel),
            seconds=seconds,
            protocol=load_protocol(protocol) if protocol else None,
            save=Path(save) if save else None,
            pseudonyms=pseudonyms,
            consent=consent,
            keep_s=period_s(keep_for),
            observer=on_event,
        )
        note_enrolment_elsewhere(store, done)
    return done


def login(
    name: str | None,
    source: AnySource,
    *,
    fmr: float | str = LoginRequest.fmr,
    timeout: float = LoginRequest.timeout,
    chunk: float = LoginRequest.chunk,
    adapt: bool = False,
    allow_replay: bool = False,
    challenge: bool = False,
    explain: bool = False,
    lockout: bool = LoginRequest.lockout,
    or_pin: Pin | None = None,
    and_pin: Pin | None = None,
    pin_tries: int = LoginRequest.pin_tries,
    pin_command: str | None = None,
    publish: bool | DecisionStream = False,
    model: PathLike | None = None,
    home: PathLike | None = None,
    on_event: Observer = ignore,
    cancel: threading.Event | None = None,
) -> Result:
    """Make one login attempt: verify `name`, or with None find who it is.

    The result is true if accepted.

    `fmr` is the chance that a whole impostor attempt gets in. `challenge` asks for blinks with
    `Cue` events, which must be shown at once. `explain` reports an `Explanation`. After five failed
    live attempts in a row it raises LockedOutError, unless `lockout` is off.

    `or_pin` and `and_pin` are functions that return the PIN, or None. The first is called if the
    EEG does not let the person in, and the second if it does; up to `pin_tries` times, while the
    PIN is wrong. With the right PIN, a usable attempt is kept as a sitting. With `or_pin`, so is
    the first of a new day that the EEG lets in. Nothing is kept if the headset came off at any time
    before the PIN was given. With `pin_command`, the PIN is the first line that this shell command
    prints, and `or_pin=""` or `and_pin=""` says when to ask.

    `publish` also sends each decision as a `DecisionStream`.
    """
    factors = Factors.of(or_pin=or_pin is not None, and_pin=and_pin is not None)
    request = LoginRequest(
        name, factors, fmr=fmr, timeout=timeout, chunk=chunk, challenge=challenge, adapt=adapt,
        allow_replay=allow_replay, explain=explain, lockout=lockout, pin_tries=pin_tries,
    )  # fmt: skip
    opened = as_source(source)
    store = open_and_expire(home)
    models = models_for(store, model, on_event, cancel)
    request = checked_request(request, store, live=opened.live)
    with ExitStack() as stack:
        stream = stream_for(publish, opened, stack)
        pin = PinCommand(pin_command, request, cancel).ask if pin_command else or_pin or and_pin
        attempt = Login(request, store, models, pin or "", to_all(stream, on_event))
        if opened.live and may_learn(request):
            with closing(FollowedSource(opened, models.chosen.headset, cancel)) as followed:
                pin = followed.timed(attempt.pin)
                result = replace(attempt, pin=pin, is_unbroken=followed.is_unbroken).run(followed)
        else:
            result = attempt.run(Observed(opened, cancel))
        if stream:
            stream(result)
    return result


def check_login(request: LoginRequest, *, home: PathLike | None = None) -> None:
    """Raise what a live `login` would raise before it listens: InputError, or LockedOutError."""
    store = open_and_expire(home)
    request = checked_request(request, store, live=True)
    if request.lockout:
        Attempts(store.database).check_lock(request.name)


def identify(
    source: AnySource,
    *,
    fmr: float | str = LoginRequest.fmr,
    chunk: float = LoginRequest.chunk,
    seconds: float | None = None,
    closed_set: bool = False,
    markers: bool = False,
    publish: bool | DecisionStream = False,
    model: PathLike | None = None,
    home: PathLike | None = None,
    on_event: Observer = ignore,
    cancel: threading.Event | None = None,
) -> Generator[ChunkScore]:
    """Yield a running decision after every chunk. It has none of the guards of `login`.

    With `closed_set` it assumes that the wearer is enrolled, and says which of them it is. A
    stranger is then named too, so no outcome is ever `accept`. With `markers`, `on_event` also gets
    a `MarkerEvent` for each of the source's markers.
    """
    rate = false_match_rate(fmr)
    store = open_and_expire(home)
    check_lengths(chunk, seconds)
    models = models_for(store, model, on_event, cancel)
    opened = as_source(source, cancel)
    scores = identification.identify(
        opened, store, models, on_event, fmr=rate, chunk_s=chunk, seconds=seconds,
        closed_set=closed_set, markers=markers,
    )  # fmt: skip

    def published() -> Generator[ChunkScore]:
        with ExitStack() as stack, closing(scores):
            stream = stream_for(publish, opened, stack)
            for score in scores:
                if stream:
                    stream(score)
                yield score

    return published()


def embed(
    source: AnySource,
    *,
    chunk: float = LoginRequest.chunk,
    seconds: float | None = None,
    model: PathLike | None = None,
    cancel: threading.Event | None = None,
) -> Array:
    """Return a speaker-style embedding of each usable chunk, shaped (chunks, dimensions).

    One person's lie close together by cosine. A live source needs `seconds`.
    """
    opened = as_source(source, cancel)
    check_lengths(chunk, seconds)
    return _embeddings(opened, load_model(model), chunk, seconds)


def _embeddings(source: Source, model: Model, chunk_s: float, seconds: float | None) -> Array:
    """Return the embedding of each usable chunk, shaped (chunks, dimensions)."""
    pairs = zip(model.scorers, model.accumulators, strict=True)
    embedding = [(each, feature) for each, feature in pairs if isinstance(each, EmbeddingScorer)]
    if not embedding:
        raise InputError("This model has only GMM scorers, which make no embedding.")
    if source.reconnects and seconds is None:
        raise InputError("A live source has no end, so say how many `seconds` to embed.")
    scorer, feature = embedding[0]
    pipeline = Pipeline(model.headset, [feature], chunk_s, seconds=seconds, checks=repaired)
    vectors: list[Array] = []
    whole = 0
    with closing(pipeline.runs(source)) as runs:
        for chunk in (chunk for run in runs for chunk in run.chunks() if chunk.whole):
            whole += 1
            vectors += map(scorer.embedding, chunk_stats(model.headset.usable([chunk]), 0))
    if not vectors:
        raise NoSignalError(f"The signal has no usable chunk of {chunk_s:g} s; see `check`.")
    if len(vectors) < whole:
        log.warning("Left out %d of %d chunks, which are not usable.", whole - len(vectors), whole)
    return np.stack(vectors)
