import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics.pairwise import cosine_similarity

from streamid.scorers.backends.scatter import discriminant


def test_discriminant_directions_are_sklearns(people):
    vectors, scatter = people
    spread = scatter.covariances(0)
    theirs = LinearDiscriminantAnalysis(solver="eigen").fit(
        np.concatenate(vectors), np.repeat(range(12), 8)
    )
    cosines = cosine_similarity(
        discriminant(spread.between, spread.within, 5)[0].T, theirs.scalings_.T
    )
    np.testing.assert_allclose(np.abs(cosines.diagonal()), 1, atol=1e-5)
