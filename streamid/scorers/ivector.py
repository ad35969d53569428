"""Total variability: the i-vector (Dehak et al. 2011), per channel as in Kumar et al. (2019)."""

from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add

import numpy as np

from streamid.dsp.stats import Stats
from streamid.recording import Array
from streamid.scorers.base import Evidence, believed
from streamid.scorers.embedding import Layout
from streamid.scorers.mixture import Mixture
from streamid.scorers.threads import in_threads

_TASK_CHUNKS = 128


@dataclass(frozen=True, eq=False)
class VariabilityStats:
    """Sums over chunks for one EM step of the total-variability matrix."""

    second: Array  # (components, triangle) N E[w w'], upper triangles only
    first: Array  # (components, d, rank) F E[w]'
    log_likelihood: float  # up to a constant

    def __add__(self, other: "VariabilityStats") -> "VariabilityStats":
        likelihood = self.log_likelihood + other.log_likelihood
        return VariabilityStats(self.second + other.second, self.first + other.first, likelihood)

    def maximising(self) -> Array:
        """The M step: a new matrix (components, d, rank)."""
        rank = self.first.shape[2]
        second = self.second.take(_unpacking(rank), axis=1) + 1e-6 * np.eye(rank)
        return (self.first @ inverses(second)[0]).astype(np.float32)


def inverses(matrices: Array) -> tuple[Array, Array]:
    """The inverses (count, n, n) and log determinants (count,) of positive definite matrices.

    [[A, B], [B', D]]^-1 = [[A^-1 + X S X', -X S], [-S X', S]], with X = A^-1 B and S the inverse of
    the Schur complement D - B' X. That is nearly all matrix products, which beat LAPACK twofold.
    """
    if (half := matrices.shape[1] // 2) < 4:
        return np.linalg.inv(matrices), np.linalg.slogdet(matrices)[1]
    top, bottom, out = slice(half), slice(half, None), np.empty_like(matrices)
    a_inverse, a_log = inverses(matrices[:, top, top])
    x = a_inverse @ matrices[:, top, bottom]
    s, s_log = inverses(matrices[:, bottom, bottom] - matrices[:, bottom, top] @ x)
    out[:, top, bottom] = corner = -(x @ s)
    out[:, bottom, top], out[:, bottom, bottom] = corner.swapaxes(1, 2), s
    out[:, top, top] = a_inverse - corner @ x.swapaxes(1, 2)
    return out, a_log + s_log


def _unpacking(rank: int) -> Array:
    """(rank, rank) places in a packed upper triangle, which rebuild the symmetric matrix."""
    places = np.zeros((rank, rank), int)
    rows, columns = np.triu_indices(rank)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return places


@dataclass(frozen=True, eq=False)
class IVector:
    """Channels keep their own statistics, which are then joined, unless they are `pooled`.

    `matrix` is (components, d, rank), in units of the background's standard deviations; it has a
    set of components per stream, or a single one if pooled.
    """

    background: Mixture
    matrix: Array
    streams: Array
    pooled: bool = False

    @property
    def layout(self) -> Layout:
        return Layout.equal(self.matrix.shape[2])

    def accumulate(self, features: Stats) -> Stats:
        """(streams, components, 1 + d): the count N, then the centred and whitened sum F."""
        good = np.isfinite(features.rows[..., :1])
        rows = np.where(good, features.rows, 0).astype(np.float64)
        posteriors = self.background.posteriors(rows.reshape(-1, rows.shape[2]))
        posteriors = posteriors.reshape(*rows.shape[:2], posteriors.shape[1]) * good
        counts = posteriors.sum(axis=0)[..., None]
        first = posteriors.transpose(1, 2, 0) @ rows.swapaxes(0, 1) - counts * self.background.means
        return Stats(np.concatenate([counts, first / np.sqrt(self.background.variances)], axis=2))

    def joined(self, chunk: Evidence) -> Array:
        """(components, 1 + d), in the matrix's order."""
        sums = chunk.stats.sums * believed(self.streams, chunk.electrodes)[:, None, None]
        return np.asarray(sums.sum(axis=0) if self.pooled else sums.reshape(-1, sums.shape[2]))

    def embed(self, chunk: Evidence) -> Array:
        """w = (I + T' N T)^-1 T' F."""
        packed, projected = self._posterior_terms(self.joined(chunk)[None])
        return np.linalg.solve(packed[0, self._places], projected[0])

    def statistics(self, joined: Array) -> VariabilityStats:
        """The E step over (chunks, components, 1 + d)."""
        products, flat = self._products.astype(np.float32), self._flat.astype(np.float32)
        rank, (rows, columns) = flat.shape[1], self._upper

        def expect(part: Array) -> tuple[Array, Array, float]:
            counts, sums = part[..., 0].copy(), part[..., 1:].reshape(len(part), -1)
            packed, projected = counts @ products, sums @ flat
            packed[:, self._places.diagonal()] += 1
            covariances, log_determinants = inverses(packed.take(self._places, axis=1))
            vectors = (covariances @ projected[..., None])[..., 0]
            covariances += vectors[:, None] * vectors[..., None]
            squares = covariances.reshape(len(part), -1).take(rows * rank + columns, axis=1)
            likelihood = (vectors * projected).sum(dtype=float) - log_determinants.sum(dtype=float)
            return counts.T @ squares, sums.T @ vectors, likelihood / 2

        parts = np.array_split(joined.astype(np.float32), 1 + len(joined) // _TASK_CHUNKS)
        second, first, likelihood = (
            reduce(add, each) for each in zip(*in_threads(expect, parts), strict=True)
        )
        return VariabilityStats(second, first.reshape(self.matrix.shape), float(likelihood))

    def _posterior_terms(self, joined: Array) -> tuple[Array, Array]:
        """Per chunk: I + T' N T as a packed triangle, and T' F."""
        packed = joined[..., 0] @ self._products
        packed[:, self._places.diagonal()] += 1
        return packed, joined[..., 1:].reshape(len(joined), -1) @ self._flat

    @cached_property
    def _places(self) -> Array:
        return _unpacking(self.matrix.shape[2])

    @cached_property
    def _upper(self) -> tuple[Array, ...]:
        return np.triu_indices(self.matrix.shape[2])

    @cached_property
    def _flat(self) -> Array:
        return self.matrix.reshape(-1, self.matrix.shape[2]).astype(np.float64)

    @cached_property
    def _products(self) -> Array:
        """T' T of each component, packed."""
        return np.stack(
            [(part.T @ part)[self._upper] for part in self._flat.reshape(self.matrix.shape)]
        )
