"""Templates are a cache: made from the stored signal, and made again when the model changes."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import compress

from streamid.dsp.chunks import Chunk
from streamid.dsp.montage import reads
from streamid.errors import FaultySignalError, InputError
from streamid.io.checks.integrity import checked
from streamid.messages import Event, JobProgress
from streamid.model import cohort
from streamid.model.bundle import Model
from streamid.model.gallery import (
    REPORTED_PEOPLE,
    Gallery,
    make_gallery,
    make_template,
)
from streamid.parallel import Runner
from streamid.recording import Arrays, Recording
from streamid.store.headsets import labelled_sittings
from streamid.store.people import Signal, Store
from streamid.store.templates import MadeTemplate, TemplateCache

log = logging.getLogger(__name__)

_VERSION = 6  # raise it whenever a feature or a template changes without the model changing
_BATCH_PEOPLE = 20  # about a second's work


def usable_chunks(model: Model, recordings: Iterable[Recording]) -> list[Chunk]:
    """Return the chunks of these recordings that a template may be made of."""
    return [
        chunk for recording in recordings for chunk in model.headset.usable(model.cut(recording))
    ]


def load_gallery(store: Store, model: Model, claim: str | None = None) -> Gallery:
    """Return everybody, or for a `claim` in a large store, that person and the cohort."""
    members = None
    can_be_alone = model.calibration.least_people == 1
    if claim is not None and can_be_alone and len(names := store.names()) > REPORTED_PEOPLE:
        members = list(
            compress(names, cohort.members(len(names), model.settings.calibration.cohort))
        )
    cached = template_cache(store, model).read(members and [*members, claim or ""])
    if (
        claim is not None
        and can_be_alone
        and len(stale := _stale(store, model, cached)) > _BATCH_PEOPLE
    ):
        log.warning("The cohort has no templates for this model; run `streamid users rebuild`.")
        cached = {name: cached[name] for name in cached if name == claim or name not in stale}
    templates = _completed(store, model, cached)
    if claim is not None and claim not in templates:
        raise InputError(f"{claim} is not enrolled with this headset. Enrol them with it first.")
    if not templates:
        raise InputError("Nobody is enrolled with this headset. Start with `streamid enroll NAME`.")
    return make_gallery(model, templates, members)


def load_templates(store: Store, model: Model) -> dict[str, Arrays]:
    """Return everybody whom this model can read."""
    return _completed(store, model, template_cache(store, model).read())


def cohort_templates(store: Store, model: Model, name: str) -> dict[str, Arrays]:
    """Return the templates that `as_gallery` needs as a cohort for this person's signal.

    They are nobody's, or everybody else's.
    """
    if model.calibration.least_people == 1:
        return {}
    return {other: each for other, each in load_templates(store, model).items() if other != name}


def rebuild_stale(store: Store, model: Model, runner: Runner) -> int:
    """Make templates, and return how many were made."""
    stale = _stale(store, model, template_cache(store, model).read())
    return len(rebuild(store, model, stale, runner))


def rebuild(store: Store, model: Model, names: Sequence[str], runner: Runner) -> dict[str, Arrays]:
    """Make the templates that are missing.

    Each batch is stored as it finishes, so a job that is stopped goes on where it was.
    """
    batches = [names[at : at + _BATCH_PEOPLE] for at in range(0, len(names), _BATCH_PEOPLE)]
    cache = template_cache(store, model)
    templates = dict[str, Arrays]()
    job = partial(_make_templates, store, model)
    for made in runner.map(job, batches, "batches of templates", 1):
        with suppress(InputError):  # a store that cannot be written to can still be logged in to
            cache.write(made.values())
        templates |= {name: each.template for name, each in made.items()}
    for name in (name for name in names if name not in templates):
        log.warning("Leaving out %s, whose enrolment does not suit this model.", name)
    return templates


def usable_sittings(model: Model, signals: Iterable[Signal]) -> list[list[Chunk]]:
    """Return the sittings that this model can use.

    Those of another headset are left out, and so are those with a fault that an earlier release did
    not notice.
    """
    sittings = []
    for signal in signals:
        with suppress(InputError, FaultySignalError):
            sittings.append(usable_chunks(model, map(checked, signal.recordings)))
    return [chunks for chunks in sittings if chunks]


def template_cache(store: Store, model: Model) -> TemplateCache:
    """Return the store's templates for this model."""
    return TemplateCache(store.database, f"{model.id}/{_VERSION}")


def _stale(store: Store, model: Model, cached: Mapping[str, Arrays | None]) -> list[str]:
    """Return who lacks a template, of those who have a sitting on this model's headset."""
    lacking = [name for name, template in cached.items() if template is None]
    if not lacking:
        return []
    sittings = labelled_sittings(store)
    montage = model.headset.montage
    headers = {sitting.labels: sitting.header for sitting in sittings}
    suitable = {labels for labels, header in headers.items() if reads(montage, header)}
    wearers = {sitting.name for sitting in sittings if sitting.labels in suitable}
    return [name for name in lacking if name in wearers]


def _completed(
    store: Store, model: Model, cached: Mapping[str, Arrays | None]
) -> dict[str, Arrays]:
    def report(event: Event) -> None:
        if isinstance(event, JobProgress) and event.total > 1:
            tenths = int(10 * event.fraction)
            log.warning("Making templates for this model, which happens once: %d %%.", 10 * tenths)

    stale = _stale(store, model, cached)
    made = rebuild(store, model, stale, Runner(observer=report)) if stale else {}
    return {name: template for name, template in {**cached, **made}.items() if template}


def _make_templates(store: Store, model: Model, names: Sequence[str]) -> dict[str, MadeTemplate]:
    made = {}
    for name in names:
        signals = store.signals(name)
        if sittings := usable_sittings(model, signals.values()):
            made[name] = MadeTemplate(list(signals), make_template(model, sittings))
    return made
