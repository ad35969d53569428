"""Who hears of a job's events, beside its caller."""

from contextlib import ExitStack

from streamid.io.lsl.decisions import DecisionStream
from streamid.io.sources import Source
from streamid.messages import Event, Observer


def stream_for(
    publish: bool | DecisionStream, source: Source, stack: ExitStack
) -> DecisionStream | None:
    """Return the decision stream that is given, or open one until the stack closes, or None if
    nothing is published.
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
