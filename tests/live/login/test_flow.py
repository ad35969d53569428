"""Test the PIN, and what is learnt from it."""

import sqlite3
import time
from dataclasses import replace
from unittest.mock import ANY, Mock

import pytest

import streamid
from streamid import InputError, LockedOutError
from tests.helpers import STRANGER, A, B, changed, run, run_json, saved, signal, sitting, source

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


def days_later(monkeypatch, days, clock=time.time):
    monkeypatch.setattr(time, "time", lambda: clock() + 86400 * days)


def test_what_the_eeg_lets_in_is_kept_once_a_day_by_this_clock_and_is_logged(monkeypatch):
    assert not login(sitting(A), or_pin=never).adapted  # the day of the enrolment
    results = [login(on_day(day, 1 + day), or_pin=never) for day in (1, 2, 3)]
    days_later(monkeypatch, 1)
    results += [login(on_day(day, 5 + day), or_pin=never) for day in (1, 2)]
    assert [(each.by, each.adapted) for each in results] == [("eeg", k) for k in (1, 0, 0, 0, 1)]
    assert [(each.outcome, each.adapted) for each in streamid.attempts()] == [("accept", True)] * 2
    assert [each.what for each in streamid.changes(3)] == ["learnt", "learnt", "enrolled"]


def test_what_a_pin_vouched_for_is_displaced_only_by_its_like(monkeypatch):
    for module in ("streamid.store.people", "streamid.live.login.learning"):
        monkeypatch.setattr(f"{module}.MOST_ADAPTED", 2)

    def kept():
        return [(each.id, each.vouched) for each in streamid.users(A)[0].sittings[1:]]

    assert login(sitting(A, seed=2), and_pin=PIN).adapted
    for day in (1, 2):
        days_later(monkeypatch, day)
        assert login(on_day(day, 2 + day), or_pin=never).adapted
    assert kept() == [(4, True), (6, False)]
    assert streamid.changes(1)[0] == streamid.Change(ANY, A, "removed", 5)
    streamid.remove_user(A, sittings=[6])
    assert all(login(sitting(A, seed=seed), and_pin=PIN).adapted for seed in (6, 7))
    days_later(monkeypatch, 3)
    before = kept()
    assert not login(on_day(3, 8), or_pin=never).adapted
    assert kept() == before and all(vouched for _, vouched in before)


@pytest.mark.parametrize("mishap", [sqlite3.OperationalError("disk is full"), KeyboardInterrupt()])
def test_a_login_that_cannot_be_kept_stands_as_it_was_logged(monkeypatch, caplog, mishap):
    monkeypatch.setattr("streamid.store.people._thin_out", Mock(side_effect=mishap))
    result = login(sitting(A), and_pin=PIN)
    assert (result.by, result.adapted) == ("both", False) and "was not kept" in caplog.text
    assert [(each.outcome, each.adapted) for each in streamid.attempts()] == [("accept", False)]
    assert len(streamid.users(A)[0].sittings) == 1


def test_the_pin_lets_in_on_a_headset_that_has_no_model_yet():
    on_a_cap = signal(sitting(A).samples, labels=["C3", "C4", "O1", "O2"])
    assert login(on_a_cap, or_pin=lambda: PIN).by == "pin"
    assert login(on_a_cap, or_pin=lambda: "000000").outcome == "reject"
    with pytest.raises(InputError, match="4 more"):
        login(on_a_cap, or_pin=lambda: None)


def test_somebody_who_is_erased_while_the_pin_is_awaited_is_refused():
    def swap():
        streamid.remove_user(A)
        streamid.enroll(A, source(sitting(STRANGER)))
        streamid.set_pin(A, PIN)
        return PIN

    result = login(sitting(A), and_pin=swap)
    assert (result.outcome, streamid.attempts()[0].outcome) == ("reject", "reject")


def test_a_slip_is_asked_again_and_what_is_too_short_is_no_guess():
    typed, events = iter([*["123"] * 6, "000000", PIN]), []
    result = login(sitting(A), and_pin=typed.__next__, pin_tries=2, on_event=events.append)
    asked = [event.again for event in events if event.event == "pin_needed"]
    assert result.by == "both" and len(asked) == 8 and asked[-1] == "The PIN is wrong."
    assert not login(sitting(A, seed=2), and_pin=lambda: "123", pin_tries=3)


def test_the_wait_after_wrong_pins_bars_the_pin_alone():
    for _ in range(5):
        assert not login(UNFIT["no signal"], or_pin="111111")
    events = []
    assert login(sitting(A), or_pin=never, on_event=events.append).by == "eeg"
    assert events[0].event == "pin_wait" and 0 < events[0].seconds <= 30
    for refused, factor in ((STRANGER, "or_pin"), (A, "and_pin")):
        with pytest.raises(LockedOutError):
            login(sitting(refused), **{factor: never})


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


def test_the_enrolments_own_file_is_a_replay_once_a_pin_is_involved():
    own = sitting(A, 60, 0)
    assert "replay" in login(own, and_pin=never).reason
    assert streamid.attempts()[0].outcome == "replay"
    by_pin = login(own, or_pin=PIN)
    assert (by_pin.by, by_pin.adapted) == ("pin", False)
    assert login(own, and_pin=PIN, allow_replay=True).by == "both"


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
