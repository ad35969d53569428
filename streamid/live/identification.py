"""`identify`: a running decision, with none of a login's guards."""

from collections.abc import Generator
from contextlib import closing

from streamid.errors import NoSignalError
from streamid.io.sources import Source
from streamid.live.contact import MonitoredChunker
from streamid.live.decision import Decider
from streamid.live.policy import Policy
from streamid.live.templates import load_gallery
from streamid.messages import ChunkScore, Observer, ignore
from streamid.model.bundle import Model
from streamid.store.people import Store


def identify(
    source: Source, store: Store, model: Model, policy: Policy, observer: Observer = ignore
) -> Generator[ChunkScore]:
    """A running decision after every chunk. Each file and each connection starts afresh."""
    decider = Decider(
        model, load_gallery(store, model), policy.fmr, policy.chunk_s, continuous=True
    )
    left_s, decided = policy.seconds, False
    with closing(source.segments()) as segments:
        for header, blocks in segments:
            decider.forget()
            chunker = MonitoredChunker(
                header,
                model.headset,
                model.accumulators,
                policy.chunk_s,
                observer,
                left_s,
                progress=True,
            )
            score = None
            for chunk in chunker.chunks(blocks):
                if chunk.whole or (chunker.done and chunk.scorable and not decided):
                    decided = True
                    yield (score := decider.update(chunk, header.name))
                    decider.recent_wearer()
            heard_s = chunker.seconds
            if left_s is not None and (left_s := left_s - heard_s) <= 0.01:
                break
            if source.reconnects:  # a name must not stand while nobody can be seen
                yield ChunkScore(
                    source=header.name,
                    start=score.end if score else 0.0,
                    end=round(heard_s, 3),
                    usable=0.0,
                    scores={},
                    outcome="no_signal",
                    problem="the stream was lost",
                )
    if not decided:
        raise NoSignalError(
            f"The signal is shorter than one chunk of {policy.chunk_s:g} s; use a longer "
            "recording, or a smaller --chunk."
        )
