"""This method compares each derivation's mean feature vector (La Rocca et al. 2014)."""

import numpy as np

from streamid.recording import Arrays
from streamid.scorers.embedding import MeanFrame
from streamid.scorers.method import Background, Method
from streamid.scorers.recipes import Recipe


class Mean(Method):
    """This method takes the mean frame, which suits the Mahalanobis back end."""

    names = {"mahalanobis": Recipe("mean", "mahalanobis", features="welch")}

    def fit(self, background: Background) -> Arrays:
        """Return the size of a frame, which is all that this method learns."""
        return {"dimensions": np.array(background.dimensions)}

    def embedder(self, extractor: Arrays) -> MeanFrame:
        """Return the embedder for frames of that size."""
        return MeanFrame(self.derivations, int(extractor["dimensions"]))


METHOD = Mean
