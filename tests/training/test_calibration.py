import numpy as np

from streamid.model.rates import at_rate
from streamid.training.calibration import (
    Prior,
    evidence_bounds,
    logistic_regression,
    scorer_priors,
    tail_quantiles,
)
from streamid.training.comparison import Comparison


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


def test_evidence_is_bounded_by_the_number_of_trials():
    llr, genuine = np.array([30.0, -30.0]), np.array([True, False])
    low, high = np.exp(np.abs(evidence_bounds(llr, genuine, np.ones(2), owners=20, pairs=200)))
    assert 18 < low <= 21 and 170 < high <= 201


def test_a_small_difference_on_few_people_is_not_called_better():
    assert "too few to tell" in Comparison(0.141, 0.172, owners=8, pairs=7).advice
    assert "use this one" in Comparison(0.05, 0.172, owners=80, pairs=900).advice


def test_the_distance_keeps_its_weight_wherever_it_stands_among_the_scorers():
    last = scorer_priors(["lda-cosine", "wccn", "pair-distance"])
    first = scorer_priors(["pair-distance", "lda-cosine", "wccn"])
    assert last[2] == last[5] == first[0] == first[3]
    assert last[2].mean > last[0].mean + last[1].mean
