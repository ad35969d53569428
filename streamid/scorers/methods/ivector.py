"""Extract i-vectors (Dehak et al. 2011), with statistics per channel as in Kumar et al. (2019)."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from itertools import chain
from operator import add

import numpy as np

from streamid.dsp.stats import Stats
from streamid.errors import InputError
from streamid.recording import Array, Arrays
from streamid.scorers.base import ChunkStats, Layout, Shard, usable_derivations
from streamid.scorers.method import Background, Method
from streamid.scorers.mixture import Mixture, baum_welch
from streamid.scorers.recipes import Recipe
from streamid.scorers.threads import in_threads

_ITERATIONS = 6
_MOST_COMPONENTS = 4096  # each keeps a rank x rank matrix
_MOST_CHUNKS = 10_000  # to train on; it only bounds memory
_TASK_CHUNKS = 128  # per thread; the quickest in tools/speed/benchmark.py


@dataclass(frozen=True, eq=False)
class VariabilityStats:
    """These are the sums over chunks for one EM step of the total-variability matrix."""

    second: Array  # (components, triangle) N E[w w'], upper triangles only
    first: Array  # (components, d, rank) F E[w]'
    log_likelihood: float  # up to a constant

    def __add__(self, other: "VariabilityStats") -> "VariabilityStats":
        likelihood = self.log_likelihood + other.log_likelihood
        return VariabilityStats(self.second + other.second, self.first + other.first, likelihood)

    def maximising(self, ridge: float = 1e-6) -> Array:
        """Do the M step, T_c = (sum F_c E[w]') (sum N_c E[w w'] + ridge I)^-1.

        The result is shaped (components, d, rank).

        The ridge is a Gaussian prior on T, for components that few frames reach.
        """
        rank = self.first.shape[2]
        second = self.second.take(_unpacking(rank), axis=1) + ridge * np.eye(rank)
        return (self.first @ inverses(second)[0]).astype(np.float32)


def inverses(matrices: Array) -> tuple[Array, Array]:
    """Return the inverses (count, n, n) and log determinants of positive definite matrices.

    [[A, B], [B', D]]^-1 = [[A^-1 + X S X', -X S], [-S X', S]], with X = A^-1 B and S the inverse of
    the Schur complement D - B' X. That is nearly all matrix products, which beat LAPACK twofold.
    """
    if (half := matrices.shape[1] // 2) < 4:
        return np.linalg.inv(matrices), np.linalg.slogdet(matrices)[1]
    top = slice(half)
    bottom = slice(half, None)
    out = np.empty_like(matrices)
    a_inverse, a_log = inverses(matrices[:, top, top])
    x = a_inverse @ matrices[:, top, bottom]
    s, s_log = inverses(matrices[:, bottom, bottom] - matrices[:, bottom, top] @ x)
    out[:, top, bottom] = corner = -(x @ s)
    out[:, bottom, top], out[:, bottom, bottom] = corner.swapaxes(1, 2), s
    out[:, top, top] = a_inverse - corner @ x.swapaxes(1, 2)
    return out, a_log + s_log


def _unpacking(rank: int) -> Array:
    """Return the places (rank, rank) that rebuild a symmetric matrix from its packed triangle."""
    places = np.zeros((rank, rank), int)
    rows, columns = np.triu_indices(rank)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return places


@dataclass(frozen=True, eq=False)
class IVector:
    """This embedder makes i-vectors.

    Each channel keeps its own statistics, which are then joined, unless they are `pooled`.

    `matrix` is (components, d, rank), in units of the background's standard deviations; it has a
    set of components per derivation, or a single one if pooled.
    """

    background: Mixture
    matrix: Array
    derivations: Array
    pooled: bool = False

    @property
    def layout(self) -> Layout:
        """Return one block of `rank` numbers."""
        return Layout.equal(self.matrix.shape[2])

    def accumulate(self, features: Stats) -> Stats:
        """Return the Baum-Welch statistics of each derivation."""
        return Stats(baum_welch(self.background, features.rows))

    def joined(self, chunk: ChunkStats) -> Array:
        """Return the statistics (components, 1 + d), in the order of the matrix."""
        sums = (
            chunk.stats.sums * usable_derivations(self.derivations, chunk.electrodes)[:, None, None]
        )
        return np.asarray(sums.sum(axis=0) if self.pooled else sums.reshape(-1, sums.shape[2]))

    def embed(self, chunk: ChunkStats) -> Array:
        """Return w = (I + T' N T)^-1 T' F."""
        joined = self.joined(chunk)
        packed = joined[:, 0] @ self._products
        packed[self._places.diagonal()] += 1
        precision = packed.take(self._places)
        return np.linalg.solve(precision, joined[:, 1:].ravel() @ self._flat)

    def statistics(self, joined: Array) -> VariabilityStats:
        """Do the E step over statistics (chunks, components, 1 + d).

        E[w] is as in `embed`, and E[w w'] = (I + T' N T)^-1 + E[w] E[w]'.
        """
        products = self._products.astype(np.float32)
        flat = self._flat.astype(np.float32)
        rank, (rows, columns) = flat.shape[1], self._upper

        def expect(part: Array) -> tuple[Array, Array, float]:
            counts = part[..., 0].copy()
            sums = part[..., 1:].reshape(len(part), -1)
            packed = counts @ products
            projected = sums @ flat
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
        """Return T' T of each component, packed."""
        return np.stack(
            [(part.T @ part)[self._upper] for part in self._flat.reshape(self.matrix.shape)]
        )


class TotalVariability(Method):
    """This method explains a chunk's statistics by a few hidden factors, which are its i-vector."""

    names = {
        "ivector": Recipe("ivector", "wccn", "pair-psd", mixtures=4),
        "ivector-psd": Recipe("ivector", "cosine", mixtures=16),
        "ivector-pooled": Recipe("ivector", "cosine", mixtures=128, pooled=True),
    }
    own_settings = ("mixtures", "rank")

    @classmethod
    def recipe_for(cls, name: str, settings: Mapping[str, object]) -> Recipe:
        """Return the recipe for a name and its settings.

        `ivector` on other features is `ivector-psd`, which has the mixtures that they need.
        """
        if name == "ivector" and settings.get("features", "pair-psd") != "pair-psd":
            name = "ivector-psd"
        return super().recipe_for(name, settings)

    @property
    def statistics_key(self) -> Hashable:
        """Return a key for the statistics, which depend on the background model alone."""
        return repr(self.feature), self.recipe.mixtures

    def fit(self, background: Background) -> Arrays:
        """Return the background model, and the total-variability matrix by EM from a random start.

        The statistics of a bounded sample of everybody's chunks are gathered once, for all steps.
        """
        recipe = self.recipe
        sets = 1 if self.recipe.pooled else len(self.derivations)
        if (components := sets * recipe.mixtures) > _MOST_COMPONENTS:
            raise InputError(
                f"{sets} channels of {recipe.mixtures} mixtures are too many for an i-vector; "
                "use --select, fewer mixtures, or ivector-pooled."
            )
        stored = self.background_model(background).arrays()
        stored["matrix"] = np.zeros((components, background.dimensions, 1))
        job = partial(_sample, self.embedder(stored), -(-_MOST_CHUNKS // background.people))
        joined = np.concatenate(list(background.map(job, "i-vector statistics")))
        rank = max(2, min(recipe.rank, len(joined) // 2))  # few chunks cannot show more factors
        shape = (components, background.dimensions, rank)
        stored["matrix"] = np.random.default_rng(0).normal(0, 0.03, shape).astype(np.float32)
        for _ in range(_ITERATIONS):
            stored["matrix"] = self.embedder(stored).statistics(joined).maximising(ridge=1.0)
        return stored | {"matrix": stored["matrix"].astype(np.float16)}

    def embedder(self, extractor: Arrays) -> IVector:
        """Return the extractor with these parameters."""
        background = Mixture.from_arrays(extractor)
        return IVector(background, extractor["matrix"], self.derivations, self.recipe.pooled)


def _sample(extractor: IVector, most: int, shard: Shard) -> Array:
    """Return the statistics (chunks, components, 1 + d) of up to `most` chunks per person."""
    people = (list(chain(*sittings)) for sittings in shard)
    chunks = chain(*(each[:: -(-len(each) // most)] for each in people))
    joined = [extractor.joined(c._replace(stats=extractor.accumulate(c.stats))) for c in chunks]
    return np.stack(joined, dtype=np.float32)


METHOD = TotalVariability
