import numpy as np

from streamid.model.rates import at_rate
from streamid.training.calibration import Prior, logistic_regression, tail_quantiles


def test_it_recovers_a_known_likelihood_ratio():
    rng, genuine = np.random.default_rng(0), np.arange(60_000) < 10_000
    raw = rng.normal(size=(60_000, 2)) + np.outer(genuine, [2, 0])
    inputs, priors = np.column_stack([raw, np.ones(60_000)]), [Prior(1, 1, 1)] * 2 + [Prior(0, 100)]
    found = logistic_regression(inputs, genuine, np.ones(60_000), priors)
    np.testing.assert_allclose(found, [2, 0, -2], atol=0.06)


def test_thresholds_hold_on_fresh_scores():
    rng = np.random.default_rng(0)
    table, fresh = tail_quantiles(rng.normal(size=4000), np.ones(4000)), rng.normal(size=2_000_000)
    for rate in (0.1, 0.01, 1e-3, 1e-4):
        assert rate / 10 < (fresh > at_rate(table, rate)).mean() < 1.25 * rate
