from itertools import product

import numpy as np
import pytest

from streamid.events import hmm


@pytest.mark.parametrize("seed", range(3))
def test_the_decoder_agrees_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    matrix, outputs = hmm.transitions(rng.uniform(0.1, 0.6, (2, 3)), 0.3), rng.normal(0, 2, (6, 6))
    paths = np.array(list(product(range(6), repeat=6)))
    chances = (paths[:, 0] % 3 == 0) * matrix[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    chances *= np.exp(outputs[np.arange(6), paths].sum(axis=1))
    assert hmm.viterbi(outputs, matrix).tolist() == paths[chances.argmax()].tolist()
    expected = [np.bincount(states, chances, 6) / chances.sum() for states in paths.T]
    np.testing.assert_allclose(hmm.posteriors(outputs, matrix), expected, atol=1e-9)
