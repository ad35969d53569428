import math
from dataclasses import replace

import numpy as np
import pytest

from streamid.model import cohort, devices
from streamid.model.calibration import MEASURES, QualityCalibration
from streamid.model.devices import DeviceCheck
from streamid.model.file import load_model
from streamid.model.rates import RATES
from streamid.model.scoring import raw_trial, score_chunks
from streamid.model.settings import CalibrationSettings
from streamid.model.trial import Scores
from tests import scripted
from tests.scripted import chunk

MODEL = scripted.model(CalibrationSettings())
CALIBRATION, GALLERY = MODEL.calibration, scripted.gallery(MODEL)


def inputs(trial):
    return CALIBRATION.inputs(trial, *cohort.others(trial.enrolments.in_cohort))[0]


def measures(trial):
    return dict(zip(MEASURES, inputs(trial)[0, 2:], strict=True))


def test_raw_scores_are_measured_from_the_impostors():
    moved = replace(CALIBRATION, impostors=np.array([[1.0], [4.0]]))
    assert moved.standardised(np.array([[9.0]])) == 2


def test_what_raises_everybodys_score_is_partly_taken_away():
    plain, raised = (score_chunks(MODEL, GALLERY, [chunk(3 + up, up, up)]).llr for up in (0, 1))
    assert (plain[0], raised[0]) == pytest.approx((3, 3.5))


def test_an_enrolment_that_suits_everybody_is_marked_down():
    counted = ~np.eye(3, dtype=bool)
    between = np.array([[9.0, 1, 1], [1, 9, 0], [1, 0, 9]])[..., None]
    offsets = CALIBRATION.enrolment_offsets(between, counted)
    assert offsets.ravel() == pytest.approx([0.5, 0.25, 0.25])
    alone = CALIBRATION.enrolment_offsets(np.array([[[9.0], [5], [5]]]), counted[:1])
    assert alone.ravel() == pytest.approx([1])
    trial = raw_trial(MODEL, GALLERY, [chunk(3, 0, 0)])
    trial = replace(trial, enrolments=replace(trial.enrolments, cohort_offsets=offsets))
    assert CALIBRATION.scores(trial, scripted.health()).llr[0] == pytest.approx(2.75)
    assert np.isnan(CALIBRATION.enrolment_offsets(np.nan * between, counted)).all()


def test_a_score_is_shared_between_its_two_weights_by_the_cohorts_size():
    row = inputs(raw_trial(MODEL, scripted.gallery(MODEL, 7), [chunk(4, *[0] * 6)]))[0]
    assert row[:2] == pytest.approx([1, 3]) and row[-2:] == pytest.approx([0.75, 1])


@pytest.mark.parametrize(
    ("now", "bad", "shared"),
    [((1, 1, 1, 1), 0.25, 0), ((1, 0, 1, 1), 0.5, 0), ((0, 1, 1, 1), 0.5, 0.25)],
)
def test_bad_electrodes_are_counted_and_shared_ones_twice(now, bad, shared):
    gallery = scripted.gallery(MODEL, working=(0, 1, 1, 1))
    found = measures(raw_trial(MODEL, gallery, [chunk(1, 0, 0, working=now)]))
    assert (found["bad electrodes"], found["shared bad electrodes"]) == (bad, shared)


def test_the_shipped_model_distrusts_a_fault_that_both_sides_share():
    weights = dict(zip(MEASURES, load_model().calibration.weights[-len(MEASURES) :], strict=True))
    assert weights["shared bad electrodes"] < -2


@pytest.mark.parametrize(("seconds", "length"), [(0, 1 - 5**0.5), (5, 0), (20, 0.5), (900, 0.711)])
def test_length_counts_up_to_a_minute(seconds, length):
    trial = replace(raw_trial(MODEL, GALLERY, [chunk(1, 0, 0)]), seconds=seconds)
    assert measures(trial)["length"] == pytest.approx(length, abs=1e-3)


@pytest.mark.parametrize(("sittings", "counted"), [(1, 1), (3, 3), (50, 5)])
def test_sittings_count_up_to_those_of_the_calibration(sittings, counted):
    trial = raw_trial(MODEL, GALLERY, [chunk(1, 0, 0)])
    trial = replace(trial, enrolments=replace(trial.enrolments, sittings=np.full(3, sittings)))
    assert measures(trial)["sittings"] == pytest.approx(math.log(counted))


@pytest.mark.parametrize(("chunk_s", "expected"), [(5, [1, 2]), (14, [1, 2]), (15, [3, 4])])
def test_thresholds_depend_on_the_pace_and_the_cohort(chunk_s, expected):
    tables = np.array([[1.0, 2], [3, 4]])[..., None] + 0 * RATES
    scores = Scores(np.zeros(2), np.array([0, 0.3]), np.zeros(2), np.zeros((2, 1)))
    assert (
        replace(CALIBRATION, tables=tables).thresholds(scores, 0.01, chunk_s).tolist() == expected
    )


def test_an_odd_device_on_both_sides_is_named_and_costs_a_margin():
    profile = devices.profile(scripted.health())
    offset = np.full(len(profile), 0.5)
    check = DeviceCheck(profile - offset, np.eye(len(profile)), offset[None], np.array([1]))
    model = scripted.model(device_check=check)
    assert "reference" in model.calibration.device_warning(scripted.health())
    oddness = model.calibration.oddness([scripted.health()] * 2)
    assert oddness.tolist() == pytest.approx([len(profile) / 8])
    assert score_chunks(model, scripted.gallery(model), [chunk(9, 0, 0)]).margins[0] > 10
    assert CALIBRATION.device_warning(scripted.health()) is None


def test_it_is_stored_whole():
    shipped = load_model().calibration
    again = QualityCalibration.from_arrays(shipped.arrays(), shipped.pairs, shipped.settings)
    assert again.arrays().keys() == shipped.arrays().keys() and again.tables is shipped.tables
    typical = again.typical_log_power(4)
    np.testing.assert_array_equal(typical.ravel(), shipped.device_check.mean[:60])


def test_evidence_approaches_its_bounds_in_order():
    bounded = replace(CALIBRATION, bounds=np.array([-2.0, 4.0])).bounded
    assert bounded(np.array([-1.5, 0, 3])).tolist() == [-1.5, 0, 3]
    assert bounded(np.array([-2.0, 4])) == pytest.approx([-1.75, 3.5])
    far = bounded(np.array([-500.0, -50, 50, 500]))
    assert -2 < far[0] < far[1] and far[2] < far[3] < 4
    assert CALIBRATION.bounded(np.array([50.0])) == 50


def test_each_scorers_own_score_is_given_after_the_cohort():
    scores = score_chunks(MODEL, GALLERY, [chunk(4, 1, 1)])
    assert scores.by_scorer[:, 0] == pytest.approx(scores.llr)


def test_the_newer_parts_are_stored_too():
    shipped = load_model().calibration
    again = QualityCalibration.from_arrays(
        replace(shipped, sharpness=1.5).arrays(), 9, shipped.settings
    )
    assert (again.sharpness, again.unnamed.most_people) == (1.5, shipped.unnamed.most_people)
    assert again.bounds is shipped.bounds
    older = QualityCalibration.from_arrays(CALIBRATION.arrays(), 9, shipped.settings)
    assert (older.bounds, older.unnamed) == (None, None)


def test_the_scorers_shares_move_with_the_cohorts_weight():
    two = replace(CALIBRATION, weights=np.array([3.0, 1, 2, 6, *[9] * len(MEASURES)]))
    assert two.shares(0) == pytest.approx([0.75, 0.25])
    assert two.shares(0.25) == pytest.approx([0.55, 0.45])
