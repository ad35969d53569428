"""These scorers have two halves: an embedder makes vectors, and a back end compares them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np

from streamid.dsp.stats import Stats, mean_known
from streamid.recording import Array, Arrays
from streamid.scorers.backends.general import Backend
from streamid.scorers.base import ChunkStats, Layout, Shard, usable_derivations


class Embedder(Protocol):
    """An embedder makes one vector of a chunk's statistics."""

    @property
    def layout(self) -> Layout:
        """Return what the vector's numbers stand for."""

    def accumulate(self, features: Stats) -> Stats:
        """Return statistics that add up over time. Most features give such statistics already."""
        return features

    def embed(self, chunk: ChunkStats) -> Array:
        """Return a vector, with NaN for what a bad electrode leaves unknown."""


@dataclass(frozen=True, eq=False)
class EmbeddingScorer:
    """This `Scorer` consists of an embedder and a back end."""

    embedder: Embedder
    backend: Backend
    # A running decision looks at each chunk of the last minute again and again.
    _seen: WeakKeyDictionary[Stats, dict[bytes, Array]] = field(default_factory=WeakKeyDictionary)

    def accumulate(self, features: Stats) -> Stats:
        """Return the embedder's additive statistics."""
        return self.embedder.accumulate(features)

    def template(self, sittings: Sequence[Sequence[ChunkStats]]) -> Arrays:
        """Return one person's model, from the vector of each chunk of each sitting."""
        return self.backend.template(list(map(self._vectors, sittings)))

    def gallery(self, templates: Sequence[Arrays]) -> Arrays:
        """Return the templates, ready to score."""
        return self.backend.gallery(templates)

    def score(self, gallery: Arrays, probe: Sequence[ChunkStats]) -> Array:
        """Return each person's score (people,) for the mean vector of the probe's chunks."""
        return self.backend.score(gallery, self.mean_vector(probe), sum(c.seconds for c in probe))

    def score_without(
        self,
        gallery: Arrays,
        probe: Sequence[ChunkStats],
        electrode: int,
        band_hz: tuple[float, float],
    ) -> Array | None:
        """Score with the background's mean in place of one band of one electrode."""
        if (hidden := self.embedder.layout.belonging_to(electrode, band_hz)) is None:
            return None
        vector = self.mean_vector(probe)
        average = vars(self.backend)["mean"]
        vector = np.where(hidden & np.isfinite(vector), average, vector)
        return self.backend.score(gallery, vector, sum(chunk.seconds for chunk in probe))

    def rough_score(self, gallery: Arrays, probe: Sequence[ChunkStats]) -> Array | None:
        """Return a cheap estimate of `score`, or None if the back end has none."""
        return self.backend.rough_score(gallery, self.mean_vector(probe))

    def between_templates(self, gallery: Arrays, others: Arrays) -> Array:
        """Return the scores (people, others) between templates, or NaN if it cannot compare two."""
        return self.backend.between_templates(gallery, others)

    def mean_vector(self, chunks: Sequence[ChunkStats]) -> Array:
        """Return the mean (size,) of the chunks' vectors, weighted by their usable seconds."""
        return mean_known(self._vectors(chunks), np.array([chunk.seconds for chunk in chunks]))

    def embedding(self, chunk: ChunkStats) -> Array:
        """Return the chunk's vector in the space where the back end compares people."""
        return self.backend.embedding(self.embedder.embed(chunk))

    def _vectors(self, chunks: Sequence[ChunkStats]) -> Array:
        vectors = []
        for chunk in chunks:
            known = self._seen.setdefault(chunk.stats, {})
            key = chunk.electrodes.tobytes()
            if key not in known:
                known[key] = self.embedder.embed(chunk)
            vectors.append(known[key])
        return np.array(vectors)


def embed_people(embedder: Embedder, shard: Shard) -> list[list[Array]]:
    """Return, for each person, each sitting's vectors (chunks, size)."""

    def embed(chunk: ChunkStats) -> Array:
        return embedder.embed(chunk._replace(stats=embedder.accumulate(chunk.stats)))

    return [[np.stack(list(map(embed, chunks))) for chunks in person] for person in shard]


def counted_sums(values: Array, good: Array) -> Array:
    """Map (frames, derivations, n) to the good frames' count and sum, (derivations, 1 + n)."""
    sums = np.where(good[..., None], values, 0).sum(axis=0, dtype=np.float64)
    return np.column_stack([good.sum(axis=0), sums])


@dataclass(frozen=True, eq=False)
class MeanFrame:
    """This is the plainest embedder, which gives each derivation's mean feature vector."""

    derivations: Array
    dimensions: int

    @property
    def layout(self) -> Layout:
        """Return one block for each derivation."""
        return Layout.equal(self.dimensions, len(self.derivations))

    def accumulate(self, features: Stats) -> Stats:
        """Return the count and the sum of each derivation's usable frames."""
        return Stats(counted_sums(features.rows, np.isfinite(features.rows[..., 0])))

    def embed(self, chunk: ChunkStats) -> Array:
        """Return each derivation's sum over its count, end to end."""
        counts = chunk.stats.sums[:, 0] * usable_derivations(self.derivations, chunk.electrodes)
        return np.ravel(chunk.stats.sums[:, 1:] / np.where(counts > 0, counts, np.nan)[:, None])
