"""Scorers in two halves: an embedder makes a vector of each chunk, and a back end compares them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol, Self
from weakref import WeakKeyDictionary

import numpy as np

from streamid.dsp.stats import Stats
from streamid.recording import Array, Arrays
from streamid.scorers.base import Evidence, believed, incomparable, stacked


@dataclass(frozen=True, eq=False)
class Layout:
    """What the numbers of a vector stand for.

    Back ends model each of the `blocks` by itself, which keeps a dense cap's covariances small.
    """

    blocks: tuple[slice, ...]
    electrodes: Array | None = None  # (size, 2) the electrodes that each number comes from
    hz: Array | None = None  # (size,) and its frequency
    is_power: Array | None = None  # (size,) whether it is a log power, which a gain shifts

    def belonging_to(self, electrode: int, band_hz: tuple[float, float]) -> Array | None:
        """(size,) the numbers of this electrode and its pairs in this band, if that is known."""
        if self.hz is None or self.electrodes is None:
            return None
        in_band = (band_hz[0] <= self.hz) & (self.hz < band_hz[1])
        return np.asarray(in_band & (self.electrodes == electrode).any(axis=1))

    @classmethod
    def equal(cls, size: int, blocks: int = 1) -> Self:
        return cls(tuple(slice(size * block, size * (block + 1)) for block in range(blocks)))


class Embedder(Protocol):
    @property
    def layout(self) -> Layout: ...

    def accumulate(self, features: Stats) -> Stats: ...

    def embed(self, chunk: Evidence) -> Array:
        """A vector, with NaN for what a bad electrode leaves unknown."""


class Backend(Protocol):
    def template(self, sittings: Sequence[Array]) -> Arrays:
        """From each sitting's vectors (chunks, size)."""

    def gallery(self, templates: Sequence[Arrays]) -> Arrays:
        return stacked(templates)

    def score(self, gallery: Arrays, vector: Array, seconds: float) -> Array: ...

    def mutual(self, gallery: Arrays, others: Arrays) -> Array:
        return incomparable(gallery, others)

    def rough_score(self, gallery: Arrays, vector: Array) -> Array | None:
        return None

    def embedding(self, vector: Array) -> Array:
        """The vector in the space where this back end compares people, with nothing unknown."""
        return np.nan_to_num(vector)


def mean_known(vectors: Array, weights: Array | None = None) -> Array:
    """The mean over the first axis of what is not NaN, and NaN where nothing is."""
    weights = np.ones(len(vectors)) if weights is None else weights
    total = weights @ (known := np.isfinite(vectors))
    return np.asarray(weights @ np.where(known, vectors, 0) / np.where(total > 0, total, np.nan))


def centre_of(sittings: Sequence[Array]) -> Array:
    """Each sitting counts once, however long: its errors do not average out with time."""
    return mean_known(np.stack([mean_known(vectors) for vectors in sittings]))


@dataclass(frozen=True, eq=False)
class EmbeddingScorer:
    embedder: Embedder
    backend: Backend
    # A running decision looks at each chunk of the last minute again and again.
    _seen: WeakKeyDictionary[Stats, dict[bytes, Array]] = field(default_factory=WeakKeyDictionary)

    def accumulate(self, features: Stats) -> Stats:
        return self.embedder.accumulate(features)

    def template(self, sittings: Sequence[Sequence[Evidence]]) -> Arrays:
        return self.backend.template(list(map(self._vectors, sittings)))

    def gallery(self, templates: Sequence[Arrays]) -> Arrays:
        return self.backend.gallery(templates)

    def score(self, gallery: Arrays, probe: Sequence[Evidence]) -> Array:
        return self.backend.score(gallery, self.mean_vector(probe), _seconds(probe))

    def rough_score(self, gallery: Arrays, probe: Sequence[Evidence]) -> Array | None:
        return self.backend.rough_score(gallery, self.mean_vector(probe))

    def mutual(self, gallery: Arrays, others: Arrays) -> Array:
        return self.backend.mutual(gallery, others)

    def score_occluded(
        self, gallery: Arrays, probe: Sequence[Evidence], hidden: Array, centre: Array
    ) -> Array:
        """As `score`, with the `hidden` (size,) numbers of the probe set to those of `centre`."""
        vector = self.mean_vector(probe)
        occluded = np.where(hidden & np.isfinite(vector), centre, vector)
        return self.backend.score(gallery, occluded, _seconds(probe))

    def mean_vector(self, chunks: Sequence[Evidence]) -> Array:
        return mean_known(self._vectors(chunks), np.array([chunk.seconds for chunk in chunks]))

    def embedding(self, chunk: Evidence) -> Array:
        return self.backend.embedding(self.embedder.embed(chunk))

    def _vectors(self, chunks: Sequence[Evidence]) -> Array:
        vectors = []
        for chunk in chunks:
            known, key = self._seen.setdefault(chunk.stats, {}), chunk.electrodes.tobytes()
            if key not in known:
                known[key] = self.embedder.embed(chunk)
            vectors.append(known[key])
        return np.stack(vectors)


def _seconds(chunks: Sequence[Evidence]) -> float:
    return sum(chunk.seconds for chunk in chunks)


def embed_all(embedder: Embedder, chunks: Sequence[Evidence]) -> Array:
    return np.stack([embedder.embed(chunk) for chunk in chunks])


def counted_sums(values: Array, good: Array) -> Array:
    """(frames, streams, n) to (streams, 1 + n): the good frames' count, then their sum."""
    sums = np.where(good[..., None], values, 0).sum(axis=0, dtype=np.float64)
    return np.column_stack([good.sum(axis=0), sums])


@dataclass(frozen=True, eq=False)
class MeanFrame:
    """The plainest embedder: each stream's mean feature vector."""

    streams: Array
    dimensions: int

    @property
    def layout(self) -> Layout:
        return Layout.equal(self.dimensions, len(self.streams))

    def accumulate(self, features: Stats) -> Stats:
        return Stats(counted_sums(features.rows, np.isfinite(features.rows[..., 0])))

    def embed(self, chunk: Evidence) -> Array:
        counts = chunk.stats.sums[:, 0] * believed(self.streams, chunk.electrodes)
        return np.ravel(chunk.stats.sums[:, 1:] / np.where(counts > 0, counts, np.nan)[:, None])
