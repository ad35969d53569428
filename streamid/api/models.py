"""The models that a job on a store may use."""

import threading

from streamid.live.models import Models
from streamid.messages import Observer, ignore
from streamid.model.file import load_model
from streamid.parallel import Runner
from streamid.resources import PathLike
from streamid.store.people import Store


def models_for(
    store: Store,
    model: PathLike | None,
    on_event: Observer = ignore,
    cancel: threading.Event | None = None,
) -> Models:
    """Return the chosen model, and the store's own for other headsets."""
    return Models(load_model(model), store, Runner(1, None, on_event, cancel))
