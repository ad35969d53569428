"""Test the decision rule, on scores that the tests dictate."""

import math
from dataclasses import replace

import numpy as np
import pytest

from streamid.live import simulation
from streamid.live.decision import Decider, odds_in_words
from streamid.live.evidence import highest
from streamid.model import devices
from streamid.model.rates import RATES
from streamid.model.settings import CalibrationSettings, CohortSettings
from streamid.model.unnamed import UnnamedRule
from tests import scripted
from tests.scripted import chunk

MODEL = scripted.model()
GALLERY = scripted.gallery(MODEL)
NAMED = -math.log(0.01 * 0.8)  # 4.83
UNNAMED = NAMED + math.log(3)  # 5.93
OFF = chunk(9, 0, 0, working=(1, 0, 0, 0))


def decide(*chunks, claim=None, chunk_s=15, continuous=False):
    decider = Decider(MODEL, GALLERY, 0.01, chunk_s, claim, continuous=continuous)
    return [decider.update(each, "test") for each in chunks]


def identities(*chunks):
    return [score.identity for score in decide(*chunks, continuous=True)]


def test_a_claim_is_judged_alone_and_without_one_everybody_is_a_chance():
    (named,), (unnamed,) = decide(chunk(1, 5, 0), claim="b"), decide(chunk(1, 5, 0))
    assert (named.identity, named.threshold) == ("b", round(NAMED, 3))
    assert (unnamed.outcome, unnamed.identity, unnamed.leader) == ("undecided", None, "b")
    assert unnamed.threshold == round(UNNAMED, 3)
    (other,) = decide(chunk(1, 9, 0), claim="a")
    assert (other.identity, other.leader, other.evidence) == (None, "a", 1)


def test_a_report_has_the_chunks_own_scores_best_first_and_the_windows_evidence():
    _, report = decide(chunk(0, 1, 0), chunk(1, 2.24681, -1))
    assert list(report.scores) == ["b", "a", "c"] and report.scores["a"] == 1
    assert (report.evidence, report.source, report.start, report.end) == (1.623, "test", 0, 15)
    health = scripted.health()
    assert report.usable == round(health.usable_s / health.seconds, 3) < 1
    assert "enough" not in report.odds


def test_a_rate_is_extrapolated_once_the_pairs_cannot_measure_it():
    assert not decide(chunk(1, 0, 0))[0].extrapolated
    assert Decider(MODEL, GALLERY, 0.005, 15).update(chunk(1, 0, 0), "").extrapolated


@pytest.mark.parametrize(("chunk_s", "kept"), [(15, 4), (20, 3), (30, 2), (45, 1), (60, 1)])
def test_the_window_holds_one_minute(chunk_s, kept):
    chunks = [chunk(-3, 0, 0), *[chunk(0, 0, 0)] * kept]
    found = [score.evidence for score in decide(*chunks, claim="a", chunk_s=chunk_s)]
    assert found[-2:] == [round(-3 / kept, 3), 0]


def test_later_minutes_need_more_evidence():
    found = [score.threshold for score in decide(*[chunk(1, 0, 0)] * 9, claim="a")]
    assert found[3] == found[0]
    assert found[4] == round(-math.log(0.01 * 0.2 / 2), 3) < found[8]


def test_a_break_restarts_the_clock_of_a_running_decision_but_not_of_a_login():
    chunks = [*[chunk(1, 0, 0)] * 5, chunk(1, 0, 0, after_break=True)]
    assert decide(*chunks, continuous=True)[-1].threshold == round(UNNAMED, 3)
    assert decide(*chunks)[-1].threshold > UNNAMED + 1


def test_time_under_a_name_is_not_counted_as_trying():
    assert decide(*[chunk(9, 0, 0)] * 6, continuous=True)[-1].threshold == round(UNNAMED, 3)


def test_a_login_rejects_only_when_it_is_sure():
    def outcomes(score):
        return [each.outcome for each in decide(*[chunk(score, 0, 0)] * 2, claim="a")]

    assert outcomes(-5) == ["undecided", "reject"]
    assert outcomes(-4) == ["undecided", "undecided"]


def test_a_running_decision_rejects_whenever_the_evidence_is_against():
    assert decide(chunk(-0.5, -1, -1), continuous=True)[0].outcome == "reject"
    assert decide(chunk(0.5, -1, -1), continuous=True)[0].outcome == "undecided"


@pytest.mark.parametrize("interruption", [[OFF], []])
def test_a_fault_or_a_break_drops_the_evidence_and_the_name(interruption):
    after = chunk(3, 0, 0, after_break=not interruption)
    found = decide(chunk(20, 0, 0), *interruption, after, continuous=True)
    assert (found[0].identity, found[-1].identity, found[-1].evidence) == ("a", None, 3)


def test_a_fault_is_never_scored():
    (report,) = decide(OFF)
    assert (report.outcome, report.scores) == ("no_signal", {}) and "contact" in report.problem


def test_a_name_holds_while_its_owner_leads():
    found = decide(chunk(6, 0, 0), chunk(3, 0, 0), chunk(3, 0, 0), continuous=True)
    assert [score.identity for score in found] == ["a"] * 3
    assert found[-1].evidence < found[-1].threshold and "enough" in found[-1].odds


def test_a_chunk_unlike_the_window_starts_afresh_unless_it_is_a_login():
    chunks = chunk(9, 0, 0), chunk(-0.05, 7, 0)
    assert identities(*chunks) == ["a", "b"]
    assert decide(*chunks)[-1].evidence == pytest.approx(4.475)
    assert identities(chunk(9, 0, 0), chunk(0.05, 7, 0)) == ["a", "a"]


@pytest.mark.parametrize("weak", [chunk(2, 0, 0), chunk(4, 5.5, 0)])
def test_two_weak_matches_in_a_row_drop_the_name(weak):
    strong = chunk(20, 0, 0)
    assert identities(strong, weak, weak) == ["a", "a", None]
    assert identities(strong, weak, strong, weak) == ["a"] * 4


def test_a_near_second_is_no_weak_match():
    assert identities(chunk(20, 0, 0), *[chunk(4, 4.5, 0)] * 2) == ["a"] * 3


def test_a_weak_match_is_forgotten_with_its_wearer():
    again = chunk(20, 0, 0, after_break=True)
    assert identities(chunk(20, 0, 0), chunk(2, 0, 0), again, chunk(2, 0, 0))[-1] == "a"


def test_the_window_template_follows_the_window_and_is_made_once():
    decider = Decider(MODEL, GALLERY, 0.01, 15, continuous=True)
    for scores, mean in (((2, 0, 0), 2), ((4, 0, 0), 3)):
        decider.update(chunk(*scores), "")
        assert decider.window_template().parts[0]["vector"][0, 0] == mean
    assert decider.window_template() is decider.window_template()
    decider.forget()
    assert decider.window_template() is None


def test_only_the_leaders_of_this_window_are_pooled():
    gallery = scripted.gallery(MODEL, 12)
    decider = Decider(MODEL, gallery, 0.01, 30)
    early, late = chunk(*[3] * 11, -90), chunk(*[0] * 11, 2)
    assert [decider.update(each, "").leader for each in (early, late, late)] == ["a", "a", "l"]
    decider.update(early, "")
    decider.forget()
    assert decider.update(late, "").leader == "l"


def test_a_stricter_rate_is_shared_among_the_same_chances():
    decider = Decider(MODEL, GALLERY, 0.01, 15)
    assert not decider.would_accept(0.5)
    decider.update(chunk(0, 7.5, 0), "")
    assert decider.would_accept(0.002) and not decider.would_accept(0.001)
    assert decider.matches("c", [chunk(0, 0, 3.1)], 0.05)
    assert not decider.matches("c", [chunk(9, 9, 2.9)], 0.05)


def test_the_highest_scores_come_first_and_ties_keep_their_order():
    scores = np.array([1.0, 5, 3, 5, 0])
    assert highest(scores, 3).tolist() == [1, 3, 2]
    assert highest(scores, 9).tolist() == [1, 3, 2, 0, 4]


def test_a_simulated_login_looks_at_the_windows_of_a_live_one():
    chunks = [chunk(1, 0, 0), chunk(1, 0, 0), OFF, chunk(1, 0, 0), chunk(1, 0, 0, after_break=True)]
    decider, live = Decider(MODEL, GALLERY, 0.01, 15), []
    for each in chunks:
        if not decider.update(each, "").problem:
            live.append(decider.window.chunks)
    assert list(simulation.looks(MODEL, chunks, 15)) == live
    assert simulation.log_in(decider, [*chunks, chunk(0, 30, 0)]) == "b"


def with_rule(markov_share=0.0, most_people=8):
    tables = np.stack([-np.log(RATES) + 1, -np.log(RATES)]) * 2
    rule = UnnamedRule(np.array([2.0, 0.5, -1.0, 0.0]), tables, most_people, markov_share)
    return scripted.model(unnamed=rule)


def unnamed(model, *scores, chunk_s=15):
    decider = Decider(model, scripted.gallery(model, len(scores)), 0.01, chunk_s)
    return decider.update(chunk(*scores), "")


def test_without_a_name_a_lead_lowers_the_threshold_but_never_below_a_named_ones():
    level = NAMED + math.log(3) / 2
    assert unnamed(with_rule(), 3, 3, 0).threshold == round(level, 3)
    assert unnamed(with_rule(), 3, 2, 0).threshold == round(level - 0.25, 3)
    assert unnamed(with_rule(), 9, 0, 0).threshold == round(NAMED, 3)
    assert unnamed(with_rule(), 3, 3, 0, chunk_s=5).threshold == round(level + 1, 3)
    assert unnamed(with_rule(), 3).threshold == round(NAMED, 3)


def test_the_rate_is_shared_beyond_the_galleries_and_laboratories_that_were_measured():
    beyond = unnamed(with_rule(most_people=2), *[3] * 8)
    assert beyond.threshold == round(NAMED + math.log(2) / 2 + math.log(4), 3)
    assert beyond.extrapolated and not unnamed(with_rule(), *[3] * 8).extrapolated
    assert unnamed(with_rule(markov_share=1.0), 3, 3, 0).threshold == round(UNNAMED, 3)


def test_standings_are_everybodys_evidence_over_the_window():
    _, report = decide(chunk(0, 1, 4), chunk(1, 2, 2), claim="a")
    assert list(report.standings.items()) == [("c", 3), ("b", 1.5), ("a", 0.5)]
    assert report.scorers == {"dot": {"b": 2, "c": 2, "a": 1}} and report.leader == "a"


def test_evidence_is_reported_within_its_bounds_and_decided_without():
    model = scripted.model(bounds=np.array([-1.0, 2.0]))
    weak, strong = (unnamed(model, score, 0, 0) for score in (5.5, 6.5))
    assert weak.evidence == round(weak.scores["a"], 3) < weak.threshold < strong.evidence < 2
    assert (weak.identity, strong.identity) == (None, "a")


def test_an_odd_device_raises_the_threshold_without_a_name_too(monkeypatch):
    usual = unnamed(with_rule(), 3, 3, 0).threshold
    monkeypatch.setattr(devices, "margins", lambda *_: np.full(3, 2.0))
    assert unnamed(with_rule(), 3, 3, 0).threshold == pytest.approx(usual + 2)


def test_a_claimed_person_is_scored_though_the_shortlist_lacks_them():
    model = scripted.model(CalibrationSettings(CohortSettings(most_members=0), shortlist=2))
    gallery = scripted.gallery(model, 6)
    offsets = replace(gallery.enrolments, cohort_offsets=np.zeros((6, 1)))
    decider = Decider(model, replace(gallery, enrolments=offsets), 0.01, 15, "a")
    assert decider.update(chunk(-3, 0, 0, 0, 8, 9), "").evidence == -3


def with_burstiness(scored, value):
    health = replace(scored.health)
    vars(health)["burstiness"] = value
    return replace(scored, health=health)


def test_enough_evidence_is_held_back_without_odds_until_the_signal_shows_a_head():
    (held,) = decide(with_burstiness(chunk(9, 0, 0), 2.0), claim="a")
    assert (held.outcome, held.odds) == ("undecided", None)


@pytest.mark.parametrize("interruption", [[OFF], []])
def test_a_head_before_a_fault_or_a_break_does_not_vouch_for_the_signal_after_it(interruption):
    quiet = with_burstiness(chunk(9, 0, 0, after_break=not interruption), 2.0)
    assert decide(chunk(1, 0, 0), *interruption, quiet, claim="a")[-1].outcome == "undecided"


def test_a_report_has_each_scorers_own_scores_and_its_share():
    (report,) = decide(chunk(1.23456, 5, 0))
    assert (report.scorers, report.shares) == ({"dot": {"b": 5, "a": 1.235, "c": 0}}, {"dot": 1})


@pytest.mark.parametrize("claim", ["c", None])
def test_the_signal_so_far_counts_against_a_changed_gallery(claim):
    decider = Decider(MODEL, GALLERY, 0.01, 15, claim)
    decider.update(chunk(0, 0, 4), "")
    decider.change_gallery(GALLERY.only(np.array([2, 1])))
    report = decider.update(chunk(0, 1, 0), "")
    assert (report.leader, report.evidence, set(report.scores)) == ("c", 2, {"b", "c"})
    assert report.threshold == round(NAMED + math.log(1 if claim else 2), 3)


NEEDED = "A match needs odds of 1,000 to 1 in favour."


@pytest.mark.parametrize(
    ("evidence", "words"),
    [
        (6.899, f"990 times likelier A than a stranger. {NEEDED}"),
        (6.9, "990 times likelier A than a stranger. That is enough."),
        (-0.9, f"2 times likelier a stranger than A. {NEEDED}"),
        (0.2, f"As likely a stranger as A. {NEEDED}"),
    ],
)
def test_what_falls_short_never_reads_as_enough(evidence, words):
    assert odds_in_words("A", evidence, 6.9) == words
