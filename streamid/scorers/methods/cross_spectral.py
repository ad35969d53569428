"""This method compares the cross-spectral feature as one long vector."""

from streamid.dsp.derivations import derivations
from streamid.dsp.features.cross_spectra import PARTS, CrossSpectra, summarise
from streamid.recording import Arrays
from streamid.scorers.method import GENERAL_BACKENDS, Method
from streamid.scorers.recipes import Recipe
from streamid.scorers.spectral import SpectralEmbedder


class CrossSpectral(Method):
    """This was the default method of the first release."""

    names = {"cross-spectral": Recipe("cross-spectral", "sitting-plda")}
    backends, framewise = ("sitting-plda", "lda-cosine", *GENERAL_BACKENDS), False
    feature = CrossSpectra()

    def embedder(self, extractor: Arrays) -> SpectralEmbedder:
        """Return the feature's summary, which needs no training."""
        return SpectralEmbedder(derivations(len(self.montage.labels)), PARTS, summarise)


METHOD = CrossSpectral
