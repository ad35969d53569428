from dataclasses import replace

import numpy as np
import pytest

from streamid.model.scoring import evidence_needed, raw_trial, score_chunks, score_shortlist
from streamid.model.settings import CalibrationSettings, CohortSettings
from streamid.model.trial import Scores
from tests import scripted
from tests.scripted import chunk

MODEL = scripted.model()


@pytest.mark.parametrize(("now", "score"), [((0, 1, 1, 1), 9), ((1, 1, 1, 0), -50)])
def test_two_electrodes_must_have_worked_on_both_sides(now, score):
    gallery = scripted.gallery(MODEL, working=(0, 0, 1, 1))
    assert score_chunks(MODEL, gallery, [chunk(9, 0, 0, working=now)]).llr[0] == score


def test_a_score_that_is_no_number_never_passes():
    assert (score_chunks(MODEL, scripted.gallery(MODEL), [chunk(np.nan, 0, 0)]).llr == -50).all()


def test_a_trial_counts_the_usable_seconds_of_all_chunks():
    trial = raw_trial(MODEL, scripted.gallery(MODEL), [chunk(1, 0, 0)] * 2)
    assert trial.seconds == pytest.approx(2 * scripted.health().usable_s)


def test_a_margin_raises_the_threshold():
    scores = Scores(np.zeros(2), np.zeros(2), np.array([0, 2.0]), np.zeros((2, 1)))
    assert evidence_needed(MODEL, scores, 0.01, 15) == pytest.approx(np.log(100) + scores.margins)


def shortlisted(people, always=(), offsets=np.nan):
    """Return who is scored in full, where each person scores their own place in the gallery."""
    model = scripted.model(CalibrationSettings(CohortSettings(most_members=1), shortlist=3))
    model = scripted.model(model.calibration.settings, impostors=np.array([[0.0], [2.0]]))
    gallery, probe = scripted.gallery(model, people), chunk(*range(people))
    offsets = np.broadcast_to(offsets, people)[:, None]
    gallery = replace(gallery, enrolments=replace(gallery.enrolments, cohort_offsets=offsets))
    short, exact = (
        score_shortlist(model, gallery, probe, always),
        score_chunks(model, gallery, [probe]),
    )
    scored = np.isclose(short.llr, exact.llr)
    assert (short.llr[~scored] == short.llr[scored].min()).all()
    return np.flatnonzero(scored).tolist()


def test_a_shortlist_holds_the_likeliest_the_cohort_and_the_claimed():
    assert shortlisted(6, offsets=0.0) == list(range(6))
    assert shortlisted(7, offsets=0.0) == [0, 4, 5, 6]
    assert shortlisted(9, [2], offsets=0.0) == [0, 2, 6, 7, 8]


def test_a_shortlist_allows_for_each_enrolments_offset():
    assert shortlisted(9, offsets=np.eye(9)[8] * 3.3) == [0, 5, 6, 7]
    assert shortlisted(9, offsets=np.eye(9)[8] * 2.7) == [0, 6, 7, 8]
