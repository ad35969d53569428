"""`enroll`: turn signal into a stored sitting, and say how good it is."""

import logging
import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from streamid import limits
from streamid.dsp.chunks import Chunk
from streamid.dsp.timeline import between_breaks
from streamid.errors import CancelledError, InputError, NoSignalError
from streamid.io.sources import Source
from streamid.live import templates
from streamid.live.enrol.protocols import Protocol
from streamid.live.enrol.research_copy import make_folder, save_sitting
from streamid.live.enrol.sitting_recorder import SittingRecorder
from streamid.live.pipeline import Pipeline
from streamid.messages import Enrolment, Observer, ignore
from streamid.model.bundle import Model
from streamid.model.gallery import make_gallery, make_template, steady_electrodes, total_health
from streamid.model.scoring import evidence_needed, score_chunks
from streamid.parallel import Runner
from streamid.recording import Arrays, Recording
from streamid.scorers.settings import REFERENCE_S
from streamid.store.people import Consent, Signal, Store, checked_name, iso_date

log = logging.getLogger(__name__)

_AMPLE_S = 55.0
_RESEMBLING_FMR = 0.01
_RESUMING_FMR = 0.05


def enrol(
    name: str,
    source: Source,
    store: Store,
    model: Model,
    *,
    seconds: float = 120.0,
    protocol: Protocol | None = None,
    save: Path | None = None,
    consent: str | None = None,
    observer: Observer = ignore,
) -> Enrolment:
    """Record one sitting, store it, and compare it with what the store holds."""
    name, agreed = checked_name(name), Consent(consent, iso_date(time.time())) if consent else None
    if not limits.MIN_ENROLMENT_S <= seconds <= limits.MAX_ENROLMENT_S:
        raise InputError(
            f"--seconds is from {limits.MIN_ENROLMENT_S:g} to {limits.MAX_ENROLMENT_S:g}."
        )
    if protocol and not source.live:
        raise InputError("A protocol guides a live wearer; leave out --protocol to enrol a file.")
    if save:
        make_folder(save)
    store.users()  # a damaged store should stop us before the wearer has sat for minutes

    if source.live:
        target_s = protocol.seconds if protocol else seconds
        network = getattr(source, "network", None)
        recorder = SittingRecorder(model.headset, target_s, protocol, observer, network)
        try:
            recorder.record(source)
        except CancelledError:
            raise CancelledError(f"Stopped. Nothing of this sitting of {name} was kept.") from None
        recordings = _one_wearer(model, recorder.fittings)
    else:
        recordings = _whole(source, model)
    signal, chunks = accepted_sitting(model, recordings)

    known = templates.load_templates(store, model)
    store.add({name: [replace(signal, consent=agreed)]})
    templates.rebuild(store, model, [name], Runner())
    remarks = _remarks(model, chunks, signal.usable_s)
    user = store.user(name)
    resembles, warnings = _compare(model, known, name, chunks)
    if oddity := model.calibration.device_warning(total_health(chunks)):
        warnings.append(
            "This signal is unlike those that the model learnt from, so logins will need more "
            f"evidence: {oddity}."
        )
    saved = save_sitting(save, name, protocol, recordings) if save else ()
    return Enrolment(
        name=name,
        sittings=len(user.sittings),
        usable=round(signal.usable_s, 1),
        quality="fair" if remarks else "good",
        remarks=(*remarks, *warnings),
        resembles=resembles,
        saved=saved,
        days=user.days,
    )


def accepted_sitting(model: Model, recordings: Sequence[Recording]) -> tuple[Signal, list[Chunk]]:
    """The sitting to store and its usable chunks; or a refusal that says what is wrong."""
    each = [model.cut(recording) for recording in recordings]
    chunks = model.headset.usable(chain(*each))
    scraps = [chunk for chunk in chain(*each) if not chunk.scorable and chunks]
    usable_s = sum(chunk.health.usable_s for chunk in (*chunks, *scraps[-1:]))
    if usable_s < limits.MIN_ENROLMENT_S:
        faults = [c.health.fault(model.headset.limits) for c in chain(*each) if c.scorable]
        fault = max(filter(None, faults), key=faults.count, default=None)
        raise NoSignalError(
            f"Only {int(usable_s)} s of the signal are usable{f' ({fault})' if fault else ''}, and "
            f"enrolment needs {limits.MIN_ENROLMENT_S:g} s; "
            f"{'see `streamid check`' if fault else 'record for longer'}."
        )
    return Signal(tuple(recordings), usable_s), chunks


def _whole(source: Source, model: Model) -> list[Recording]:
    """Every file of a source, checked."""
    recordings = []
    with closing(Pipeline(model.headset, chunk_s=REFERENCE_S).runs(source)) as runs:
        for run in runs:
            recordings.append(Recording.joined(run.header, list(run.blocks)))
            # The start is framed only for its notice about the radio.
            for block in recordings[-1].between(0, REFERENCE_S).blocks():
                run.chunker.push(block)
    return recordings


def _one_wearer(model: Model, fittings: Sequence[Sequence[Recording]]) -> list[Recording]:
    """Leave out what came after a break unless it matches what came before.

    A new fitting is meant to differ, so it is left out only if it is surely somebody else's.
    """
    parts = [
        (part, not at)
        for recordings in fittings
        for at, part in enumerate(chain(*map(between_breaks, recordings)))
    ]
    kept: list[Recording] = []
    so_far: list[Chunk] = []
    for part, refitted in parts if len(parts) > 1 else []:
        if not (chunks := templates.usable_chunks(model, [part])):
            continue
        if so_far and not _same_wearer(model, so_far, chunks, refitted):
            log.warning(
                "Left out %.0f s after a break: the wearer seems to have changed.", part.seconds
            )
            continue
        kept.append(part)
        so_far += chunks
    return kept or list(chain(*fittings))


def _same_wearer(
    model: Model, before: Sequence[Chunk], after: Sequence[Chunk], refitted: bool
) -> bool:
    scores = score_chunks(model, make_gallery(model, {"": make_template(model, [before])}), after)
    needed = model.calibration.thresholds(scores, _RESUMING_FMR, REFERENCE_S)
    return all(scores.llr >= (model.settings.decision.surely_not if refitted else needed))


def _remarks(model: Model, chunks: Sequence[Chunk], usable_s: float) -> list[str]:
    remarks = []
    if usable_s < _AMPLE_S:
        remarks.append("Under a minute was usable; a longer sitting will be recognised more often.")
    working = zip(model.headset.montage.labels, steady_electrodes(model, chunks), strict=True)
    if bad := [label for label, good in working if not good]:
        remarks.append(f"{', '.join(bad)} had poor contact; adjust the band and enrol once more.")
    return remarks


def _compare(
    model: Model, known: Mapping[str, Arrays], name: str, chunks: Sequence[Chunk]
) -> tuple[tuple[str, ...], list[str]]:
    """Who else this sitting would log in as, and remarks on that and on the person's own past."""
    if not known:
        return (), []
    scores = score_chunks(model, make_gallery(model, known), chunks[:4])
    llr, needed = scores.llr, evidence_needed(model, scores, _RESEMBLING_FMR, REFERENCE_S)
    names = list(known)
    passing = (names[at] for at in np.argsort(-llr) if llr[at] >= needed[at])
    resembles = tuple(other for other in passing if other != name)
    remarks = []
    if resembles:
        remarks.append(
            f"This signal matches {', '.join(resembles[:5])}, already enrolled; if it is the same "
            "person, keep one name."
        )
    if name in known and llr[names.index(name)] < model.settings.decision.surely_not:
        remarks.append(
            f"This sitting is unlike the earlier ones of {name}; if somebody else wore the "
            "headset, remove it."
        )
    return resembles, remarks
