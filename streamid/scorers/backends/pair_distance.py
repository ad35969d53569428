"""Measure a distance between two recordings, for each pair of electrodes by itself.

A cosine rewards two recordings for lying far from the population's mean in the same direction, and
in a room that the model has never seen, everybody does. A distance cancels whatever the two share.
Only the closest half of the pairs count, so that one badly fitted electrode does not refuse the
owner: on a Muse, it spoils three pairs of six.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from streamid.dsp.stats import ratio
from streamid.recording import Array, Arrays
from streamid.scorers.backends.general import Backend, centre_of
from streamid.scorers.backends.scatter import Scatter, discriminant, with_diagonal
from streamid.scorers.base import Layout

# These two shape the training only. They were chosen on the laboratories of docs/accuracy.md.
_RANK_SHARE = 0.5  # of a pair's numbers
_RIDGE = 0.1  # as a share of the mean variance within a person
_LEAST_SQUARE = 1e-3  # so that a recording's distance from itself has a logarithm


@dataclass(frozen=True, eq=False)
class PairDistance(Backend):
    """This scores by -log |W'(x - y)|^2, with one W for all pairs of electrodes.

    W is scaled so that the squared length is about 1 between two of the training people.
    """

    layout: Layout
    mean: Array  # (size,)
    directions: Array  # W (a pair's numbers, rank)

    @classmethod
    def fit(cls, scatter: Scatter) -> Self:
        """Find W by LDA, from the covariances between and within people, averaged over the pairs.

        A direction in which people vary v times as much as one person's attempts do is weighted by
        sqrt(v / (1 + v)). People are compared within their own laboratory only.
        """
        layout = scatter.layout
        places = _places_of_pairs(layout)
        size = places.shape[1]
        between = np.zeros((size, size))
        within = np.zeros((size, size))
        means = []
        for index, block in enumerate(layout.blocks):
            found = scatter.covariances(index)
            between_attempts = found.between_attempts()
            means.append(found.mean_of_sites)
            for pair in places[(block.start <= places[:, 0]) & (places[:, 0] < block.stop)]:
                cells = np.ix_(pair - block.start, pair - block.start)
                between += found.between[cells] / len(places)
                within += between_attempts[cells] / len(places)
        within = with_diagonal(within, _RIDGE * within.diagonal().mean() + 1e-9)
        directions, variances = discriminant(between, within, max(1, int(_RANK_SHARE * size)))
        squared_weights = variances / (1 + variances)
        strangers = 2 * squared_weights @ (1 + variances)
        weighted = directions * np.sqrt(ratio(squared_weights, strangers))
        return cls(layout, np.concatenate(means), weighted.astype(np.float32))

    @classmethod
    def from_arrays(cls, arrays: Arrays, layout: Layout) -> Self:
        """Make the back end from its stored parameters."""
        return cls(layout, arrays["mean"], arrays["directions"])

    def arrays(self) -> Arrays:
        """Return the parameters as they are stored."""
        return {"mean": self.mean, "directions": self.directions}

    def template(self, sittings: Sequence[Array]) -> Arrays:
        """Return the points (pairs, rank) of the mean of the sittings."""
        return {"points": self._project(centre_of(sittings))}

    def score(self, gallery: Arrays, vector: Array, seconds: float) -> Array:
        """Return each person's score (people,), with the vector as the other template."""
        return self.between_templates(gallery, {"points": self._project(vector)[None]})[:, 0]

    def between_templates(self, gallery: Arrays, others: Arrays) -> Array:
        """Return the mean score (people, others) of the closest half of the pairs.

        A pair counts only if its electrodes worked on both sides. Of an odd number of pairs, the
        middle one counts half. Without any pair in common, the score is 0.
        """
        first = gallery["points"].swapaxes(0, 1)
        second = others["points"].swapaxes(0, 1)
        lengths = np.vecdot(first, first)[:, :, None] + np.vecdot(second, second)[:, None]
        squares = np.maximum(lengths - 2 * first @ second.swapaxes(1, 2), _LEAST_SQUARE)
        rising = np.sort(squares, axis=0).astype(np.float64)  # unknown pairs come last
        half = np.isfinite(rising).sum(axis=0) / 2
        weights = np.clip(half - np.arange(len(rising))[:, None, None], 0, 1)
        return ratio(-(weights * np.log(np.where(weights > 0, rising, 1))).sum(axis=0), half)

    def embedding(self, vector: Array) -> Array:
        """Return the points of all pairs end to end. An unknown pair is taken to be average."""
        return np.nan_to_num(self._project(vector)).ravel()

    def _project(self, vector: Array) -> Array:
        """Return W'(x - mean) for each pair (pairs, rank), with NaN for an unknown pair."""
        return np.asarray((vector - self.mean)[self._places].astype(np.float32) @ self.directions)

    @cached_property
    def _places(self) -> Array:
        return _places_of_pairs(self.layout)


def _places_of_pairs(layout: Layout) -> Array:
    """Return where each pair's numbers lie in the vector, shaped (pairs, numbers).

    A headset with one electrode has no pair, so that electrode stands in for one.
    """
    assert layout.electrodes is not None
    derivations = np.unique(layout.electrodes, axis=0)
    pairs = derivations[derivations[:, 0] != derivations[:, 1]]
    chosen = pairs if len(pairs) else derivations
    return np.array([np.flatnonzero((layout.electrodes == each).all(axis=1)) for each in chosen])
