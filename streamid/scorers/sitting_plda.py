"""Heavy-tailed PLDA with sitting and site terms, exact for any set of working electrodes.

A vector is a site's offset, plus a person, plus a sitting, plus a chunk's own noise. Only the
last shrinks with more signal. Two vectors are assumed to share their site (the headset and the
room) under both hypotheses, so being unusual in the same way is only partly evidence.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from streamid.recording import Array, Arrays
from streamid.scorers.base import REFERENCE_S
from streamid.scorers.embedding import Backend, Layout, centre_of
from streamid.scorers.scatter import Scatter, discriminant, smoothed

_RANK, _PAIR_RANK = 160, 100
_RELATED_HZ = 30.0  # how fast we stop believing that two frequencies vary together across people
_GAIN_VARIANCE = 0.02  # of log power: apps disagree about what a microvolt is
SITE_SHARE = 0.3  # a site's variance, as a share of all the rest
TAIL_FREEDOM = 30.0
_REFIT_PENALTY, _SOFTNESS = 2.0, 5.0


class _View(NamedTuple):
    """The numbers of one block that some of its electrodes give."""

    block: int
    electrodes: tuple[int, ...]
    columns: Array

    @property
    def key(self) -> str:
        return "-".join(map(str, self.electrodes))


def _views(layout: Layout) -> Iterator[_View]:
    assert layout.electrodes is not None
    for index, block in enumerate(layout.blocks):
        group = np.unique(layout.electrodes[block]).tolist()
        for count in range(len(group), min(2, len(group)) - 1, -1):
            for subset in combinations(group, count):
                inside = np.isin(layout.electrodes[block], subset).all(axis=1)
                yield _View(index, subset, block.start + np.flatnonzero(inside))


def log_ratio(
    enrolled: Array, probe: Array, people: Array, enrolled_noise: float, probe_noise: Array
) -> Array:
    """Same against different person, for points (people, rank) and (rank,), as Student's t.

    The heavy tail lets an unusually noisy or quiet pair set its own scale.
    """
    site = SITE_SHARE * (1 + people)
    first, second = people + site + enrolled_noise, people + site + probe_noise
    shared = np.stack([people + site, site])  # under each hypothesis
    determinant = first * second - shared**2
    distance = (
        enrolled**2 @ (second / determinant).T.astype(enrolled.dtype)
        - enrolled @ (2 * probe * shared / determinant).T.astype(enrolled.dtype)
        + probe**2 @ (first / determinant).T
    )
    tail = (TAIL_FREEDOM + 2 * len(people)) * np.log1p(distance / TAIL_FREEDOM)
    same, different = -(np.log(determinant).sum(axis=1) + tail).T / 2
    return np.asarray(same - different)


@dataclass(frozen=True, eq=False)
class SittingPlda(Backend):
    arrays: Arrays
    layout: Layout

    @classmethod
    def fit(cls, scatter: Scatter) -> Arrays:
        layout, arrays, means = scatter.layout, {}, []
        assert layout.hz is not None and layout.is_power is not None
        views = list(_views(layout))
        for index, block in enumerate(layout.blocks):
            spread, hz = scatter.covariances(index), layout.hz[block]
            related = np.exp(-np.abs(hz[:, None] - hz) / _RELATED_HZ)
            between, nuisance = smoothed(spread.between * related, spread.within), spread.nuisance()
            nuisance += _GAIN_VARIANCE * np.outer(layout.is_power[block], layout.is_power[block])
            means.append(spread.mean)
            for view in (view for view in views if view.block == index):
                part = np.ix_(*[view.columns - block.start] * 2)
                rank = _RANK if len(view.electrodes) > 2 else _PAIR_RANK
                directions, people = discriminant(
                    between[part].astype("f4"), nuisance[part].astype("f4"), rank
                )
                passing = ((spread.within[part] @ directions) * directions).sum(axis=0)
                arrays[f"directions{view.key}"] = directions.astype("f2")
                arrays[f"spreads{view.key}"] = np.stack([people, np.minimum(passing, 0.9)])
        return arrays | {"mean": np.concatenate(means)}

    def template(self, sittings: Sequence[Array]) -> Arrays:
        centre = centre_of(sittings)
        points = {view.key: self._point(view, centre).astype(np.float32) for view in self._views}
        return points | {"electrodes": self._working(centre), "sittings": np.array(len(sittings))}

    def score(self, gallery: Arrays, vector: Array, seconds: float) -> Array:
        shared = gallery["electrodes"] & self._working(vector)
        scores = np.zeros(len(shared))
        for block in range(len(self.layout.blocks)):
            views = [view for view in self._views if view.block == block]
            counts = shared[:, views[0].electrodes].sum(axis=1)
            for view in views:
                chosen = shared[:, view.electrodes].all(axis=1) & (counts == len(view.electrodes))
                if not chosen.any():
                    continue
                # With every electrode working, one may still sit differently than at enrolment.
                fewer = [v for v in views if len(v.electrodes) == 3 < len(view.electrodes)]
                each = [self._ratio(v, gallery, chosen, vector, seconds) for v in [view, *fewer]]
                softened = np.stack(each) / _SOFTNESS
                softened[1:] -= _REFIT_PENALTY
                scores[chosen] += _SOFTNESS * np.logaddexp.reduce(softened)
        return scores

    def embedding(self, vector: Array) -> Array:
        whole = {view.block: view for view in reversed(self._views)}
        return np.concatenate([self._point(whole[block], vector) for block in sorted(whole)])

    def _ratio(
        self, view: _View, gallery: Arrays, chosen: Array, vector: Array, seconds: float
    ) -> Array:
        people, passing = self.arrays[f"spreads{view.key}"]
        probe_noise = 1 + passing * (REFERENCE_S / seconds - 1)
        probe = self._point(view, vector, probe_noise)
        points, sittings = gallery[view.key], gallery["sittings"]
        ratios = np.empty(len(points))
        for count in set(sittings[chosen].tolist()):
            # Sittings are only partly independent: they share a headband and a way of wearing it.
            noise, alike = (1 + 1 / count) / 2, chosen & (sittings == count)
            some = points if alike.all() else points[alike]  # copying costs as much as scoring
            ratios[alike] = log_ratio(some, probe, people, noise, probe_noise)
        return np.asarray(ratios[chosen])

    def _point(self, view: _View, vector: Array, noise: Array | float = 1.0) -> Array:
        """Project, and go half way (in log) to the length that such a point should have."""
        centred = (vector - self.arrays["mean"])[view.columns].astype(np.float32)
        centred[np.isnan(centred)] = 0
        point = (centred @ self._directions[view.key]).astype(float)
        length = (point**2 / (self.arrays[f"spreads{view.key}"][0] + noise)).mean()
        return np.asarray(point / (length + 1e-12) ** 0.25)

    def _working(self, vector: Array) -> Array:
        assert self.layout.electrodes is not None
        working = np.zeros(self.layout.electrodes.max() + 1, bool)
        working[self.layout.electrodes[np.isfinite(vector)]] = True
        return working

    @cached_property
    def _directions(self) -> Arrays:
        return {view.key: self.arrays[f"directions{view.key}"].astype("f4") for view in self._views}

    @cached_property
    def _views(self) -> list[_View]:
        return list(_views(self.layout))
