"""Every identification method follows the protocol that is defined here."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self, TypeAlias

import numpy as np

from streamid.dsp.stats import Stats
from streamid.recording import Array, Arrays

SHARED = "shared "
"""How the key of an array of a gallery begins, if it is everybody's and has no axis of people."""


class ChunkStats(NamedTuple):
    """This is one chunk as a scorer sees it."""

    stats: Stats
    electrodes: Array  # (channels,) which ones are usable
    seconds: float  # of usable signal


Shard: TypeAlias = list[list[list[ChunkStats]]]
"""Some people's sittings' chunks of 15 s, with the features not yet accumulated."""


@dataclass(frozen=True, eq=False)
class Layout:
    """A layout says what the numbers of a vector stand for.

    Back ends model each of the `blocks` by itself, which keeps a dense cap's covariances small.
    """

    blocks: tuple[slice, ...]
    electrodes: Array | None = None  # (size, 2) the electrodes that each number comes from
    hz: Array | None = None  # (size,) and its frequency
    is_power: Array | None = None  # (size,) whether it is a log power, which a gain shifts

    def belonging_to(self, electrode: int, band_hz: tuple[float, float]) -> Array | None:
        """Return a mask (size,) of the numbers of this electrode and its pairs in this band.

        Return None if the layout does not tell.
        """
        if self.hz is None or self.electrodes is None:
            return None
        in_band = (band_hz[0] <= self.hz) & (self.hz < band_hz[1])
        return np.asarray(in_band & (self.electrodes == electrode).any(axis=1))

    @classmethod
    def equal(cls, size: int, blocks: int = 1) -> Self:
        """Return blocks of one size, about whose numbers nothing more is known."""
        return cls(tuple(slice(size * block, size * (block + 1)) for block in range(blocks)))


class Scorer(Protocol):
    """A scorer compares a probe with templates.

    Higher scores mean the same person, and the calibration gives them a scale.
    """

    def accumulate(self, features: Stats) -> Stats:
        """Return statistics that add up over time, from the features of any number of frames."""
        return features

    def template(self, sittings: Sequence[Sequence[ChunkStats]]) -> Arrays:
        """Return one person's model."""

    def gallery(self, templates: Sequence[Arrays]) -> Arrays:
        """Return the templates made ready to score.

        An array's first axis is the person, unless SHARED.
        """
        return stacked(templates)

    def score(self, gallery: Arrays, probe: Sequence[ChunkStats]) -> Array:
        """Return each person's score (people,) for one or more chunks of a single sitting."""

    def score_without(
        self,
        gallery: Arrays,
        probe: Sequence[ChunkStats],
        electrode: int,
        band_hz: tuple[float, float],
    ) -> Array | None:
        """Score with one band of one electrode made average.

        Return None if it has no such numbers.
        """
        return None

    def between_templates(self, gallery: Arrays, others: Arrays) -> Array:
        """Return the scores (people, others) between templates, or NaN if it cannot compare two."""
        return incomparable(gallery, others)

    def rough_score(self, gallery: Arrays, probe: Sequence[ChunkStats]) -> Array | None:
        """Return an estimate of `score` from one matrix product, or None if there is none."""
        return None


def incomparable(gallery: Arrays, others: Arrays) -> Array:
    """Return NaN, shaped (people, others), for a method that cannot compare two templates."""
    return np.full([len(next(iter(side.values()))) for side in (gallery, others)], np.nan)


def stacked(templates: Sequence[Arrays]) -> Arrays:
    """Return the templates' arrays, each stacked along a first axis of people."""
    return {key: np.array([template[key] for template in templates]) for key in templates[0]}


def usable_derivations(derivations: Array, electrodes: Array) -> Array:
    """Return which derivations, given as (derivations, 2), have only usable electrodes."""
    return np.asarray(electrodes[derivations].all(axis=1))


def usable_rows(chunks: Sequence[ChunkStats], derivations: Array) -> Array:
    """Return the chunks' frames (frames, derivations, dimensions), with NaN where unusable."""
    masked = ((usable_derivations(derivations, c.electrodes), c.stats.rows) for c in chunks)
    return np.concatenate([np.where(usable[:, None], rows, np.nan) for usable, rows in masked])


def finite(rows: Array) -> Array:
    """Return the usable vectors of (..., dimensions), as (vectors, dimensions)."""
    return np.asarray(rows[np.isfinite(rows[..., 0])])
