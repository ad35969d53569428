"""The PIN, and what is learnt from it."""

import time
from dataclasses import replace

import pytest

import streamid
from streamid import InputError, LockedOutError
from tests.helpers import STRANGER, A, B, changed, run, run_json, saved, sitting, source

PIN = "482913"


@pytest.fixture(autouse=True)
def with_pin(enrolled, monkeypatch):
    monkeypatch.setattr("streamid.store.pins._COST", (2**10, 8, 1))
    streamid.set_pin(A, PIN)


def login(recording, name=A, **options):
    return streamid.login(name, source(recording), **options)


def never():
    raise AssertionError("the PIN was asked for")


def test_a_refused_wearer_types_the_pin_and_is_later_known_by_eeg(tmp_path, enrolled):
    """The stranger stands for an owner who looks different on another day."""
    first, later = (saved(sitting(STRANGER, 60, seed), tmp_path / f"{seed}.xdf") for seed in (1, 2))
    run("users", "pin", B, input="a longer pin\n")
    result = run_json("login", B, "--from", first, "--or-pin", input="a longer pin\n")[-1]
    assert (result["outcome"], result["by"], result["adapted"]) == ("accept", "pin", True)
    assert run_json("login", B, "--from", later, "--or-pin", input="")[-1]["by"] == "eeg"
    assert [each.by for each in streamid.attempts()] == ["pin"]
    assert b"longer" not in enrolled.read_bytes()


def test_the_pin_is_not_asked_for_when_it_cannot_matter():
    assert login(sitting(A), or_pin=never).by == "eeg"
    refused = login(sitting(STRANGER), and_pin=never)
    assert (refused.outcome, refused.by) == ("reject", None)
    assert "has no PIN" in login(sitting(STRANGER), B, or_pin=never).advice


def on_day(day, seed):
    recording = sitting(A, 30, seed)
    return replace(recording, header=replace(recording.header, recorded=1.7e9 + 86400 * day))


def test_one_attempt_that_the_eeg_lets_in_is_kept_on_each_new_day():
    assert not login(sitting(A), or_pin=never).adapted  # the day of the enrolment
    results = [login(on_day(day, seed), or_pin=never) for day, seed in ((1, 2), (1, 3), (2, 4))]
    assert [(each.by, each.adapted) for each in results] == [("eeg", kept) for kept in (1, 0, 1)]


def test_without_a_pin_or_at_a_lax_rate_what_the_eeg_lets_in_is_not_kept():
    results = [login(on_day(1, 2)), login(on_day(1, 3), or_pin=never, fmr=0.05)]
    streamid.set_pin(A, None)
    results.append(login(on_day(1, 4), or_pin=never))
    assert [(each.by, each.adapted) for each in results] == [("eeg", False)] * 3


def test_both_factors_are_needed_and_nothing_says_accept_before():
    events = []
    for given in (None, "000000"):
        result = login(sitting(A), and_pin=lambda given=given: given, on_event=events.append)
        assert (result.outcome, result.identity, result.adapted) == ("reject", None, False)
    assert {event.outcome for event in events if event.event == "chunk"} == {"undecided"}
    assert login(sitting(A), and_pin=lambda: PIN).by == "both"


UNFIT = {
    "no signal": changed(sitting(A), 0 * sitting(A).samples),
    "another enrolled person": sitting(B),
    "another gain": changed(sitting(STRANGER), sitting(STRANGER).samples / 6),
}


@pytest.mark.parametrize("kind", UNFIT)
def test_the_pin_lets_in_but_an_unfit_attempt_is_not_kept(kind):
    result = login(UNFIT[kind], or_pin=lambda: PIN)
    assert (result.by, result.adapted, len(streamid.users(A)[0].sittings)) == ("pin", False, 1)


def test_a_replay_is_not_kept():
    assert not login(sitting(A, 60, 0), and_pin=lambda: PIN).adapted


def test_the_pin_works_with_no_headband_at_all():
    assert streamid.login(A, streamid.Stream(wait=0), or_pin=lambda: PIN).by == "pin"


def test_wrong_pins_lock_out_from_files_too_and_the_wait_grows(monkeypatch):
    def guess(pin, after_s=0):
        monkeypatch.setattr(time, "time", lambda: now + after_s)
        return login(UNFIT["no signal"], or_pin=lambda: pin)

    now = time.time()
    assert [guess("111111").outcome for _ in range(5)] == ["reject"] * 5
    with pytest.raises(LockedOutError):
        guess(PIN, 29)
    assert not guess("111111", 31)
    with pytest.raises(LockedOutError, match="6 times"):
        guess(PIN, 31 + 59)
    assert guess(PIN, 31 + 61) and not guess("111111", 93) and guess(PIN, 93)
    assert streamid.attempts()[1].outcome == "wrong_pin"


def test_bad_requests_are_refused_before_anybody_sits():
    with pytest.raises(InputError, match="6 to"):
        streamid.set_pin(A, "12345")
    with pytest.raises(InputError, match="NAME"):
        login(sitting(A), None, or_pin=never)
    streamid.set_pin(A, None)
    with pytest.raises(InputError, match="has no PIN"):
        login(sitting(A), and_pin=never)
