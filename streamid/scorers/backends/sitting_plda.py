"""Score by a heavy-tailed PLDA (after Kenny 2010) with terms for the sitting and the site.

A projected vector is y = site + person + sitting + chunk noise. The last two have variance 1 for a
chunk of 15 s, and only the last shrinks with more signal. Both hypotheses share the site (the
headset and the room), so being unusual in the same way is only partly evidence.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np

from streamid.recording import Array, Arrays
from streamid.scorers.backends.general import Backend, centre_of
from streamid.scorers.backends.scatter import Scatter, discriminant, smoothed, taper
from streamid.scorers.base import Layout
from streamid.scorers.settings import PldaSettings, ScorerSettings

# All chosen on halves of enrolment sittings; see docs/accuracy.md.
_RANK, _PAIR_RANK = 160, 100
_RELATED_HZ = 30.0  # between-person covariances decay over this distance in frequency
_GAIN_VARIANCE = 0.02  # of log power: apps disagree about what a microvolt is


def log_ratio(
    enrolled: Array,
    probe: Array,
    between: Array,
    enrolled_noise: float,
    probe_noise: Array,
    settings: PldaSettings,
) -> Array:
    """Return log t(pair; [[a, c], [c, p]]) - log t(pair; [[a, s], [s, p]]) for each person.

    Here t is Student's density.

    `enrolled` is (people, rank), and the other arrays (rank,). s is the site's variance,
    c = `between` + s, and a and p are c plus each side's noise variance.
    """
    site = settings.site_share * (1 + between)
    first = between + site + enrolled_noise
    second = between + site + probe_noise
    shared = np.array([between + site, site])  # under each hypothesis
    determinant = first * second - shared**2
    distance = (
        enrolled**2 @ (second / determinant).T.astype(enrolled.dtype)
        - enrolled @ (2 * probe * shared / determinant).T.astype(enrolled.dtype)
        + probe**2 @ (first / determinant).T
    )
    freedom = settings.tail_freedom
    tail = (freedom + 2 * len(between)) * np.log1p(distance / freedom)
    same, different = -(np.log(determinant).sum(axis=1) + tail).T / 2
    return np.asarray(same - different)


@dataclass(frozen=True, eq=False)
class _Subspace:
    """A subspace is the model for the numbers that some of one block's electrodes give."""

    block: int
    electrodes: tuple[int, ...]
    columns: Array  # (size,) their places in a vector
    directions: Array  # (size, rank)
    between_variance: Array  # (rank,) between people
    within_variance: Array  # (rank,) within a sitting
    settings: ScorerSettings = ScorerSettings()  # noqa: RUF009 (frozen)

    def project(self, centred: Array, noise: Array | float = 1.0) -> Array:
        """Apply partial length normalisation (after Garcia-Romero and Espy-Wilson 2011) to y = W'x.

        Returns y / r^(1/4), where r = mean(y^2 / (between + `noise`)) is 1 for a typical point.
        """
        point = (centred[self.columns] @ self.directions).astype(float)
        length = point @ (point / (self.between_variance + noise)) / len(point)
        return np.asarray(point / (length + 1e-12) ** self.settings.plda.length_power)

    def score(self, gallery: Arrays, chosen: Array, centred: Array, seconds: float) -> Array:
        """Return the `log_ratio` of the `chosen` people, shaped (people,)."""
        probe_noise = 1 + self.within_variance * (self.settings.reference_s / seconds - 1)
        probe = self.project(centred, probe_noise)
        points, sittings = gallery[_key(self.electrodes)], gallery["sittings"]
        ratios = np.empty(len(points))
        for count in set(sittings[chosen].tolist()):
            # Sittings are only partly independent: they share a headband and a way of wearing it.
            noise = (1 + 1 / count) / 2
            alike = chosen & (sittings == count)
            some = points if alike.all() else points[alike]  # copying costs as much as scoring
            ratios[alike] = log_ratio(
                some, probe, self.between_variance, noise, probe_noise, self.settings.plda
            )
        return np.asarray(ratios[chosen])


@dataclass(frozen=True, eq=False)
class SittingPlda(Backend):
    """This holds a PLDA model for each set of a block's electrodes that may be working."""

    mean: Array  # (size,)
    subspaces: tuple[_Subspace, ...]  # by block, with the most electrodes first
    electrodes: Array  # (size, 2) where each number comes from

    @classmethod
    def fit(cls, scatter: Scatter) -> Self:
        """Find the discriminant directions and their variances, for each set of electrodes."""
        layout = scatter.layout
        subspaces = []
        means = []
        assert (
            layout.hz is not None and layout.is_power is not None and layout.electrodes is not None
        )
        for index, block in enumerate(layout.blocks):
            found = scatter.covariances(index)
            hz = layout.hz[block]
            between = smoothed(found.between * taper(hz, _RELATED_HZ), found.within).astype("f4")
            nuisance = found.nuisance()
            nuisance += _GAIN_VARIANCE * np.outer(layout.is_power[block], layout.is_power[block])
            means.append(found.mean)
            for subset, columns in _subsets(layout.electrodes, block):
                part = np.ix_(*[columns - block.start] * 2)
                rank = _RANK if len(subset) > 2 else _PAIR_RANK
                w, variance = discriminant(between[part], nuisance[part].astype("f4"), rank)
                within = np.minimum(((found.within[part] @ w) * w).sum(axis=0), 0.9)
                subspaces.append(_Subspace(index, subset, columns, w, variance, within))
        return cls(np.concatenate(means), tuple(subspaces), layout.electrodes)

    @classmethod
    def from_arrays(cls, arrays: Arrays, layout: Layout) -> Self:
        """Return the inverse of `arrays`."""
        assert layout.electrodes is not None
        subspaces = (
            _Subspace(index, subset, columns, directions, *arrays[f"spreads{_key(subset)}"])
            for index, block in enumerate(layout.blocks)
            for subset, columns in _subsets(layout.electrodes, block)
            for directions in [arrays[f"directions{_key(subset)}"].astype("f4")]
        )
        return cls(arrays["mean"], tuple(subspaces), layout.electrodes)

    def arrays(self) -> Arrays:
        """Return the parameters as they are stored, the large ones in half precision."""
        stored = {}
        for each in self.subspaces:
            variances = np.stack([each.between_variance, each.within_variance])
            stored[f"directions{_key(each.electrodes)}"] = each.directions.astype("f2")
            stored[f"spreads{_key(each.electrodes)}"] = variances
        return stored | {"mean": self.mean}

    def with_settings(self, settings: ScorerSettings) -> Self:
        """Return this back end with other settings, and the same parameters."""
        subspaces = tuple(replace(each, settings=settings) for each in self.subspaces)
        return replace(self, subspaces=subspaces)

    def template(self, sittings: Sequence[Array]) -> Arrays:
        """Return the mean of the sittings in every subspace, and what it was made from."""
        centred, working = self._centred(centre_of(sittings))
        points = {_key(s.electrodes): s.project(centred).astype("f4") for s in self.subspaces}
        return points | {"electrodes": working, "sittings": np.array(len(sittings))}

    def score(self, gallery: Arrays, vector: Array, seconds: float) -> Array:
        """Return the sum over blocks of the log ratio l on the electrodes that both sides have.

        With all four, one may still sit differently than at enrolment. Then it is the soft maximum
        5 log(exp(l / 5) + sum_i exp(l_i / 5 - 2)), where l_i leaves electrode i out.
        """
        centred, working = self._centred(vector)
        shared = gallery["electrodes"] & working
        scores = np.zeros(len(shared))
        for block in range(self.subspaces[-1].block + 1):
            own = [each for each in self.subspaces if each.block == block]
            counts = shared[:, own[0].electrodes].sum(axis=1)
            softness, penalty = own[0].settings.plda.softness, own[0].settings.plda.refit_penalty
            sizes = set(counts.tolist())
            for subspace in (each for each in own if len(each.electrodes) in sizes):
                size = len(subspace.electrodes)
                chosen = shared[:, subspace.electrodes].all(axis=1) & (counts == size)
                if not chosen.any():
                    continue
                one_left_out = [each for each in own if len(each.electrodes) == 3 and size == 4]
                tried = [subspace, *one_left_out]
                ratios = np.array([s.score(gallery, chosen, centred, seconds) for s in tried])
                ratios[1:] -= softness * penalty
                scores[chosen] += softness * np.logaddexp.reduce(ratios / softness)
        return scores

    def embedding(self, vector: Array) -> Array:
        """Return the vector in each block's subspace of all electrodes."""
        whole = {each.block: each for each in reversed(self.subspaces)}
        return np.concatenate([whole[at].project(self._centred(vector)[0]) for at in sorted(whole)])

    def _centred(self, vector: Array) -> tuple[Array, Array]:
        """Return the centred vector with 0 where it is unknown, and which electrodes are known."""
        known = np.isfinite(vector)
        behind_known = self.electrodes.compress(known, axis=0).ravel()
        working = np.bincount(behind_known, minlength=self._channels) > 0
        return np.where(known, vector - self.mean, 0).astype("f4"), working

    @cached_property
    def _channels(self) -> int:
        return int(self.electrodes.max()) + 1


def _subsets(electrodes: Array, block: slice) -> Iterator[tuple[tuple[int, ...], Array]]:
    """Yield each set of two or more electrodes of a block, and the places of its numbers."""
    group = sorted(set(electrodes[block].ravel().tolist()))
    for count in range(len(group), min(2, len(group)) - 1, -1):
        for subset in combinations(group, count):
            yield (
                subset,
                block.start + np.flatnonzero(np.isin(electrodes[block], subset).all(axis=1)),
            )


def _key(electrodes: tuple[int, ...]) -> str:
    return "-".join(map(str, electrodes))
