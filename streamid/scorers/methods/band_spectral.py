"""This method compares the band-spectral feature, with every number softly limited."""

from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np

from streamid.dsp.derivations import scored_derivations
from streamid.dsp.features.band_spectra import BandSpectra, summarise, vector_parts
from streamid.dsp.stats import known_moments, mean_and_variance
from streamid.recording import Array, Arrays
from streamid.scorers.base import ChunkStats, Shard
from streamid.scorers.embedding import Embedder, embed_people
from streamid.scorers.method import GENERAL_BACKENDS, Background, Method
from streamid.scorers.recipes import Recipe
from streamid.scorers.spectral import SpectralEmbedder


@dataclass(frozen=True, eq=False)
class SoftLimited(SpectralEmbedder):
    """This embedder replaces each number x by c tanh((x - centre) / c), where c is its `limit`.

    Two strangers who share one extreme number, as a noisy electrode gives, then share little.
    """

    centre: Array
    limit: Array

    def embed(self, chunk: ChunkStats) -> Array:
        """Return the softly limited vector (size,)."""
        return np.asarray(self.limit * np.tanh((super().embed(chunk) - self.centre) / self.limit))


class BandSpectral(Method):
    """This method describes how the band powers of 1 s spectra are distributed."""

    names = {
        "band-spectral": Recipe("band-spectral", "lda-cosine"),
        "band-spectral-plda": Recipe("band-spectral", "sitting-plda"),
        "pair-distance": Recipe("band-spectral", "pair-distance"),
    }
    backends = ("lda-cosine", "sitting-plda", "pair-distance", *GENERAL_BACKENDS)
    framewise = False

    @property
    def feature(self) -> BandSpectra:
        """Return the band-spectral feature."""
        return BandSpectra(self.settings.bands)

    def fit(self, background: Background) -> Arrays:
        """Return the mean and the standard deviation of each number, over the training chunks."""
        job = partial(_moments, self._unlimited)
        mean, variance = mean_and_variance(np.asarray(sum(background.map(job, "scaling"))))
        return {"centre": mean, "deviation": np.sqrt(variance + 1e-6)}

    def embedder(self, extractor: Arrays) -> Embedder:
        """Return the vector, with each number limited to a few of its standard deviations."""
        plain = self._unlimited
        limit = self.settings.soft_limit * extractor["deviation"]
        return SoftLimited(plain.pairs, plain.parts, plain.summarise, extractor["centre"], limit)

    @property
    def _unlimited(self) -> SpectralEmbedder:
        bands = self.settings.bands
        pairs = scored_derivations(len(self.montage.labels), bands.dense_from)
        return SpectralEmbedder(pairs, vector_parts(bands), partial(summarise, settings=bands))


def _moments(embedder: Embedder, shard: Shard) -> Array:
    return known_moments(np.concatenate(list(chain(*embed_people(embedder, shard)))))


METHOD = BandSpectral
