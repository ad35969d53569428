import numpy as np

from streamid.dsp.stats import Stats
from streamid.scorers.base import ChunkStats
from streamid.scorers.embedding import MeanFrame
from streamid.scorers.whitened import WhitenedScorer

SCORER = WhitenedScorer(MeanFrame(np.array([[0, 0], [1, 1]]), 3))


def chunks(vectors, electrodes=(True, True)):
    sums = (np.column_stack([np.ones(2), vector.reshape(2, 3)]) for vector in vectors)
    return [ChunkStats(Stats(each), np.array(electrodes), 5.0) for each in sums]


def test_the_score_is_the_log_of_a_shrunk_mahalanobis_distance():
    rng = np.random.default_rng(0)
    people = rng.normal(0, 2, (3, 1, 6)) + rng.normal(size=(3, 10, 6)) @ rng.normal(size=(6, 6))
    gallery = SCORER.gallery([SCORER.template([chunks(own)]) for own in people])
    probe = rng.normal(size=6)

    residuals = np.concatenate(people - people.mean(axis=1, keepdims=True))
    deviations = np.sqrt(residuals.var(axis=0) + 0.02 * residuals.var())
    covariance = np.eye(6) + np.cov((residuals / deviations).T, bias=True)
    z = 3 * np.tanh((people.mean(axis=1) - probe) / deviations / 3)
    expected = -np.log(np.einsum("pi,ij,pj->p", z, np.linalg.inv(covariance), z) / 6) / 2
    np.testing.assert_allclose(SCORER.score(gallery, chunks([probe])), expected, atol=2e-3)

    one_off = [probe, np.append(probe[:3], [9, 9, 9])]
    first, second = (SCORER.score(gallery, chunks([each], (True, False))) for each in one_off)
    np.testing.assert_array_equal(first, second)
