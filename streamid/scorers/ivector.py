"""Total variability: the i-vector (Dehak et al. 2011), per channel as in Kumar et al. (2019)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamid.dsp.stats import Stats
from streamid.recording import Array
from streamid.scorers.base import Evidence, believed
from streamid.scorers.embedding import Layout
from streamid.scorers.mixture import Mixture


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
        second = self.second[:, _unpacking(rank)] + 1e-6 * np.eye(rank)
        return np.linalg.solve(second, self.first.swapaxes(1, 2)).swapaxes(1, 2).astype(np.float32)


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
        from scipy.linalg import lapack
        from threadpoolctl import threadpool_limits

        rank = self.matrix.shape[2]
        packed, projected = self._posterior_terms(joined)
        upper = np.ravel_multi_index(np.triu_indices(rank), (rank, rank))
        vectors, log_likelihood = np.empty_like(projected), 0.0
        with threadpool_limits(1):  # on matrices this small, threads only wait for each other
            for at in range(len(joined)):
                # Transposed, LAPACK works in place, and its lower triangle is our upper one.
                factor, _ = lapack.dpotrf(packed[at, self._places].T, lower=True, overwrite_a=True)
                vector = vectors[at] = lapack.dpotrs(factor, projected[at], lower=True)[0]
                log_likelihood += vector @ projected[at] / 2 - np.log(factor.diagonal()).sum()
                covariance = lapack.dpotri(factor, lower=True, overwrite_c=True)[0].T
                packed[at] = (covariance + np.outer(vector, vector)).take(upper)
        first = joined[..., 1:].reshape(len(joined), -1).T @ vectors
        second = joined[..., 0].T @ packed
        return VariabilityStats(second, first.reshape(self.matrix.shape), float(log_likelihood))

    def _posterior_terms(self, joined: Array) -> tuple[Array, Array]:
        """Per chunk: I + T' N T as a packed triangle, and T' F."""
        packed = joined[..., 0] @ self._products
        packed[:, self._places.diagonal()] += 1
        return packed, joined[..., 1:].reshape(len(joined), -1) @ self._flat

    @cached_property
    def _places(self) -> Array:
        return _unpacking(self.matrix.shape[2])

    @cached_property
    def _flat(self) -> Array:
        return self.matrix.reshape(-1, self.matrix.shape[2]).astype(np.float64)

    @cached_property
    def _products(self) -> Array:
        """T' T of each component, packed."""
        upper = np.triu_indices(self.matrix.shape[2])
        return np.stack([(part.T @ part)[upper] for part in self._flat.reshape(self.matrix.shape)])
