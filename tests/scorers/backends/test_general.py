import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import mahalanobis
from sklearn.linear_model import LogisticRegression
from sklearn.metrics.pairwise import cosine_similarity
from sklearn.svm import SVC

from streamid.scorers.backends import general


def fitted(kind, people):
    vectors, scatter = people
    backend = kind.from_arrays(kind.fit(scatter).arrays(), scatter.layout)
    return backend, backend.gallery([backend.template([each]) for each in vectors[:3]])


def test_cosine_agrees_with_sklearn(people):
    (backend, gallery), probe = fitted(general.Cosine, people), people[0][5][0]
    expected = cosine_similarity(
        backend.project(np.mean(people[0][:3], axis=1)), [backend.project(probe)]
    )
    np.testing.assert_allclose(backend.score(gallery, probe, 15), expected[:, 0])


def test_plda_is_the_two_covariance_ratio(people):
    (backend, gallery), probe = fitted(general.Plda, people), people[0][5][0]
    between, eye = np.diag(backend.between_variance), np.eye(5)
    pair = np.append(backend.normalise(people[0][1].mean(axis=0)), backend.normalise(probe))
    same, different = (
        stats.multivariate_normal.logpdf(
            pair, cov=np.block([[between + eye, s], [s, between + eye]])
        )
        for s in (between, 0 * eye)
    )
    assert backend.score(gallery, probe, 15)[1] == pytest.approx(same - different)


def test_mahalanobis_agrees_with_scipy(people):
    (backend, gallery), probe = fitted(general.Mahalanobis, people), people[0][5][0]
    precision = np.linalg.inv(people[1].covariances(0).nuisance())
    expected = [mahalanobis(each.mean(axis=0), probe, precision) ** 2 for each in people[0][:3]]
    np.testing.assert_allclose(np.exp(-backend.score(gallery, probe, 15)), expected, rtol=1e-6)


def test_svm_agrees_with_a_cosine_kernel_and_softmax_with_its_log_odds(people):
    (svm, gallery), probe = fitted(general.Svm, people), people[0][5][0]
    points = np.concatenate([svm.project(np.concatenate(people[0][:3])), svm.cohort])
    owners, point = np.minimum(np.arange(len(points)) // 8, 3), svm.project(probe)[None]
    theirs = SVC(kernel=cosine_similarity, class_weight="balanced").fit(points, owners == 1)
    assert svm.score(gallery, probe, 15)[1] == pytest.approx(
        theirs.decision_function(point)[0], abs=0.01
    )

    softmax, gallery = fitted(general.Softmax, people)
    theirs = LogisticRegression(C=30, class_weight="balanced", max_iter=500).fit(
        general.unit(points), owners
    )
    logs = theirs.predict_log_proba(general.unit(point))[0]
    np.testing.assert_allclose(softmax.score(gallery, probe, 15), logs[:3] - logs[3], atol=0.01)
