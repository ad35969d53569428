import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from streamid.dsp.stats import Stats
from streamid.scorers.base import ChunkStats
from streamid.scorers.methods.gmm import GmmScorer, _products

DERIVATIONS = np.array([[0, 0], [1, 1]])


BOTH = np.ones(2, bool)


def log_joint(mixture, frames):
    densities = stats.norm.logpdf(frames[:, None], mixture.means, np.sqrt(mixture.variances))
    return np.log(mixture.weights) + densities.sum(axis=2)


@pytest.mark.parametrize(("adapt", "top"), [("m", 2), ("mwv", 3), ("own", 0)])
def test_top_c_scores_are_likelihood_ratios(mixture, rng, adapt, top):
    scorer = GmmScorer(mixture, DERIVATIONS, adapt, top)
    enrolment, probe = (mixture.sample(2 * n, rng).reshape(n, 2, 3) + 0.4 for n in (300, 20))
    gallery = scorer.gallery([scorer.template([[ChunkStats(Stats(rows=enrolment), BOTH, 15)]])])
    ratios = []
    for channel in range(2):
        background = log_joint(mixture, probe[:, channel])
        person = log_joint(scorer.person(enrolment[:, channel]), probe[:, channel])
        best = np.argsort(-background, axis=1)[:, : top or 4]
        ours, theirs = (
            logsumexp(np.take_along_axis(j, best, 1), axis=1) for j in (person, background)
        )
        ratios += list(ours - theirs)
    found = scorer.score(gallery, [ChunkStats(Stats(rows=probe), BOTH, 15)])
    np.testing.assert_allclose(found, [np.mean(ratios)], atol=1e-4)


def test_switching_keeps_the_most_distinctive_channel(mixture, rng):
    rows = mixture.sample(600, rng).reshape(300, 2, 3) + np.array([0, 1])[:, None]
    template = GmmScorer(mixture, DERIVATIONS, switch=1).template(
        [[ChunkStats(Stats(rows=rows), BOTH, 15)]]
    )
    assert template["used"].tolist() == [False, True]


@pytest.mark.parametrize("people", [1, 16, 17, 40])
def test_gmm_products_are_the_same_for_small_and_large_galleries(rng, people):
    terms, shifts = rng.normal(size=(30, 11)), rng.normal(size=(8, 11, people)).astype(np.float32)
    best = rng.integers(8, size=(5, 30))
    expected = np.einsum("ft,cftp->cfp", terms, shifts[best])
    np.testing.assert_allclose(_products(terms, shifts, best), expected, atol=1e-4)
