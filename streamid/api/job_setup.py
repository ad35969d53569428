"""Give a job its models, and the observers that hear of its events."""

import threading
from contextlib import ExitStack

from streamid.io.lsl.decisions import DecisionStream
from streamid.io.sources import Source
from streamid.live.models import Models
from streamid.messages import Event, Observer, ignore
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


def stream_for(
    publish: bool | DecisionStream, source: Source, stack: ExitStack
) -> DecisionStream | None:
    """Return the stream on which decisions are published, or None if they are not.

    Unless a stream is given, one is opened until the stack closes.
    """
    if isinstance(publish, DecisionStream):
        return publish
    if not publish:
        return None
    return stack.enter_context(DecisionStream(network=getattr(source, "network", None)))


def to_all(*observers: Observer | None) -> Observer:
    """Return one observer that tells each of these in turn."""
    present = [each for each in observers if each is not None]

    def tell(event: Event) -> None:
        for observer in present:
            observer(event)

    return present[0] if len(present) == 1 else tell
