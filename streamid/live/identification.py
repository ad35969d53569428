"""`identify`: a running decision, with none of a login's guards."""

from collections.abc import Generator
from contextlib import closing

from streamid.dsp.chunks import Chunk
from streamid.errors import NoSignalError
from streamid.io.sources import Opened, Source
from streamid.live.closed_set import ClosedSetDecider
from streamid.live.decision import Decider
from streamid.live.models import PEOPLE_TO_LOG_IN, PEOPLE_TO_NAME, Models
from streamid.live.pipeline import Pipeline, Run
from streamid.live.policy import Policy
from streamid.live.templates import load_gallery
from streamid.messages import ChunkScore, Observer, ignore
from streamid.model.bundle import Model
from streamid.store.people import Store


def identify(
    source: Source, store: Store, models: Models, policy: Policy, observer: Observer = ignore
) -> Generator[ChunkScore]:
    """A running decision after every chunk. Each file and each connection starts afresh."""
    store.require_anybody()
    with closing(Opened(source)) as opened:
        least_people = PEOPLE_TO_NAME if policy.closed_set else PEOPLE_TO_LOG_IN
        model = models.for_decisions(opened.header, least_people)
        gallery = load_gallery(store, model)
        decider: Decider
        if policy.closed_set:
            decider = ClosedSetDecider(model, gallery, policy.chunk_s)
        else:
            decider = Decider(model, gallery, policy.fmr, policy.chunk_s, continuous=True)
        yield from _decisions(opened, model, decider, policy, observer)


def _decisions(
    source: Source, model: Model, decider: Decider, policy: Policy, observer: Observer
) -> Generator[ChunkScore]:
    pipeline = Pipeline(model.headset, model.accumulators, policy.chunk_s, observer, policy.seconds)
    decided = False

    def scores(run: Run, chunk: Chunk) -> bool:
        """Whole chunks; or a shorter one, if `seconds` leave room for no other."""
        return chunk.whole or (run.chunker.done and chunk.scorable and not decided)

    with closing(pipeline.decisions(source, decider, scores)) as decisions:
        for score in decisions:
            decided = decided or not pipeline.lost
            yield score
            decider.window_template()
    if not decided:
        raise NoSignalError(
            f"The signal is shorter than one chunk of {policy.chunk_s:g} s; use a longer "
            "recording, or a smaller --chunk."
        )
