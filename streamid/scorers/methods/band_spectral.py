"""The default method: the band-spectral feature, with every number softly limited."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from streamid.dsp.band_spectra import PARTS, BandSpectra, summarise
from streamid.dsp.stats import Stats, known_moments, mean_and_variance
from streamid.recording import Array, Arrays
from streamid.scorers.base import ChunkStats, Layout
from streamid.scorers.embedding import Embedder, embed_sittings
from streamid.scorers.method import GENERAL_BACKENDS, Background, Method, Shard
from streamid.scorers.recipes import Recipe
from streamid.scorers.spectral import SpectralEmbedder

_SOFT_LIMIT = 2.0  # standard deviations; chosen on the laboratories of docs/accuracy.md


@dataclass(frozen=True, eq=False)
class SoftLimited:
    """Another embedder's x as c tanh((x - centre) / c), with c twice each number's `deviation`.

    Two strangers who share one extreme number, as a noisy electrode gives, then share little.
    """

    embedder: SpectralEmbedder
    centre: Array
    deviation: Array

    @property
    def layout(self) -> Layout:
        return self.embedder.layout

    def accumulate(self, features: Stats) -> Stats:
        return features

    def embed(self, chunk: ChunkStats) -> Array:
        limit = _SOFT_LIMIT * self.deviation
        return np.asarray(limit * np.tanh((self.embedder.embed(chunk) - self.centre) / limit))


class BandSpectral(Method):
    names = {
        "band-spectral": Recipe("band-spectral", "lda-cosine"),
        "band-spectral-plda": Recipe("band-spectral", "sitting-plda"),
    }
    backends, framewise = ("lda-cosine", "sitting-plda", *GENERAL_BACKENDS), False
    feature = BandSpectra()

    def fit(self, background: Background) -> Arrays:
        moments = sum(background.map(partial(_moments, self._unlimited()), "scaling"))
        mean, variance = mean_and_variance(np.asarray(moments))
        return {"centre": mean, "deviation": np.sqrt(variance + 1e-6)}

    def embedder(self, extractor: Arrays) -> Embedder:
        return SoftLimited(self._unlimited(), extractor["centre"], extractor["deviation"])

    def _unlimited(self) -> SpectralEmbedder:
        return SpectralEmbedder(len(self.montage.labels), PARTS, summarise)


def _moments(embedder: Embedder, shard: Shard) -> Array:
    return known_moments(
        np.concatenate([v for each in shard for v in embed_sittings(embedder, each)])
    )


METHOD = BandSpectral
