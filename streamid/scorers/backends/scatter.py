"""Measure how vectors vary within a sitting, between sittings and between people."""

from collections.abc import Sequence
from operator import add
from typing import NamedTuple

import numpy as np

from streamid.errors import InputError
from streamid.recording import Array
from streamid.scorers.base import Layout

_SHRINKAGE, _PEOPLE_PER_HALF_SITE = 0.2, 3  # chosen on the recordings of docs/accuracy.md
_CHUNK_SHARE, _ALTERED_SHARE = 0.5, 0.5  # chosen there too
_BETWEEN_OVER_WITHIN = 3.0
_COHORT_PEOPLE, _BATCH_CHUNKS = 300, 500  # these only bound memory


class Covariances(NamedTuple):
    """These are the means (size,) and covariances (size, size) of one block's numbers."""

    mean: Array
    within: Array  # chunks about their sitting
    sitting: Array  # sittings about their person, and altered signal about its original
    between: Array  # people about their site
    mean_of_sites: Array  # in which a large laboratory counts little more than a small one
    site: Array  # people's sites about that mean

    def between_attempts(self) -> Array:
        """Return how one person's attempts differ.

        Each averages a few chunks, and so their own noise.
        """
        return np.asarray(_CHUNK_SHARE * self.within + self.sitting)

    def nuisance(self) -> Array:
        """Return all that varies for one person, shrunk towards a nearly even diagonal."""
        return shrunk(self.within + self.sitting, _SHRINKAGE, 0.25)


def shrunk(covariance: Array, share: float, power: float) -> Array:
    """Return (1 - share) S + share c diag(S)^power, where c keeps the trace of S.

    Power 0 shrinks towards the identity, and 1 towards no correlation.
    """
    target = (covariance.diagonal() + 1e-12) ** power
    target *= (covariance.trace() + 1e-9) / target.sum()
    return with_diagonal((1 - share) * covariance, share * target)


def with_diagonal(matrix: Array, added: Array | float) -> Array:
    """Return the square matrix itself, after `added` was added to its diagonal."""
    matrix[np.diag_indices(len(matrix))] += added
    return matrix


def taper(places: Array, distance: float) -> Array:
    """Return exp(-|a - b| / `distance`) for each two of `places`, shaped (size, size)."""
    distinct, index = np.unique(places, return_inverse=True)
    table = np.exp(-np.abs(distinct[:, None] - distinct) / distance)
    return np.asarray(table[index].take(index, axis=1))


class _Person(NamedTuple):
    site: int
    pooled: bool
    sittings: Array  # (sittings, size) means


class Scatter:
    """A scatter takes in people one at a time. It keeps a mean for each sitting, and no chunk.

    Without `learns_people`, people are taken to differ in the directions in which chunks do. A few
    people span a few directions only, and in those any outsider would resemble one of them.
    """

    def __init__(self, layout: Layout, *, learns_people: bool = True) -> None:
        self.layout = layout
        self._learns_people = learns_people
        self.cohort: list[Array] = []
        self.shifts: list[Array] = []  # each (size,): how an altered signal moved a vector
        self._within: list[Array] = [np.zeros(()) for _ in layout.blocks]  # until `_flush`
        self._residuals: list[list[Array]] = [[] for _ in layout.blocks]
        self._freedom = [0] * len(layout.blocks)
        self._people: list[list[_Person]] = [[] for _ in layout.blocks]
        # Several back ends ask for the same covariances. Those of all blocks would be too large.
        self._latest: dict[int, Covariances] = {}

    def add(self, sittings: Sequence[Array], site: int = 0, *, pooled: bool = False) -> None:
        """Add one person's vectors, (chunks, size) for each sitting.

        A `pooled` one leaves the mean alone.
        """
        self._latest = {}
        for index, block in enumerate(self.layout.blocks):
            parts = [vectors[np.isfinite(vectors[:, block]).all(1), block] for vectors in sittings]
            if parts := [part for part in parts if len(part)]:
                residuals = np.concatenate([part - part.mean(axis=0) for part in parts])
                self._residuals[index].append(residuals)
                if sum(map(len, self._residuals[index])) > _BATCH_CHUNKS:
                    self._flush()
                self._freedom[index] += len(residuals) - len(parts)
                means = np.stack([part.mean(axis=0) for part in parts])
                self._people[index].append(_Person(site, pooled, means))
        if len(self.cohort) < _COHORT_PEOPLE and not pooled:
            self.cohort.append(np.concatenate(sittings)[::4][:4])

    def _flush(self) -> None:
        """Add the waiting residuals to the scatter.

        One large matrix product is far quicker than one for each person.
        """
        for index, waiting in enumerate(self._residuals):
            if waiting:
                residuals = np.concatenate(waiting)
                self._within[index] = self._within[index] + residuals.T @ residuals
                waiting.clear()

    def __add__(self, other: "Scatter") -> "Scatter":
        both = Scatter(self.layout, learns_people=self._learns_people)
        both.cohort = [*self.cohort, *other.cohort][:_COHORT_PEOPLE]
        both.shifts = [*self.shifts, *other.shifts]
        both._within = list(map(add, self._within, other._within))
        both._residuals = list(map(add, self._residuals, other._residuals))
        both._freedom = list(map(add, self._freedom, other._freedom))
        both._people = list(map(add, self._people, other._people))
        return both

    def covariances(self, index: int) -> Covariances:
        """Return one block's covariances, from the chunks in which all its electrodes worked."""
        if index not in self._latest:
            self._latest = {index: self._measure(index)}
        return self._latest[index]

    def _measure(self, index: int) -> Covariances:
        self._flush()
        people = self._people[index]
        own = np.array([not person.pooled for person in people], bool)
        if not own.any():
            raise InputError(
                "No training recording has all its electrodes working at once; leave the bad "
                "ones out with --select."
            )
        centres = np.stack([person.sittings.mean(axis=0) for person in people])
        mean = centres[own].mean(axis=0)
        shifts = np.concatenate([p.sittings - c for p, c in zip(people, centres, strict=True)])
        # What sets one laboratory's headset and room apart from another's is not identity.
        _, sites, sizes = np.unique([p.site for p in people], False, True, True)
        site_means = np.stack([centres[sites == at].mean(axis=0) for at in range(len(sizes))])
        weights = np.bincount(sites, own) / (sizes + _PEOPLE_PER_HALF_SITE)
        mean_of_sites = np.average(site_means, axis=0, weights=weights)
        centres = centres - site_means[sites]
        offsets = site_means - mean_of_sites
        sitting = shifts.T @ (shifts / max(1, len(shifts) - len(people)))
        if self.shifts:
            altered = np.array(self.shifts)[:, self.layout.blocks[index]]
            sitting += altered.T @ (altered * _ALTERED_SHARE / len(altered))
        within = self._within[index] / max(1, self._freedom[index])
        if self._learns_people:
            between = centres.T @ (centres / len(people))
        else:
            between = with_diagonal(_BETWEEN_OVER_WITHIN * within, 1e-6)
        site = (offsets.T * sizes / len(people)) @ offsets
        return Covariances(mean, within, sitting, between, mean_of_sites, site)


def smoothed(between: Array, within: Array) -> Array:
    """Return B + 0.2 W tr(B) / tr(W).

    A hundred people span few directions, so this lets them also differ as chunks do.

    Both are (size, size).
    """
    like_chunks = with_diagonal(within.copy(), 1e-6)
    return np.asarray(between + 0.2 * (between.trace() + 1e-9) / like_chunks.trace() * like_chunks)


def discriminant(between: Array, nuisance: Array, rank: int) -> tuple[Array, Array]:
    """Do WCCN and LDA in one step.

    Return the `rank` largest solutions of `between` w = v `nuisance` w.

    Returns the directions w (size, rank), in which the nuisance has variance 1, and v (rank,).
    """
    from scipy.linalg import eigh

    size = len(between)
    spreads, directions = eigh(between, nuisance, subset_by_index=[max(0, size - rank), size - 1])
    directions *= np.sign(np.ones(size) @ directions + 1e-30)  # LAPACK's signs are arbitrary
    return directions[:, ::-1].astype(np.float32), np.maximum(spreads[::-1], 0)
