"""This scorer needs no training. It learns from the gallery itself what varies within a person.

The score is minus the log of a Mahalanobis distance, whose covariance is that within the enrolled
people. A template holds nothing of anybody else, so erasing a person leaves nothing behind.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from streamid.dsp.stats import Stats, mean_known, total
from streamid.recording import Array, Arrays
from streamid.scorers.base import SHARED, ChunkStats, Scorer
from streamid.scorers.embedding import Embedder

# The first two were chosen on the sets of "Other headsets" in docs/accuracy.md.
_SOFT_LIMIT = 3.0  # of each number's difference, in standard deviations within a person
_VARIANCE_FLOOR = 0.02  # as a share of the mean variance
_OWN_RESIDUALS, _MOST_RESIDUALS = 24, 288  # of one person, and of all; they bound time and memory
_DEVIATIONS, _CORRELATED = f"{SHARED}deviations", f"{SHARED}correlated"


@dataclass(frozen=True, eq=False)
class WhitenedScorer(Scorer):
    """This scorer compares the vectors that an embedder makes of each side's statistics."""

    embedder: Embedder

    def accumulate(self, features: Stats) -> Stats:
        """Return the embedder's additive statistics."""
        return self.embedder.accumulate(features)

    def vector(self, chunks: Sequence[ChunkStats]) -> Array:
        """Return one vector (size,) of all the chunks, with NaN where an electrode was bad."""
        electrodes = np.any([chunk.electrodes for chunk in chunks], axis=0)
        seconds = sum(chunk.seconds for chunk in chunks)
        whole = ChunkStats(total(chunk.stats for chunk in chunks), electrodes, seconds)
        return self.embedder.embed(whole).astype(np.float32)

    def template(self, sittings: Sequence[Sequence[ChunkStats]]) -> Arrays:
        """Return the mean of the sittings' vectors, and how chunks vary about their own mean."""
        vectors = np.stack([self.embedder.embed(chunk) for chunk in chain(*sittings)])
        residuals = vectors - mean_known(vectors)
        shuffled = np.random.default_rng(0).permutation(residuals)[:_OWN_RESIDUALS]
        kept = np.zeros((_OWN_RESIDUALS, vectors.shape[1]), np.float16)
        kept[: len(shuffled)] = np.nan_to_num(shuffled)
        return {
            "mean": mean_known(np.stack(list(map(self.vector, sittings)))).astype(np.float32),
            "variance": mean_known(residuals**2).astype(np.float32),
            "residuals": kept,
        }

    def gallery(self, templates: Sequence[Arrays]) -> Arrays:
        """Return the means, and the covariance within people, shrunk half-way to its diagonal.

        With Z (rows, size) the standardised residuals over sqrt(rows), and Z Z' = V L V', the
        inverse of I + Z'Z is I - C C', where C = Z'V (1 + L)^-1/2 (Woodbury's identity).
        """
        variance = np.nan_to_num(mean_known(np.stack([each["variance"] for each in templates])))
        deviations = np.sqrt(variance + _VARIANCE_FLOOR * variance.mean() + 1e-12).astype("f4")
        spread_out = np.linspace(0, len(templates) - 1, min(len(templates), _MOST_RESIDUALS))
        each = _MOST_RESIDUALS // len(spread_out)
        rows = np.concatenate([templates[round(at)]["residuals"][:each] for at in spread_out])
        rows = rows[rows.any(axis=1)] / deviations
        rows /= max(1, len(rows)) ** 0.5
        variances, axes = np.linalg.eigh(rows @ rows.T)
        return {
            "mean": np.stack([each["mean"] for each in templates]),
            _DEVIATIONS: deviations,
            _CORRELATED: rows.T @ (axes / np.sqrt(1 + variances)),
        }

    def score(self, gallery: Arrays, probe: Sequence[ChunkStats]) -> Array:
        """Return the scores (people,) of `compare`, for the probe's vector."""
        return self.compare(gallery, self.vector(probe))

    def score_without(
        self,
        gallery: Arrays,
        probe: Sequence[ChunkStats],
        electrode: int,
        band_hz: tuple[float, float],
    ) -> Array | None:
        """Score with the enrolled people's mean in place of one band of one electrode."""
        if (hidden := self.embedder.layout.belonging_to(electrode, band_hz)) is None:
            return None
        vector = self.vector(probe)
        hidden &= np.isfinite(vector)
        return self.compare(gallery, np.where(hidden, mean_known(gallery["mean"]), vector))

    def between_templates(self, gallery: Arrays, others: Arrays) -> Array:
        """Return the scores (people, others) of `compare`, with each of the others as the probe."""
        return np.column_stack([self.compare(gallery, mean) for mean in others["mean"]])

    def compare(self, gallery: Arrays, vector: Array) -> Array:
        """Return -log sqrt((z'z - |C'z|^2) / n) for each person.

        It is taken over the n numbers that both sides know.

        z is the standardised difference, softly limited, so that no single number decides.
        """
        difference = (gallery["mean"] - vector.astype(np.float32)) / gallery[_DEVIATIONS]
        known = np.isfinite(difference)
        z = _SOFT_LIMIT * np.tanh(np.where(known, difference, 0) / _SOFT_LIMIT)
        explained = z @ gallery[_CORRELATED]
        squared = np.vecdot(z, z) - np.vecdot(explained, explained)
        counts = known.sum(axis=1)
        mean_square = np.where(counts > 0, squared / np.maximum(counts, 1), _SOFT_LIMIT**2)
        return np.asarray(-np.log(np.maximum(mean_square, 1e-6)) / 2, np.float64)
