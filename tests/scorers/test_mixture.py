import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp
from sklearn.mixture import GaussianMixture

from streamid.scorers.mixture import Mixture, divergence, k_means, sampled_divergence


def as_sklearn(mixture):
    return GaussianMixture(
        len(mixture.weights),
        covariance_type="diag",
        max_iter=1,
        reg_covar=0,
        weights_init=mixture.weights,
        means_init=mixture.means,
        precisions_init=1 / mixture.variances,
    )


def log_joint(mixture, frames):
    densities = stats.norm.logpdf(frames[:, None], mixture.means, np.sqrt(mixture.variances))
    return np.log(mixture.weights) + densities.sum(axis=2)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_an_em_step_and_its_likelihood_agree_with_sklearn(mixture, rng):
    frames = mixture.sample(40_000, rng) + 0.3
    theirs, ours = as_sklearn(mixture).fit(frames), mixture.refined(frames, 1)
    np.testing.assert_allclose(ours.means, theirs.means_, atol=1e-4)
    np.testing.assert_allclose(ours.variances, theirs.covariances_, atol=1e-4)
    np.testing.assert_allclose(ours.weights, theirs.weights_, atol=1e-5)
    np.testing.assert_allclose(ours.log_likelihood(frames), theirs.score_samples(frames), atol=1e-3)


def test_em_never_lowers_the_likelihood(mixture, rng):
    frames = mixture.sample(5000, rng)
    fitted, likelihoods = k_means(frames, 8), []
    for _ in range(15):
        likelihoods.append(fitted.log_likelihood(frames).mean())
        fitted = fitted.refined(frames, 1)
    assert (np.diff(likelihoods) > 0).all()


def test_map_adaptation_follows_reynolds(mixture, rng):
    frames = mixture.sample(200, rng) + 0.5
    joint = log_joint(mixture, frames)
    posteriors = np.exp(joint - logsumexp(joint, axis=1, keepdims=True))
    n = posteriors.sum(axis=0)[:, None]
    alpha = n / (n + 16)
    means = alpha * (posteriors.T @ frames) / n + (1 - alpha) * mixture.means
    squares = alpha * (posteriors.T @ frames**2) / n + (1 - alpha) * (
        mixture.variances + mixture.means**2
    )
    weights = (alpha * n / 200)[:, 0] + (1 - alpha[:, 0]) * mixture.weights
    adapted = mixture.adapted(mixture.statistics(frames), "mwv")
    np.testing.assert_allclose(adapted.means, means, atol=1e-4)
    np.testing.assert_allclose(adapted.variances, squares - means**2, atol=1e-3)
    np.testing.assert_allclose(adapted.weights, weights / weights.sum(), atol=1e-5)


def test_divergences_agree_where_components_are_apart(rng):
    first = Mixture(np.array([0.4, 0.6]), np.array([[0.0], [50]]), np.array([[1.0], [2]]))
    second = Mixture(np.array([0.5, 0.5]), np.array([[1.0], [49]]), np.array([[1.5], [1]]))
    sampled = sampled_divergence(first, second, rng, 200_000)
    assert divergence(first, second) == pytest.approx(sampled, rel=0.02)


def fitted(kind, people):
    vectors, scatter = people
    backend = kind.from_arrays(kind.fit(scatter).arrays(), scatter.layout)
    return backend, backend.gallery([backend.template([each]) for each in vectors[:3]])
