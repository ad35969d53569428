"""The protocol that every identification method follows."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from streamid.dsp.stats import Stats
from streamid.recording import Array, Arrays

REFERENCE_S = 15.0
"""The length of the chunks that scorers are trained and enrolled on."""


class Evidence(NamedTuple):
    """One chunk as a scorer sees it."""

    stats: Stats
    electrodes: Array  # (channels,) which ones to believe
    seconds: float


class Scorer(Protocol):
    """Higher scores mean the same person; calibration gives them a scale."""

    def accumulate(self, features: Stats) -> Stats:
        """Statistics that add up over time, from the features of any number of frames."""

    def template(self, sittings: Sequence[Sequence[Evidence]]) -> Arrays:
        """One person's model."""

    def gallery(self, templates: Sequence[Arrays]) -> Arrays:
        """The templates made ready to score. Every array's first axis is the person."""

    def score(self, gallery: Arrays, probe: Sequence[Evidence]) -> Array:
        """(people,) for one or more chunks of a single sitting."""

    def mutual(self, gallery: Arrays, others: Arrays) -> Array:
        """(people, others) templates against templates; NaN if the method cannot compare two."""
        return incomparable(gallery, others)

    def rough_score(self, gallery: Arrays, probe: Sequence[Evidence]) -> Array | None:
        """(people,) near `score`, from one matrix product; None if the method has no such thing."""
        return None


def incomparable(gallery: Arrays, others: Arrays) -> Array:
    return np.full([len(next(iter(side.values()))) for side in (gallery, others)], np.nan)


def stacked(templates: Sequence[Arrays]) -> Arrays:
    return {key: np.stack([template[key] for template in templates]) for key in templates[0]}


def believed(streams: Array, electrodes: Array) -> Array:
    """Which streams, given as (streams, 2) electrodes, rest on believed electrodes alone."""
    return np.asarray(electrodes[streams].all(axis=1))


def believed_rows(chunks: Sequence[Evidence], streams: Array) -> Array:
    """The chunks' frames (frames, streams, dimensions), NaN where they are not to be used."""
    return np.concatenate(
        [
            np.where(believed(streams, chunk.electrodes)[:, None], chunk.stats.rows, np.nan)
            for chunk in chunks
        ]
    )


def finite(rows: Array) -> Array:
    """The usable vectors of (..., dimensions), as (vectors, dimensions)."""
    return np.asarray(rows[np.isfinite(rows[..., 0])])
