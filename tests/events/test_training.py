import numpy as np

from streamid.events.training import semi_tied, train_class


def test_training_recovers_a_known_hmm():
    rng, stay, means = (
        np.random.default_rng(0),
        np.array([0.7, 0.85, 0.6]),
        np.array([[0, 0], [5, 0], [0, 5]]),
    )
    states = [
        np.repeat(np.tile([0, 1, 2], 2), rng.geometric(1 - np.tile(stay, 2))) for _ in range(400)
    ]
    frames = rng.normal(means[np.concatenate(states)])
    found = train_class(frames, list(map(len, states)), 1)
    np.testing.assert_allclose([mixture.means[0] for mixture in found.mixtures], means, atol=0.1)
    np.testing.assert_allclose([mixture.variances[0] for mixture in found.mixtures], 1, atol=0.12)
    np.testing.assert_allclose(found.stay[:2], stay[:2], atol=0.03)


def test_mllt_diagonalises_what_can_be():
    rng = np.random.default_rng(0)
    mixing = rng.normal(size=(3, 3))
    covariances = np.stack([mixing @ np.diag(rng.uniform(0.2, 5, 3)) @ mixing.T for _ in range(6)])
    matrix = semi_tied(covariances, np.ones(6), 300)
    for each in matrix @ covariances @ matrix.T:
        np.testing.assert_allclose(
            each / np.sqrt(np.outer(each.diagonal(), each.diagonal())), np.eye(3), atol=0.02
        )
