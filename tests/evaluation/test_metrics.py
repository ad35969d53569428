import numpy as np
import pytest
from sklearn.metrics import log_loss, roc_curve

from streamid.evaluation import metrics
from streamid.evaluation.metrics import Table, intervals


@pytest.fixture
def table():
    truth = np.repeat(np.arange(10), 30)
    return Table(
        tuple("abcdefghij"),
        truth,
        np.random.default_rng(0).normal(-1, 1.4, (300, 10)) + 2 * np.eye(10)[truth],
    )


def test_metrics_agree_with_sklearn(table):
    genuine, flat = np.eye(10)[table.truth].ravel(), table.scores.ravel()
    fmr, hit, _ = roc_curve(genuine, flat, drop_intermediate=False)
    found = table.metrics()
    assert found["eer"] == pytest.approx(fmr[np.argmin(np.abs(fmr - (1 - hit)))], abs=2e-3)
    assert found["fnmr_at_fmr_1pct"] == pytest.approx(1 - hit[fmr <= 0.01].max())
    assert found["rank1"] == pytest.approx(np.mean(table.scores.argmax(axis=1) == table.truth))
    bits = log_loss(genuine, 1 / (1 + np.exp(-flat)), sample_weight=1 + 8 * genuine) / np.log(2)
    assert found["cllr"] == pytest.approx(bits)
    assert table.cmc()[0] == pytest.approx(found["rank1"]) and table.cmc()[-1] == 1
    low, high = intervals(table, np.random.default_rng(0))["eer"]
    assert low < found["eer"] < high


def test_refusals_and_ties_are_misses_and_people_count_equally():
    rows = np.array([[5, 0], [5, 0], [-np.inf, -np.inf], [1, 1.0]])
    found = Table(("a", "b"), np.array([0, 0, 0, 1]), rows).metrics()
    assert found["rank1"] == pytest.approx((2 / 3 + 0) / 2)
    assert (found["refused"], found["fnmr_at_fmr_1pct"], found["fnir_at_fpir_5pct"]) == (
        0.25,
        0.5,
        0.5,
    )


def test_a_difference_is_paired_over_people():
    rng, truth = np.random.default_rng(0), np.repeat(np.arange(20), 10)
    names, own = tuple(map(str, range(20))), truth[:, None] == np.arange(20)
    scores = rng.normal(size=(200, 20)) + own * rng.uniform(0, 4, 20)
    worse, better = Table(names, truth, scores), Table(names, truth, scores + 0.3 * own)
    reordered = Table(names[::-1], 19 - truth, scores[:, ::-1])
    assert metrics.paired_intervals(worse, reordered, rng)["rank1"] == pytest.approx((0, 0))
    assert metrics.paired_intervals(better, worse, rng)["rank1"][0] > 0
    apart = [metrics.intervals(table, rng)["rank1"] for table in (worse, better)]
    assert apart[0][1] > apart[1][0]  # which the two intervals by themselves would not show
