"""`embed`: the vectors that the model's first embedding scorer compares."""

import logging
from contextlib import closing

import numpy as np

from streamid.errors import InputError, NoSignalError
from streamid.io.checks.integrity import repaired
from streamid.io.sources import Source
from streamid.live.pipeline import Pipeline
from streamid.model.bundle import Model
from streamid.model.gallery import chunk_stats
from streamid.recording import Array
from streamid.scorers.embedding import EmbeddingScorer

log = logging.getLogger(__name__)


def embed(source: Source, model: Model, chunk_s: float, seconds: float | None) -> Array:
    """Return the embedding of each usable chunk, shaped (chunks, dimensions)."""
    pairs = zip(model.scorers, model.accumulators, strict=True)
    embedding = [(each, feature) for each, feature in pairs if isinstance(each, EmbeddingScorer)]
    if not embedding:
        raise InputError("This model has only GMM scorers, which make no embedding.")
    if source.reconnects and seconds is None:
        raise InputError("A live source has no end, so say how many `seconds` to embed.")
    scorer, feature = embedding[0]
    pipeline = Pipeline(model.headset, [feature], chunk_s, seconds=seconds, checks=repaired)
    vectors: list[Array] = []
    whole = 0
    with closing(pipeline.runs(source)) as runs:
        for chunk in (chunk for run in runs for chunk in run.chunks() if chunk.whole):
            whole += 1
            vectors += map(scorer.embedding, chunk_stats(model.headset.usable([chunk]), 0))
    if not vectors:
        raise NoSignalError(f"The signal has no usable chunk of {chunk_s:g} s; see `check`.")
    if len(vectors) < whole:
        log.warning("Left out %d of %d chunks, which are not usable.", whole - len(vectors), whole)
    return np.stack(vectors)
