"""`embed`: the vectors that the model's first embedding scorer compares."""

import logging
from contextlib import closing

import numpy as np

from streamid.errors import InputError, NoSignalError
from streamid.io.sources import Source
from streamid.live.contact import MonitoredChunker
from streamid.model.bundle import Model
from streamid.model.gallery import chunk_stats
from streamid.recording import Array
from streamid.scorers.embedding import EmbeddingScorer

log = logging.getLogger(__name__)


def embed(source: Source, model: Model, chunk_s: float, seconds: float | None) -> Array:
    """(usable chunks, dimensions)."""
    pairs = zip(model.scorers, model.accumulators, strict=True)
    if not (found := [(s, feature) for s, feature in pairs if isinstance(s, EmbeddingScorer)]):
        raise InputError("This model has only GMM scorers, which make no embedding.")
    if source.reconnects and seconds is None:
        raise InputError("A live source has no end, so say how many `seconds` to embed.")
    (scorer, feature), whole = found[0], 0
    vectors: list[Array] = []
    with closing(source.segments()) as segments:
        for header, blocks in segments:
            chunker = MonitoredChunker(header, model.headset, [feature], chunk_s, stop_s=seconds)
            for chunk in (chunk for chunk in chunker.chunks(blocks) if chunk.whole):
                whole += 1
                vectors += map(scorer.embedding, chunk_stats(model.headset.usable([chunk]), 0))
            if seconds is not None and (seconds := seconds - chunker.seconds) <= 0.01:
                break
    if not vectors:
        raise NoSignalError(f"The signal has no usable chunk of {chunk_s:g} s; see `check`.")
    if len(vectors) < whole:
        log.warning("Left out %d of %d chunks, which are not usable.", whole - len(vectors), whole)
    return np.stack(vectors)
