from types import SimpleNamespace

import numpy as np
import pytest

from streamid.model import cohort
from streamid.model.rates import RATES
from streamid.model.store_calibration import StoreCalibration, normalised
from streamid.model.trial import Scores, Trial

TABLES = np.broadcast_to(np.array([[4.0], [2.0]]), (2, 2, len(RATES)))
CALIBRATION = StoreCalibration(np.array([1.0, 0]), np.array([3, 5]), TABLES, np.array([-3, 5]), 999)


def test_a_score_is_measured_against_its_own_store():
    rng, everybody = np.random.default_rng(0), np.ones(4, bool)
    between, raw = rng.normal(size=(4, 4, 1)), rng.normal(size=(4, 1))
    offsets = CALIBRATION.enrolment_offsets(between, cohort.others(everybody)[1])
    enrolments = SimpleNamespace(in_cohort=everybody, cohort_offsets=offsets)
    scores, sizes = normalised(Trial(raw, enrolments, everybody, 15))

    centre = (raw[1:].mean() + between[0, 1:].mean()) / 2
    both = (raw[1:].var(ddof=1) + between[~np.eye(4, dtype=bool)].var()) / 2
    assert scores[0, 0] == pytest.approx((raw[0, 0] - centre) / np.sqrt((0.05**2 + 4 * both) / 5))
    assert sizes.tolist() == [3] * 4


def test_the_threshold_follows_the_size_and_a_smaller_store_lets_nobody_in():
    scores = Scores(*[np.array([2, 3, 4, 30])] * 4)
    assert CALIBRATION.thresholds(scores, 0.01, 15).tolist() == [50, 4, 3, 2]
