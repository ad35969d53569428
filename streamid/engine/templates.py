"""Templates are a cache: made from the stored signal, and made again when the model changes."""

import logging
from collections.abc import Iterable
from contextlib import suppress

from streamid.dsp.chunks import Chunk, cut
from streamid.engine.gallery import Gallery, make_gallery, make_template
from streamid.engine.model import Model
from streamid.errors import FaultySignalError, InputError
from streamid.io.integrity import vetted_recording
from streamid.recording import Arrays, Recording
from streamid.scorers.base import REFERENCE_S
from streamid.store.people import Signal, Store

log = logging.getLogger(__name__)

_VERSION = 3  # raise it whenever a feature or a template changes without the model changing


def usable_chunks(model: Model, recordings: Iterable[Recording]) -> list[Chunk]:
    return [
        chunk
        for recording in recordings
        for chunk in model.headset.usable(
            cut(recording, model.headset, model.accumulators, REFERENCE_S)
        )
    ]


def load_templates(store: Store, model: Model) -> dict[str, Arrays]:
    """Everybody whom this model can read."""
    cached = store.templates(cache_key(model))
    if (stale := sum(template is None for template in cached.values())) > 20:
        log.warning("Making templates for %d people under this model; that happens once.", stale)
    made = {name: template or refresh(store, model, name) for name, template in cached.items()}
    return {name: template for name, template in made.items() if template}


def load_gallery(store: Store, model: Model, claim: str | None = None) -> Gallery:
    templates = load_templates(store, model)
    if claim is not None and claim not in templates:
        raise InputError(f"No sitting of {claim} suits this model; enrol them with this headset.")
    if not templates:
        raise InputError("Nobody is enrolled for this model; start with `streamid enroll NAME`.")
    return make_gallery(model, templates)


def usable_sittings(model: Model, signals: Iterable[Signal]) -> list[list[Chunk]]:
    """Without those of another headset, or with a fault that an earlier release did not notice."""
    sittings = []
    for signal in signals:
        with suppress(InputError, FaultySignalError):
            sittings.append(usable_chunks(model, map(vetted_recording, signal.recordings)))
    return [chunks for chunks in sittings if chunks]


def refresh(store: Store, model: Model, name: str) -> Arrays | None:
    signals = store.signals(name)
    if not (sittings := usable_sittings(model, signals.values())):
        log.warning("Leaving out %s, whose enrolment does not suit this model.", name)
        return None
    template = make_template(model, sittings)
    with suppress(InputError):  # a store that cannot be written to can still be logged in to
        store.cache_template(cache_key(model), list(signals), template)
    return template


def cache_key(model: Model) -> str:
    return f"{model.id}/{_VERSION}"
