"""Put a scorer together from its recipe and its trained arrays."""

from typing import Protocol

from streamid.dsp import band_spectra, cross_spectra
from streamid.dsp.montage import Montage
from streamid.recording import Array, Arrays
from streamid.scorers import backends, sitting_plda
from streamid.scorers.base import Scorer
from streamid.scorers.embedding import Backend, Embedder, EmbeddingScorer, Layout, MeanFrame
from streamid.scorers.gmm import GmmScorer
from streamid.scorers.ivector import IVector
from streamid.scorers.lda_cosine import LdaCosine
from streamid.scorers.mixture import Mixture
from streamid.scorers.recipes import Recipe
from streamid.scorers.scatter import Scatter
from streamid.scorers.spectral import SoftLimited, SpectralEmbedder


class BackendType(Protocol):
    def __call__(self, arrays: Arrays, layout: Layout) -> Backend: ...

    def fit(self, scatter: Scatter) -> Arrays: ...


def backend_type(recipe: Recipe) -> BackendType:
    types: dict[str, BackendType] = {
        "cosine": backends.Cosine,
        "lda-cosine": LdaCosine,
        "plda": backends.Plda,
        "svm": backends.Svm,
        "softmax": backends.Softmax,
        "mahalanobis": backends.Mahalanobis,
        "sitting-plda": sitting_plda.SittingPlda,
    }
    return types[recipe.backend]


def streams_of(recipe: Recipe, montage: Montage) -> Array:
    return recipe.frame_feature(montage).streams(len(montage.labels))


def embedder(recipe: Recipe, montage: Montage, front: Arrays) -> Embedder:
    """`front` is what training learnt about frames: a mixture, a matrix or a network."""
    streams = streams_of(recipe, montage)
    match recipe.family:
        case "cross-spectral":
            return SpectralEmbedder(
                len(montage.labels), cross_spectra.PARTS, cross_spectra.summarise
            )
        case "band-spectral":
            plain = SpectralEmbedder(
                len(montage.labels), band_spectra.PARTS, band_spectra.summarise
            )
            return SoftLimited(plain, front["centre"], front["deviation"]) if front else plain
        case "ivector":
            return IVector(Mixture.from_arrays(front), front["matrix"], streams, recipe.pooled)
        case "xvector":
            from streamid.scorers.xvector import XVector

            return XVector(front, streams, recipe.pooled)
    return MeanFrame(streams, int(front["dimensions"]))


def scorer(recipe: Recipe, montage: Montage, front: Arrays, back: Arrays) -> Scorer:
    if recipe.family == "gmm":
        background, streams = Mixture.from_arrays(front), streams_of(recipe, montage)
        return GmmScorer(background, streams, recipe.adapt, recipe.top, recipe.switch)
    made = embedder(recipe, montage, front)
    return EmbeddingScorer(made, backend_type(recipe)(back, made.layout))
