"""Each method against an independent formula or library."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import mahalanobis
from scipy.special import logsumexp
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.metrics.pairwise import cosine_similarity
from sklearn.mixture import GaussianMixture
from sklearn.svm import SVC

from streamid.dsp.stats import Stats
from streamid.scorers import backends, sitting_plda
from streamid.scorers.base import ChunkStats, Layout
from streamid.scorers.methods import xvector
from streamid.scorers.methods.gmm import GmmScorer, _products
from streamid.scorers.methods.ivector import IVector
from streamid.scorers.mixture import Mixture, divergence, k_means, sampled_divergence
from streamid.scorers.scatter import Scatter, discriminant

DERIVATIONS = np.array([[0, 0], [1, 1]])
BOTH = np.ones(2, bool)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def mixture(rng):
    return Mixture(rng.dirichlet([5] * 4), rng.normal(0, 2, (4, 3)), rng.uniform(0.5, 2, (4, 3)))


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


def test_divergences_agree_where_components_are_apart(rng):
    first = Mixture(np.array([0.4, 0.6]), np.array([[0.0], [50]]), np.array([[1.0], [2]]))
    second = Mixture(np.array([0.5, 0.5]), np.array([[1.0], [49]]), np.array([[1.5], [1]]))
    sampled = sampled_divergence(first, second, rng, 200_000)
    assert divergence(first, second) == pytest.approx(sampled, rel=0.02)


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


@pytest.fixture
def people(rng):
    """Twelve people's vectors (8, 5), and their scatter."""
    vectors = [rng.normal(0, 2, 5) + rng.normal(size=(8, 5)) * [1, 2, 1, 0.5, 1] for _ in range(12)]
    scatter = Scatter(Layout.equal(5))
    for each in vectors:
        scatter.add([each])
    return vectors, scatter


def fitted(kind, people):
    vectors, scatter = people
    backend = kind.from_arrays(kind.fit(scatter).arrays(), scatter.layout)
    return backend, backend.gallery([backend.template([each]) for each in vectors[:3]])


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


def test_cosine_agrees_with_sklearn(people):
    (backend, gallery), probe = fitted(backends.Cosine, people), people[0][5][0]
    expected = cosine_similarity(
        backend.project(np.mean(people[0][:3], axis=1)), [backend.project(probe)]
    )
    np.testing.assert_allclose(backend.score(gallery, probe, 15), expected[:, 0])


def test_plda_is_the_two_covariance_ratio(people):
    (backend, gallery), probe = fitted(backends.Plda, people), people[0][5][0]
    between, eye = np.diag(backend.between_variance), np.eye(5)
    pair = np.append(backend.normalise(people[0][1].mean(axis=0)), backend.normalise(probe))
    same, different = (
        stats.multivariate_normal.logpdf(
            pair, cov=np.block([[between + eye, s], [s, between + eye]])
        )
        for s in (between, 0 * eye)
    )
    assert backend.score(gallery, probe, 15)[1] == pytest.approx(same - different)


def test_sitting_plda_is_a_ratio_of_student_densities(rng):
    spreads, noise, pair = rng.uniform(0.1, 5, 6), rng.uniform(0.5, 1, 6), rng.normal(0, 2, (2, 6))
    site = sitting_plda.SITE_SHARE * (1 + spreads)
    first, second = np.diag(spreads + site + 0.75), np.diag(spreads + site + noise)
    same, different = (
        stats.multivariate_t.logpdf(pair.ravel(), shape=np.block([[first, s], [s, second]]), df=30)
        for s in (np.diag(spreads + site), np.diag(site))
    )
    assert sitting_plda.log_ratio(pair[:1], pair[1], spreads, 0.75, noise)[0] == pytest.approx(
        same - different
    )


def test_mahalanobis_agrees_with_scipy(people):
    (backend, gallery), probe = fitted(backends.Mahalanobis, people), people[0][5][0]
    precision = np.linalg.inv(people[1].covariances(0).nuisance())
    expected = [mahalanobis(each.mean(axis=0), probe, precision) ** 2 for each in people[0][:3]]
    np.testing.assert_allclose(np.exp(-backend.score(gallery, probe, 15)), expected, rtol=1e-6)


def test_svm_agrees_with_a_cosine_kernel_and_softmax_with_its_log_odds(people):
    (svm, gallery), probe = fitted(backends.Svm, people), people[0][5][0]
    points = np.concatenate([svm.project(np.concatenate(people[0][:3])), svm.cohort])
    owners, point = np.minimum(np.arange(len(points)) // 8, 3), svm.project(probe)[None]
    theirs = SVC(kernel=cosine_similarity, class_weight="balanced").fit(points, owners == 1)
    assert svm.score(gallery, probe, 15)[1] == pytest.approx(
        theirs.decision_function(point)[0], abs=0.01
    )

    softmax, gallery = fitted(backends.Softmax, people)
    theirs = LogisticRegression(C=30, class_weight="balanced", max_iter=500).fit(
        backends.unit(points), owners
    )
    logs = theirs.predict_log_proba(backends.unit(point))[0]
    np.testing.assert_allclose(softmax.score(gallery, probe, 15), logs[:3] - logs[3], atol=0.01)


def test_xvector_in_numpy_is_the_network_written_out(rng):
    chunks = rng.normal(size=(40, 10, 2, 3)) + (np.arange(40) % 2)[:, None, None, None]
    w = xvector.fit(chunks.astype(np.float32), np.arange(40) % 2, 6, False, rng)
    embedder = xvector.XVector(w, DERIVATIONS)
    found = np.stack(
        [embedder.embed(ChunkStats(embedder.accumulate(Stats(rows=c)), BOTH, 15)) for c in chunks]
    )
    hidden = np.maximum((chunks[0] - w["centre"]) / w["scale"] @ w["w1"] + w["b1"], 0)
    hidden = np.maximum(hidden @ w["w2"] + w["b2"], 0)
    pooled = np.concatenate([hidden.mean(axis=0), np.maximum(hidden.std(axis=0), 0.01)], axis=1)
    np.testing.assert_allclose(found[0], pooled.ravel() @ w["w3"] + w["b3"], atol=1e-5)
    apart = np.linalg.norm(found[::2].mean(axis=0) - found[1::2].mean(axis=0))
    assert apart > 2 * np.linalg.norm(found[::2].std(axis=0))


@pytest.mark.parametrize("people", [1, 16, 17, 40])
def test_gmm_products_are_the_same_for_small_and_large_galleries(rng, people):
    terms, shifts = rng.normal(size=(30, 11)), rng.normal(size=(8, 11, people)).astype(np.float32)
    best = rng.integers(8, size=(5, 30))
    expected = np.einsum("ft,cftp->cfp", terms, shifts[best])
    np.testing.assert_allclose(_products(terms, shifts, best), expected, atol=1e-4)
