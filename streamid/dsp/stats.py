"""A stretch of signal is summed up in statistics that can be added to those of another."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import reduce
from operator import add
from typing import Protocol

import numpy as np

from streamid.dsp.frames import Frames
from streamid.recording import Array


@dataclass(frozen=True, eq=False)
class Stats:
    """Statistics consist of `sums` of a fixed size, and of `rows` for methods that need each frame.

    Rows are shaped (frames, derivations, dimensions), with NaN for a frame that is not usable.
    The statistics of two stretches add up to those of both.
    """

    sums: Array = field(default_factory=lambda: np.zeros(0))
    rows: Array = field(default_factory=lambda: np.zeros(0, np.float32))

    def __add__(self, other: "Stats") -> "Stats":
        rows = np.concatenate([self.rows, other.rows]) if self.rows.ndim > 1 else self.rows
        return Stats(self.sums + other.sums, rows)


def total(parts: Iterable[Stats]) -> Stats:
    """Return the statistics of all these stretches together."""
    return reduce(add, parts)


def known_moments(rows: Array) -> Array:
    """Return the count, the sum and the sum of squares over the first axis, shaped (3, ...).

    NaN is left out.
    """
    return np.stack([np.isfinite(rows).sum(0), np.nansum(rows, 0), np.nansum(rows**2, 0)])


def mean_and_variance(moments: Array) -> tuple[Array, Array]:
    """Return the mean and the variance from `known_moments`, or from a sum of them.

    They are 0 where nothing was known.
    """
    mean, square = ratio(moments[1:], moments[0])
    return mean, np.maximum(square - mean**2, 0)


class Feature(Protocol):
    """A feature turns frames into statistics. Its repr says all that its output depends on."""

    @property
    def context_s(self) -> float:
        """Return the longest window that it looks through."""

    def __call__(self, frames: Frames) -> Stats:
        """Return the statistics of one batch of frames."""


def ratio(sums: Array, counts: Array) -> Array:
    """Return sums / counts, and 0 where there is nothing to count."""
    return np.asarray(sums / np.where(counts > 0, counts, np.inf))


def mean_known(vectors: Array, weights: Array | None = None) -> Array:
    """Map (n, size) to (size,): the weighted mean of what is not NaN, and NaN where nothing is."""
    weights = np.ones(len(vectors)) if weights is None else weights
    if (known := np.isfinite(vectors)).all():
        return np.asarray(weights @ vectors / (weights.sum() or np.nan))
    total = weights @ known
    return np.asarray(weights @ np.where(known, vectors, 0) / np.where(total > 0, total, np.nan))
