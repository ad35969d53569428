import math
from dataclasses import replace

import numpy as np
import pytest

import streamid
from streamid.live.closed_set import ClosedSetDecider
from streamid.model.settings import CalibrationSettings, CohortSettings
from tests import scripted
from tests.helpers import A, B, C, one_after_another, run, saved, scores, sitting
from tests.scripted import chunk

MODEL = scripted.model()


def guess(*chunks, model=MODEL):
    decider = ClosedSetDecider(model, scripted.gallery(model), 15)
    return [decider.update(each, "") for each in chunks]


def test_probabilities_follow_the_evidence_and_never_reach_certainty():
    (found,) = guess(chunk(math.log(2), 0, 0))
    assert found.probabilities == pytest.approx({"a": 0.5, "b": 0.25, "c": 0.25}, abs=1e-3)
    assert (found.leader, found.identity) == ("a", None)
    (sharper,) = guess(chunk(math.log(2), 0, 0), model=scripted.model(sharpness=2.0))
    assert sharper.probabilities["a"] == pytest.approx(2 / 3, abs=1e-3)
    (sure,) = guess(chunk(90, 0, 0))
    assert sure.probabilities["b"] == pytest.approx(1 / (MODEL.calibration.pairs + 2) / 3)
    assert sum(sure.probabilities.values()) == pytest.approx(1)
    assert sure.odds.startswith("99% likely a") and found.odds.startswith("50% likely a")


def test_somebody_is_named_whom_a_login_would_refuse_but_it_is_no_accept():
    (found,) = guess(chunk(-3, -1, -3))
    assert (found.identity, found.outcome) == ("b", "undecided")


def test_a_name_needs_a_clear_lead_over_the_runner_up():
    assert guess(chunk(math.log(5.5), 0, -9))[0].identity is None
    assert guess(chunk(math.log(6.5), 0, 0))[0].identity == "a"


def test_a_name_holds_while_it_leads_and_goes_when_a_chunk_rules_it_out():
    assert [each.identity for each in guess(chunk(2, 0, 0), chunk(0.1, 0, 0))] == ["a", "a"]
    assert [each.identity for each in guess(chunk(9, 0, 0), chunk(1, 4.5, 0))] == ["a", "b"]
    assert [each.identity for each in guess(chunk(9, 0, 0), chunk(1, 3.5, 0))] == ["a", "a"]


def test_it_follows_the_headband_from_head_to_head(enrolled, tmp_path):
    handed_on = one_after_another(sitting(C), sitting(A), sitting(B))
    assert [each.identity for each in scores(handed_on, closed_set=True)] == [C, C, A, A, B, B]
    done = run("identify", "--closed-set", "--from", saved(sitting(B), tmp_path / "b.xdf"))
    assert "assumes that the wearer is enrolled" in done.stderr and f"It is {B}" in done.stdout
    assert streamid.attempts() == []


def test_evidence_is_pooled_while_nobody_is_named():
    *_, last = guess(chunk(1, 0, 0), chunk(1, 0, 9), chunk(1, 0, 0))
    assert last.identity == "c"
    *_, last = guess(chunk(1, 0, 0), chunk(2.8, 0, -2))
    assert last.probabilities["a"] == pytest.approx(1 / (1 + math.exp(-1.9) + math.exp(-2.9)), 1e-2)


def test_two_people_are_a_choice_and_one_is_none():
    decider = ClosedSetDecider(MODEL, scripted.gallery(MODEL, 2), 15)
    assert decider.update(chunk(0, 2), "").identity == "b"
    with pytest.raises(streamid.InputError, match="1 more"):
        ClosedSetDecider(MODEL, scripted.gallery(MODEL, 1), 15)


def test_a_chunk_that_is_unlike_the_window_starts_afresh():
    *_, last = guess(chunk(1, 0, 0), chunk(-1, 0, 0))
    assert last.probabilities["a"] == pytest.approx(1 / (1 + 2 * math.e), abs=1e-3)


def test_who_is_named_is_scored_though_the_shortlist_lacks_them():
    model = scripted.model(CalibrationSettings(CohortSettings(most_members=0), shortlist=2))
    gallery = scripted.gallery(model, 6)
    offsets = replace(gallery.enrolments, cohort_offsets=np.zeros((6, 1)))
    decider = ClosedSetDecider(model, replace(gallery, enrolments=offsets), 15)
    assert decider.update(chunk(9, 0, 0, 0, 0, 1), "").identity == "a"
    assert decider.update(chunk(1, 0, 0, 0, 2, 3), "").scores["a"] == 1
