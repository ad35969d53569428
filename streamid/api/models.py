"""The models that a job on a store may use."""

import threading
from collections.abc import Mapping, Sequence

from streamid.dsp.chunks import Headset
from streamid.live.models import Models
from streamid.messages import Observer, ignore
from streamid.model.bundle import Model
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
    """The chosen model, and those that the store's own people make for other headsets."""
    return Models(load_model(model), store, _train, Runner(1, None, on_event, cancel))


def _train(
    store: Store, headset: Headset, people: Mapping[str, Sequence[int]], runner: Runner
) -> Model:
    from streamid.training.from_store import train_from_store  # it loads SciPy and scikit-learn

    return train_from_store(store, headset, people, runner)
