"""Keep up a running decision for `identify`, which has none of a login's guards."""

import math
from collections.abc import Generator
from contextlib import ExitStack, closing

from streamid.dsp.chunks import Chunk
from streamid.errors import NoSignalError
from streamid.io.sources import Observed, Opened, Source
from streamid.live.capture import listener_for
from streamid.live.closed_set import ClosedSetDecider
from streamid.live.decision import Decider
from streamid.live.evidence import Evidence
from streamid.live.markers import MarkerReporter
from streamid.live.models import PEOPLE_TO_LOG_IN, PEOPLE_TO_NAME, Models
from streamid.live.pipeline import Pipeline, Run
from streamid.live.roster import Roster
from streamid.messages import ChunkScore, Observer
from streamid.store.people import Store


def identify(
    source: Source,
    store: Store,
    models: Models,
    observer: Observer,
    *,
    fmr: float,
    chunk_s: float,
    seconds: float | None,
    closed_set: bool,
    markers: bool,
) -> Generator[ChunkScore]:
    """Yield a running decision after every chunk. Each file and each connection starts afresh."""
    store.require_anybody()
    with ExitStack() as stack:
        listener = listener_for(source, stack, other_replays=False) if markers else None
        if listener:
            source = Observed(source, None, listener.following)
        opened = stack.enter_context(closing(Opened(source)))
        model = models.for_decisions(
            opened.header, PEOPLE_TO_NAME if closed_set else PEOPLE_TO_LOG_IN
        )
        roster = Roster(store, model, least=PEOPLE_TO_NAME if closed_set else None)
        decider: Evidence
        if closed_set:
            decider = ClosedSetDecider(model, roster.gallery, chunk_s)
        else:
            decider = Decider(model, roster.gallery, fmr, chunk_s, continuous=True)
        news_s = Pipeline.news_s if opened.live else chunk_s  # a file has no wearer to guide
        pipeline = Pipeline(
            model.headset, model.accumulators, chunk_s, observer, seconds, news_s=news_s
        )
        reporter = MarkerReporter(model.headset.settings.gaps, listener, observer)
        if markers:
            pipeline.tap = reporter.following
        yield from _decisions(opened, pipeline, decider, roster, reporter)


def _decisions(
    source: Source, pipeline: Pipeline, decider: Evidence, roster: Roster, markers: MarkerReporter
) -> Generator[ChunkScore]:
    decided = False
    earlier_s = 0.0  # of signal, in the runs before the latest decision's

    def scores(run: Run, chunk: Chunk) -> bool:
        """Choose whole chunks, or a shorter one if `seconds` leave room for no other."""
        return chunk.whole or (run.chunker.done and chunk.scorable and not decided)

    with closing(pipeline.decisions(source, decider, roster, scores)) as decisions:
        for score in decisions:
            decided = decided or not pipeline.lost
            markers.report(score.end)
            earlier_s = pipeline.heard_s
            yield score
            decider.window_template()
    markers.finish((pipeline.seconds or math.inf) - earlier_s)
    if not decided:
        raise NoSignalError(
            f"The signal is shorter than one chunk of {pipeline.chunk_s:g} s; use a longer "
            "recording, or a smaller --chunk."
        )
