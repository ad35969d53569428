"""The default method: the band-spectral feature, with every number softly limited."""

from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np

from streamid.dsp.features.band_spectra import PARTS, BandSpectra, summarise
from streamid.dsp.stats import known_moments, mean_and_variance
from streamid.recording import Array, Arrays
from streamid.scorers.base import ChunkStats, Shard
from streamid.scorers.embedding import Embedder, embed_people
from streamid.scorers.method import GENERAL_BACKENDS, Background, Method
from streamid.scorers.recipes import Recipe
from streamid.scorers.spectral import SpectralEmbedder

_SOFT_LIMIT = 2.0  # standard deviations; chosen on the laboratories of docs/accuracy.md


@dataclass(frozen=True, eq=False)
class SoftLimited(SpectralEmbedder):
    """Each number x as c tanh((x - centre) / c), with c twice its `deviation`.

    Two strangers who share one extreme number, as a noisy electrode gives, then share little.
    """

    centre: Array
    deviation: Array

    def embed(self, chunk: ChunkStats) -> Array:
        limit = _SOFT_LIMIT * self.deviation
        return np.asarray(limit * np.tanh((super().embed(chunk) - self.centre) / limit))


class BandSpectral(Method):
    names = {
        "band-spectral": Recipe("band-spectral", "lda-cosine"),
        "band-spectral-plda": Recipe("band-spectral", "sitting-plda"),
    }
    backends, framewise = ("lda-cosine", "sitting-plda", *GENERAL_BACKENDS), False
    feature = BandSpectra()

    def fit(self, background: Background) -> Arrays:
        job = partial(_moments, SpectralEmbedder(len(self.montage.labels), PARTS, summarise))
        mean, variance = mean_and_variance(np.asarray(sum(background.map(job, "scaling"))))
        return {"centre": mean, "deviation": np.sqrt(variance + 1e-6)}

    def embedder(self, extractor: Arrays) -> Embedder:
        limits = extractor["centre"], extractor["deviation"]
        return SoftLimited(len(self.montage.labels), PARTS, summarise, *limits)


def _moments(embedder: Embedder, shard: Shard) -> Array:
    return known_moments(np.concatenate(list(chain(*embed_people(embedder, shard)))))


METHOD = BandSpectral
