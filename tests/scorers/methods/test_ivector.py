import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from streamid.dsp.stats import Stats
from streamid.scorers.base import ChunkStats
from streamid.scorers.methods.ivector import IVector, inverses

DERIVATIONS = np.array([[0, 0], [1, 1]])


BOTH = np.ones(2, bool)


def log_joint(mixture, frames):
    densities = stats.norm.logpdf(frames[:, None], mixture.means, np.sqrt(mixture.variances))
    return np.log(mixture.weights) + densities.sum(axis=2)


@pytest.mark.parametrize("pooled", [False, True])
def test_ivector_is_the_plain_formula(mixture, rng, pooled):
    rows = mixture.sample(80, rng).reshape(40, 2, 3)
    extractor = IVector(mixture, rng.normal(size=(4 if pooled else 8, 3, 5)), DERIVATIONS, pooled)
    counts, firsts = [], []
    for frames in [rows.reshape(-1, 3)] if pooled else rows.swapaxes(0, 1):
        joint = log_joint(mixture, frames)
        posteriors = np.exp(joint - logsumexp(joint, axis=1, keepdims=True))
        counts.append(np.repeat(posteriors.sum(axis=0), 3))
        firsts.append(np.einsum("nk,nkd->kd", posteriors, frames[:, None] - mixture.means).ravel())
    variances = np.tile(mixture.variances.ravel(), len(counts))
    t = extractor.matrix.reshape(-1, 5) * np.sqrt(variances)[:, None]
    n, f, precision = (
        np.diag(np.concatenate(counts)),
        np.concatenate(firsts),
        np.diag(1 / variances),
    )
    expected = np.linalg.inv(np.eye(5) + t.T @ precision @ n @ t) @ t.T @ precision @ f
    found = extractor.embed(ChunkStats(extractor.accumulate(Stats(rows=rows)), BOTH, 15))
    np.testing.assert_allclose(found, expected, rtol=1e-8)


def test_total_variability_em_never_lowers_the_likelihood(mixture, rng):
    extractor = IVector(mixture, rng.normal(0, 0.1, (8, 3, 3)), DERIVATIONS)
    chunks = [mixture.sample(80, rng).reshape(40, 2, 3) + rng.normal(0, 0.5, 3) for _ in range(60)]
    joined = np.stack(
        [
            extractor.joined(ChunkStats(extractor.accumulate(Stats(rows=c)), BOTH, 15))
            for c in chunks
        ]
    )
    likelihoods = []
    for _ in range(8):
        found = extractor.statistics(joined)
        likelihoods.append(found.log_likelihood)
        extractor = IVector(mixture, found.maximising(), DERIVATIONS)
    assert (np.diff(likelihoods) > 0).all()


@pytest.mark.parametrize("size", [1, 7, 8, 33, 100])
def test_inverses_by_blocks_agree_with_lapack(rng, size):
    roots = rng.normal(size=(3, size, size))
    matrices = roots @ roots.swapaxes(1, 2) + np.eye(size)
    found, log_determinants = inverses(matrices)
    np.testing.assert_allclose(found, np.linalg.inv(matrices), atol=1e-10)
    np.testing.assert_allclose(log_determinants, np.linalg.slogdet(matrices)[1])
