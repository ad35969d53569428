"""Compute error rates from a table of scores, with intervals from a bootstrap over people."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from streamid.model.rates import det_curve, equal_error_rate
from streamid.recording import Array

SEED = 0
_RESAMPLES, _PAIRED_RESAMPLES = 300, 1000


class Place(NamedTuple):
    """A place says where a test chunk comes from."""

    sitting: str
    start_s: float  # within its file
    fold: int = 1


@dataclass(frozen=True, eq=False)
class Table:
    """The table holds the score of each test chunk against each enrolled person.

    A refused chunk's row is -inf, and so is the column of somebody who could not be enrolled. NaN
    marks a comparison that was not made, such as across folds.

    `scores` are not yet bent towards the model's bounds. Each fold's model has bounds of its own,
    so bent scores could not share a threshold. Only Cllr uses the `bounded` ones.
    """

    names: tuple[str, ...]
    truth: Array  # (chunks,) whose chunk it is
    scores: Array  # (chunks, people)
    places: tuple[Place, ...] = ()  # of each chunk
    bounded: Array | None = None  # (chunks, people) the scores as a login reports them

    @property
    def tested(self) -> set[str]:
        """Return who has a test chunk."""
        return {self.names[at] for at in self.truth}

    @cached_property
    def genuine(self) -> Array:
        """Return each chunk's score against its own person, shaped (chunks,)."""
        return np.asarray(self.scores[np.arange(len(self.truth)), self.truth])

    @cached_property
    def others(self) -> Array:
        """Return the scores, with NaN in each chunk's own column."""
        own = self.truth[:, None] == np.arange(len(self.names))
        return np.where(own, np.nan, self.scores)

    @cached_property
    def refused(self) -> Array:
        """Return which chunks could not be scored at all, shaped (chunks,)."""
        return np.asarray(~np.isfinite(self.scores).any(axis=1))

    @cached_property
    def ranks(self) -> Array:
        """Return each chunk's rank of its own person, where 1 is best.

        A tie goes against the right person, and a refusal is past the last rank.
        """
        ahead = (self.others >= self.genuine[:, None]).sum(axis=1)
        return np.where(np.isfinite(self.genuine), 1 + ahead, len(self.names) + 1)

    @cached_property
    def _trials(self) -> tuple[Array, Array, Array, Array]:
        """Return the trials by rising score.

        Each has its score, whether it is genuine, who tried, and whom they claimed to be.
        """
        chunk, claimed = np.nonzero(np.isfinite(self.others))
        scores = np.concatenate([self.genuine, self.others[chunk, claimed]])
        order = np.argsort(scores, kind="stable")
        probers = np.concatenate([self.truth, self.truth[chunk]])
        claims = np.concatenate([self.truth, claimed])
        return scores[order], order < len(self.truth), probers[order], claims[order]

    @cached_property
    def _as_reported(self) -> "Table | None":
        return None if self.bounded is None else Table(self.names, self.truth, self.bounded)

    def by_fold(self) -> "dict[int, Table]":
        """Return the chunks of each fold as a table of their own."""
        folds = np.array([place.fold for place in self.places])
        tables = {}
        for fold in np.unique(folds).tolist():
            rows = folds == fold
            bounded = None if self.bounded is None else self.bounded[rows]
            tables[fold] = Table(self.names, self.truth[rows], self.scores[rows], (), bounded)
        return tables

    def per_person(self, values: Array) -> Array:
        """Return each person's mean of a value per chunk, or NaN if they have no test chunks."""
        counts = np.bincount(self.truth, minlength=len(self.names))
        sums = np.bincount(self.truth, values, len(self.names))
        return np.asarray(sums / np.where(counts > 0, counts, np.nan))

    def det(self, weights: Array | None = None) -> tuple[Array, Array]:
        """Return FMR and FNMR at every threshold.

        Refused chunks are false non-matches at all of them.
        """
        scores, genuine, _, _ = self._trials
        return det_curve(scores, genuine, self._trial_weights(weights))

    def cmc(self) -> list[float]:
        """Return the cumulative match curve: how often the right person is within each rank."""
        size = int((~np.isnan(self.scores)).sum(axis=1).max())
        return [float(np.nanmean(self.per_person(self.ranks <= k))) for k in range(1, size + 1)]

    def metrics(self, weights: Array | None = None) -> dict[str, float]:
        """Return every figure. `weights` says how often each person counts."""
        weights = np.ones(len(self.names)) if weights is None else weights
        fmr, fnmr = self.det(weights)
        hits = self.per_person(self.ranks == 1)
        tested = np.isfinite(hits)
        by_chunk = weights[self.truth]

        # Open set: take each chunk's own person out of the gallery, and see who would be named.
        strangers = np.fmax.reduce(self.others, axis=1, initial=-np.inf)
        by_stranger = np.argsort(-strangers)
        passed = np.cumsum(by_chunk[by_stranger]) / by_chunk.sum()
        bar = strangers[by_stranger[np.searchsorted(passed, 0.05, "right")]]
        missed = (self.ranks > 1) | (self.genuine <= bar)
        return {
            "rank1": float(np.average(hits[tested], weights=weights[tested])),
            "eer": equal_error_rate(fmr, fnmr),
            "fnmr_at_fmr_1pct": float(fnmr[fmr <= 0.01 + 1e-12][0]),
            "fnmr_at_fmr_0_1pct": float(fnmr[fmr <= 0.001 + 1e-12][0]),
            "cllr": self._cllr(weights),
            "fnir_at_fpir_5pct": float(np.average(missed, weights=by_chunk)),
            "refused": float(np.average(self.refused, weights=by_chunk)),
        }

    def resampled(self, rng: np.random.Generator) -> dict[str, float]:
        """Return the metrics of a bootstrap sample of people: one person's chunks fail together."""
        tested = np.unique(self.truth)
        weights = np.ones(len(self.names))
        weights[tested] = rng.multinomial(len(tested), np.full(len(tested), 1 / len(tested)))
        return self.metrics(weights)

    def _trial_weights(self, weights: Array | None) -> Array:
        _, genuine, probers, claims = self._trials
        if weights is None:
            return np.ones(len(genuine))
        return np.asarray(weights[probers] * np.where(genuine, 1, weights[claims]))

    def _cllr(self, weights: Array) -> float:
        """Return Cllr (Brümmer 2006), in which a refused chunk costs 1.

        It is the mean, over both kinds of trial, of the mean of log2(1 + exp(-+llr)).
        """
        if self._as_reported:
            return self._as_reported._cllr(weights)
        scores, genuine, _, _ = self._trials
        llr = np.where(np.isfinite(scores), scores, 0)
        costs = np.logaddexp(0, np.where(genuine, -llr, llr)) / np.log(2)
        counted = self._trial_weights(weights)
        sides = [side for side in (genuine, ~genuine) if counted[side].any()]
        return float(np.mean([np.average(costs[side], weights=counted[side]) for side in sides]))


def intervals(table: Table, rng: np.random.Generator) -> dict[str, tuple[float, float]]:
    """Return 95 % intervals for the metrics."""
    return _middle_95([table.resampled(rng) for _ in range(_RESAMPLES)])


def paired_intervals(
    table: Table, other: Table, rng: np.random.Generator
) -> dict[str, tuple[float, float]]:
    """Return 95 % intervals for each metric of `table` less that of `other`.

    Both are measured on the same bootstrap samples of people, so somebody who is hard for both
    widens nothing (Bisani and Ney 2004). They must have tested the same people.
    """
    tested = sorted(table.tested)
    draws = []
    for _ in range(_PAIRED_RESAMPLES):
        counts = rng.multinomial(len(tested), np.full(len(tested), 1 / len(tested)))
        drawn = dict(zip(tested, counts, strict=True))
        ours, theirs = (
            each.metrics(np.array([drawn.get(name, 1) for name in each.names], float))
            for each in (table, other)
        )
        draws.append({name: ours[name] - theirs[name] for name in ours})
    return _middle_95(draws)


def _middle_95(draws: Sequence[dict[str, float]]) -> dict[str, tuple[float, float]]:
    bounds = {name: np.percentile([draw[name] for draw in draws], [2.5, 97.5]) for name in draws[0]}
    return {name: (float(low), float(high)) for name, (low, high) in bounds.items()}


def pooled(tables: Sequence[Table]) -> Table:
    """Return the trials of all folds as one table, from which every figure and picture is made."""
    names = tuple(name for table in tables for name in table.names)
    scores = []
    bounded = []
    truths = []
    start = 0
    for table in tables:
        margins = (0, 0), (start, len(names) - start - len(table.names))
        scores.append(np.pad(table.scores, margins, constant_values=np.nan))
        reported = table.scores if table.bounded is None else table.bounded
        bounded.append(np.pad(reported, margins, constant_values=np.nan))
        truths.append(table.truth + start)
        start += len(table.names)
    places = (p._replace(fold=n) for n, table in enumerate(tables, 1) for p in table.places)
    together = tuple(places) if len(tables) > 1 else tables[0].places
    truth = np.concatenate(truths)
    return Table(names, truth, np.concatenate(scores), together, np.concatenate(bounded))
