"""Turn signal into a stored sitting, and say how good that sitting is."""

import logging
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TypeAlias

import numpy as np

from streamid import limits
from streamid.dsp.chunks import Chunk, Headset
from streamid.errors import CancelledError, InputError
from streamid.io.archive import make_folder
from streamid.io.sources import Observed, Opened, Source
from streamid.labels import listed, sensor
from streamid.live import templates
from streamid.live.capture import listener_for
from streamid.live.enrol.acceptance import Accepted, accepted_sitting, check_length
from streamid.live.enrol.continuity import one_wearer
from streamid.live.enrol.protocols import Protocol
from streamid.live.enrol.research_copy import check_saving, save_sitting, with_companions
from streamid.live.enrol.sitting_recorder import SittingRecorder
from streamid.live.login.replays import keep_sketches
from streamid.live.models import PEOPLE_TO_LOG_IN, Models, people_needed
from streamid.live.pipeline import Pipeline
from streamid.messages import Enrolment, Observer, ignore
from streamid.model.bundle import Model
from streamid.model.gallery import make_gallery, make_template, total_health
from streamid.model.scoring import evidence_needed, score_chunks
from streamid.model.settings import ATTEMPT_S
from streamid.parallel import Runner
from streamid.recording import Header, Recording
from streamid.scorers.settings import REFERENCE_S
from streamid.store.people import (
    Consent,
    Signal,
    Store,
    add_sitting,
    checked_name,
    expiry_of,
    iso_date,
)
from streamid.store.templates import MadeTemplate

log = logging.getLogger(__name__)

Check: TypeAlias = Callable[[sqlite3.Connection], None]

_AMPLE_S = 55.0
_RESEMBLING_FMR = 0.01


def enrol(
    name: str,
    source: Source,
    store: Store,
    models: Models,
    *,
    seconds: float = 120.0,
    protocol: Protocol | None = None,
    save: Path | None = None,
    pseudonyms: bool = False,
    consent: str | None = None,
    keep_s: float | None = None,
    observer: Observer = ignore,
    check_admitted: Check | None = None,
) -> Enrolment:
    """Record one sitting, store it, and compare it with what the store holds.

    `check_admitted` is called within the transaction that stores the sitting, and may raise.
    """
    name = checked_name(name)
    agreed = Consent(consent, iso_date(time.time())) if consent else None
    if not limits.MIN_ENROLMENT_S <= seconds <= limits.MAX_ENROLMENT_S:
        raise InputError(
            f"--seconds is from {limits.MIN_ENROLMENT_S:g} to {limits.MAX_ENROLMENT_S:g}."
        )
    if protocol and not source.live:
        raise InputError("A protocol guides a live wearer; leave out --protocol to enrol a file.")
    check_saving(save, pseudonyms=pseudonyms)
    if save:
        make_folder(save)
    store.users(name)  # a damaged store stops us here, before the wearer has sat
    if keep_s:
        store.warn_of_expiry({name: time.time() + keep_s})

    with ExitStack() as stack:
        stack.enter_context(_said_to_be_stopped(name))
        with ExitStack() as reading:
            listener = listener_for(source, reading) if save else None
            followed = Observed(source, None, listener.following) if listener else source
            opened = reading.enter_context(closing(Opened(followed)))
            header = opened.header
            model = models.reading(opened.header)
            fittings = _recorded(opened, model.headset, seconds, protocol, observer)

        can_judge = (
            models.enrolled_on(header) >= PEOPLE_TO_LOG_IN if models.is_other(header) else True
        )
        recordings = list(chain(*fittings))
        warnings = list[str]()
        if can_judge and source.live:
            recordings, warnings = _without_other_wearers(store, model, name, fittings)
        sitting = accepted_sitting(model, recordings)
        resembles, compared = (
            _compare(store, model, name, sitting.chunks) if can_judge else ((), [])
        )
        signal = replace(sitting.signal, consent=agreed, expires=keep_s and time.time() + keep_s)
        number = stack.enter_context(_stored_unless_stopped(store, name, signal, check_admitted))
        runner = models.runner if models.is_other(header) else models.runner.quietly()
        job = partial(_prepare_logins, store, model, name, sitting)
        list(runner.map(job, [number], "learning this headset", share=1))

    copies = with_companions(recordings, listener) if listener else recordings
    if source.live:
        copies = [replace(r, header=replace(r.header, recorded=time.time())) for r in copies]
    saved = (
        save_sitting(store, save, number, protocol, copies, pseudonyms=pseudonyms) if save else ()
    )

    user = store.user(name)
    remarks = _remarks(model.headset, sitting.chunks, signal.usable_s)
    can_log_in = True
    if models.is_other(header):
        people = models.enrolled_on(header)
        can_log_in = people >= PEOPLE_TO_LOG_IN
        compared += _headset_remarks(header, people, is_new=len(user.sittings) == 1)
    return Enrolment(
        name=name,
        sittings=len(user.sittings),
        usable=round(signal.usable_s, 1),
        quality="fair" if remarks or warnings else "good",
        remarks=(*remarks, *warnings, *compared),
        resembles=resembles,
        saved=saved,
        days=user.days,
        can_log_in=can_log_in,
    )


def _recorded(
    source: Opened, headset: Headset, seconds: float, protocol: Protocol | None, observer: Observer
) -> list[list[Recording]]:
    """Return the recordings of each fitting. Files count as one fitting."""
    if not source.live:
        return [_whole(source, headset)]
    target_s = protocol.seconds if protocol else seconds
    recorder = SittingRecorder(headset, target_s, protocol, observer, source.network)
    recorder.record(source)
    return recorder.fittings


@contextmanager
def _said_to_be_stopped(name: str) -> Iterator[None]:
    try:
        yield
    except CancelledError:
        raise CancelledError(f"Stopped. Nothing of this sitting of {name} was kept.") from None


@contextmanager
def _stored_unless_stopped(
    store: Store, name: str, signal: Signal, check_admitted: Check | None
) -> Iterator[int]:
    """Store a sitting, and take it out again if what follows is cancelled."""
    with store.database.writing() as db:
        if check_admitted:
            check_admitted(db)
        expiry_before = expiry_of(db, name)
        number = add_sitting(db, name, signal)
    try:
        yield number
    except (CancelledError, KeyboardInterrupt):
        store.take_back(number, expiry_before)
        raise


def _prepare_logins(store: Store, model: Model, name: str, sitting: Accepted, number: int) -> None:
    """Make the template and the sketch now, so that the next login need not."""
    keep_sketches(store, model.headset, number, sitting.sketches)
    if len(store.user(name).sittings) > 1:
        templates.rebuild(store, model, [name], Runner())
        return
    made = MadeTemplate([number], make_template(model, [sitting.chunks]))
    with suppress(InputError):  # it is only a cache
        templates.template_cache(store, model).write([made])


def _without_other_wearers(
    store: Store, model: Model, name: str, fittings: Sequence[Sequence[Recording]]
) -> tuple[list[Recording], list[str]]:
    found = one_wearer(model, fittings, templates.cohort_templates(store, model, name))
    remarks = []
    if found.left_out_s:
        log.warning(
            "Left out %.0f s after a break: the wearer seems to have changed.", found.left_out_s
        )
        remarks.append("Only the signal from before a change of wearer was kept. Check who it was.")
    if found.doubtful_s:
        remarks.append(
            "The signal differed somewhat after a break. If the headset changed heads, remove "
            "this sitting."
        )
    return found.recordings, remarks


def _headset_remarks(header: Header, people: int, *, is_new: bool) -> list[str]:
    """Return what a headset that has no shipped model still lacks, or that it lacks nothing now."""
    remarks = []
    if people < PEOPLE_TO_LOG_IN:
        remarks.append(
            f"streamid learns this headset from the people enrolled on it. {people_needed(people)}"
        )
    elif people == PEOPLE_TO_LOG_IN and is_new:
        remarks.append(f"That makes {people} people on this headset, so they can all log in now.")
    if not any(header.labels):
        remarks.append(
            f"Its {len(header.labels)} channels have no labels, so they are known by their order. "
            f"To keep it apart from other such headsets, give its own {len(header.labels)} names "
            "with --channels."
        )
    return remarks


def _whole(source: Source, headset: Headset) -> list[Recording]:
    """Return every file of a source, checked."""
    recordings: list[Recording] = []
    with closing(Pipeline(headset, chunk_s=REFERENCE_S).runs(source)) as runs:
        for run in runs:
            if not (blocks := list(run.blocks)):
                continue
            recordings.append(Recording.joined(run.header, blocks))
            check_length(recordings)
            # The start is framed only for its notice about the radio.
            for block in recordings[-1].between(0, REFERENCE_S).blocks():
                run.chunker.push(block)
    return recordings


def _remarks(headset: Headset, chunks: Sequence[Chunk], usable_s: float) -> list[str]:
    remarks = []
    if usable_s < _AMPLE_S:
        remarks.append("Under a minute was usable; a longer sitting will be recognised more often.")
    working = zip(headset.montage.labels, total_health(chunks).electrodes, strict=True)
    if bad := [label for label, good in working if not good]:
        where = " and at ".join(map(sensor, bad)) if len(bad) <= 2 else listed(bad)
        remarks.append(f"Contact was poor at {where}. Adjust the band, and enrol once more.")
    return remarks


def _compare(
    store: Store, model: Model, name: str, chunks: Sequence[Chunk]
) -> tuple[tuple[str, ...], list[str]]:
    """Return who else this sitting would log in as, and remarks on whom it resembles."""
    known = templates.load_templates(store, model)
    remarks = []
    if chunks and (oddity := model.calibration.device_warning(total_health(chunks))):
        remarks.append(
            "This signal is unlike those that the model learnt from, so logins will need more "
            f"evidence: {oddity}."
        )
    if not (known and chunks):
        return (), remarks
    minute = chunks[: round(ATTEMPT_S / model.settings.scorers.reference_s)]
    scores = score_chunks(model, make_gallery(model, known), minute)
    llr = scores.llr
    needed = evidence_needed(model, scores, _RESEMBLING_FMR, REFERENCE_S)
    names = list(known)
    passing = (names[at] for at in np.argsort(-llr) if llr[at] >= needed[at])
    resembles = tuple(other for other in passing if other != name)
    if resembles:
        remarks.append(
            f"This signal matches {', '.join(resembles[:5])}, already enrolled; if it is the same "
            "person, keep one name."
        )
    if name in known and llr[names.index(name)] < 0:
        remarks.append(
            f"This sitting is unlike the earlier ones of {name}. That can happen on another day; "
            "if somebody else wore the headset, remove it."
        )
    return resembles, remarks
