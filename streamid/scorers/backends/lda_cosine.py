"""Score by LDA and the cosine (Dehak et al. 2011), in a way that bears bad electrodes.

What a bad electrode leaves unknown is replaced by its conditional mean. The score is the mean of
the cosine over all electrodes and the least of the cosines that leave one out, so that a match
cannot rest on one electrode, as that of two strangers with the same fault does.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from streamid.dsp.stats import mean_known
from streamid.recording import Array, Arrays
from streamid.scorers.backends.general import Backend, unit
from streamid.scorers.backends.scatter import Scatter, discriminant, shrunk, taper
from streamid.scorers.base import Layout

# All chosen on the laboratories of docs/accuracy.md.
_RANK_SHARE, _FACTOR_SHARE = 0.25, 0.125  # of a block's numbers
_MOST_RANK = 300
_SHRINKAGE, _EVENNESS = 0.2, 0.7  # of the within-person covariance; see `scatter.shrunk`
_RELATED_LOG_HZ = 0.6  # between-person covariances decay over this distance in log(f + 2 Hz)
_WEIGHTING = 0.4  # a direction counts by this power of the share of its variance that is personal
_STORED = {"directions": "f2", "factors": "f2", "residual": "f8"}


@dataclass(frozen=True, eq=False)
class _Block:
    """A block is one group of electrodes.

    The covariance of its numbers is F F' + diag(`residual`).
    """

    electrodes: Array  # (size, 2) where each number comes from
    directions: Array  # (size, rank) W
    factors: Array  # (size, factors) F
    residual: Array  # (size,)
    _imputers: dict[bytes, Array] = field(default_factory=dict, init=False)

    @cached_property
    def _views(self) -> Array:
        """Return masks (views, size) of all the numbers, and then of those without each electrode.

        An electrode is left out only if enough remain.
        """
        group = sorted(set(self.electrodes.ravel().tolist()))
        left_out = [-1, *group] if len(group) > 2 else [-1]
        return np.stack([(self.electrodes != each).all(axis=1) for each in left_out])

    @cached_property
    def _imputing(self) -> Array:
        """Return F / residual, shaped (size, factors)."""
        return np.asarray(self.factors / self.residual[:, None])

    @cached_property
    def _parts(self) -> list[tuple[Array, Array]]:
        """Return the places of the numbers that share their views, and their rows of [W, F / d].

        The views overlap, so a vector is multiplied part by part, and each view adds up its own.
        """
        weights = np.hstack([self.directions, self._imputing])
        kinds = np.packbits(self._views, axis=0)[0]
        places = [np.flatnonzero(kinds == kind) for kind in sorted(set(kinds.tolist()))]
        return [(rows, weights[rows]) for rows in places]

    def project(self, centred: Array) -> Array:
        """Return the unit vectors W'x (views, rank) for x (size,), which has NaN where unknown."""
        known = np.isfinite(centred)
        values = np.where(known, centred, 0).astype(np.float32)
        by_part = np.array([values[rows] @ weights for rows, weights in self._parts])
        by_view = self._views[:, [rows[0] for rows, _ in self._parts]] @ by_part
        rank = self.directions.shape[1]
        points, factor_sums = by_view[:, :rank], by_view[:, rank:]
        for view, seen in enumerate(self._views & known):
            if not seen.all():
                points[view] += factor_sums[view] @ self._imputer(seen)
        return unit(points)

    def _imputer(self, known: Array) -> Array:
        """Return the matrix (factors, rank) that turns F_k' D^-1 x_k into W_u' x_u.

        The unknown part x_u, given the known one, is F_u (I + F_k' D^-1 F_k)^-1 F_k' D^-1 x_k.
        """
        if (key := known.tobytes()) not in self._imputers:
            gram = self.factors[known].T @ self._imputing[known]
            solver = np.linalg.inv(np.eye(len(gram)) + gram).astype(np.float32)
            self._imputers[key] = solver @ (self.factors[~known].T @ self.directions[~known])
        return self._imputers[key]


@dataclass(frozen=True, eq=False)
class LdaCosine(Backend):
    """This scores by a cosine in the discriminant space of each block, averaged over the blocks."""

    layout: Layout
    mean: Array  # (size,)
    blocks: tuple[_Block, ...]

    @classmethod
    def fit(cls, scatter: Scatter) -> Self:
        """Find each block's discriminant directions, and the factors that fill in unknowns."""
        layout = scatter.layout
        blocks = []
        means = []
        assert layout.hz is not None and layout.electrodes is not None
        for index, place in enumerate(layout.blocks):
            found = scatter.covariances(index)
            log_hz = np.log(layout.hz[place] + 2)
            within = shrunk(found.between_attempts(), _SHRINKAGE, _EVENNESS)
            between = (found.between + found.site) * taper(log_hz, _RELATED_LOG_HZ) + 1e-3 * within
            rank = min(_MOST_RANK, max(1, int(_RANK_SHARE * len(within))))
            directions, variances = discriminant(between.astype("f4"), within.astype("f4"), rank)
            weighted = directions * (variances / (1 + variances)) ** _WEIGHTING / directions.std()
            blocks.append(_Block(layout.electrodes[place], weighted, *_factors(between + within)))
            means.append(found.mean_of_sites)
        return cls(layout, np.concatenate(means), tuple(blocks))

    @classmethod
    def from_arrays(cls, arrays: Arrays, layout: Layout) -> Self:
        """Return the inverse of `arrays`."""
        assert layout.electrodes is not None
        blocks = (
            _Block(layout.electrodes[place], *(arrays[f"{n}{at}"].astype("f4") for n in _STORED))
            for at, place in enumerate(layout.blocks)
        )
        return cls(layout, arrays["mean"], tuple(blocks))

    def arrays(self) -> Arrays:
        """Return the parameters as they are stored, the large ones in half precision."""
        return {
            f"{name}{at}": getattr(block, name).astype(kind)
            for at, block in enumerate(self.blocks)
            for name, kind in _STORED.items()
        } | {"mean": self.mean}

    def template(self, sittings: Sequence[Array]) -> Arrays:
        """Return, for each block, the mean direction of the sittings, shaped (views, rank)."""
        each = [self._project(mean_known(vectors)) for vectors in sittings]
        return {
            f"block{index}": unit(np.mean(points, axis=0))
            for index, points in enumerate(zip(*each, strict=True))
        }

    def gallery(self, templates: Sequence[Arrays]) -> Arrays:
        """Stack the templates of each block, shaped (people, views, rank).

        One view of everybody is in one piece in memory.
        """
        return {
            key: np.stack([each[key] for each in templates], axis=1).swapaxes(0, 1)
            for key in templates[0]
        }

    def score(self, gallery: Arrays, vector: Array, seconds: float) -> Array:
        """Return the scores (people,) of `between_templates`, with the probe as a template."""
        probe = {f"block{index}": point[None] for index, point in enumerate(self._project(vector))}
        return self.between_templates(gallery, probe)[:, 0]

    def between_templates(self, gallery: Arrays, others: Arrays) -> Array:
        """Return the mean of the whole cosine and of the least one without an electrode.

        The result is shaped (people, others).
        """
        scores = []
        for key, points in gallery.items():
            cosines = points.swapaxes(0, 1) @ others[key].transpose(1, 2, 0)
            scores.append((cosines[0] + cosines[-len(cosines) + 1 :].min(axis=0)) / 2)
        return np.asarray(np.mean(scores, axis=0, dtype=np.float64))

    def rough_score(self, gallery: Arrays, vector: Array) -> Array:
        """Return the cosine over all electrodes alone."""
        pairs = zip(gallery.values(), self._project(vector), strict=True)
        return np.asarray(np.mean([points[:, 0] @ probe[0] for points, probe in pairs], axis=0))

    def embedding(self, vector: Array) -> Array:
        """Return every block's direction, joined and scaled to length 1."""
        return unit(np.concatenate([views[0] for views in self._project(vector)]))

    def _project(self, vector: Array) -> list[Array]:
        return _projection(self, vector.tobytes(), vector.dtype)


@lru_cache(maxsize=8)  # a decision scores each vector against several galleries in turn
def _projection(backend: LdaCosine, vector: bytes, kind: np.dtype) -> list[Array]:
    centred = np.frombuffer(vector, kind) - backend.mean
    places = zip(backend.blocks, backend.layout.blocks, strict=True)
    return [block.project(centred[at]) for block, at in places]


def _factors(covariance: Array) -> tuple[Array, Array]:
    """Return F (size, factors) and d (size,), such that F F' + diag(d) is near `covariance`.

    F holds the principal components of the correlations, less most of the smallest one's variance.
    """
    from scipy.linalg import eigh

    size = len(covariance)
    deviations = np.sqrt(covariance.diagonal())
    correlations = (covariance / np.outer(deviations, deviations)).astype(np.float32)
    largest = [size - max(1, int(_FACTOR_SHARE * size)), size - 1]
    variances, axes = eigh(correlations, subset_by_index=largest)
    axes *= np.sign(axes.sum(axis=0) + 1e-30)  # LAPACK's signs are arbitrary
    factors = axes * np.sqrt(variances - 0.8 * variances[0]) * deviations[:, None]
    return factors, np.maximum(deviations**2 - (factors**2).sum(axis=1), 1e-3 * deviations**2)
