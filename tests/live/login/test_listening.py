"""Test the guards of live logins, over real LSL."""

import time

import numpy as np
import pytest

import streamid
from streamid import InputError, LockedOutError, Stream
from streamid.io.lsl.outlet import Publisher, replayed
from streamid.store.attempts import Attempts
from streamid.store.people import Store
from tests.helpers import STRANGER, A, B, run, run_json, saved, signal, sitting, source


def live_login(name, recording, **options):
    with Publisher(recording.header, replayed(recording, speed=100), 100):
        return streamid.login(name, Stream(), **options)


def test_five_failures_lock_even_a_new_process_out(enrolled, monkeypatch):
    for _ in range(5):
        assert live_login(A, sitting(STRANGER), timeout=15).outcome == "reject"
    assert "try again" in run("login", B, status=4).stderr
    assert streamid.login(A, source(sitting(A)))  # files are not guarded
    assert [(a["outcome"], a["claimed"]) for a in run_json("users", "attempts")] == [
        ("reject", A)
    ] * 5

    later = time.time() + 31
    monkeypatch.setattr(time, "time", lambda: later)
    assert live_login(A, sitting(A))


def test_another_persons_login_does_not_clear_failures_at_a_name(enrolled):
    attempts = Attempts(Store().database)
    for _ in range(4):
        attempts.begin(A)
    assert live_login(B, sitting(B))
    attempts.begin(A)
    attempts.check_lock(B)
    with pytest.raises(LockedOutError):
        attempts.check_lock(A)


def test_pulling_the_plug_after_a_bad_score_still_counts(enrolled):
    assert live_login(A, sitting(STRANGER, 17)).outcome == "no_signal"
    assert [attempt.outcome for attempt in Attempts(Store().database).recent(5)] == ["no_signal"]


def test_a_disguised_enrolment_is_refused_as_a_replay(enrolled):
    samples = sitting(A, 60, 0).samples[2345:]
    disguised = signal(0.9 * samples + 500 + np.random.default_rng(0).normal(0, 2, samples.shape))
    events = []
    refused = live_login(A, disguised, on_event=events.append)
    assert {event.outcome for event in events if event.event == "chunk"} == {"reject"}
    assert (refused.outcome, refused.identity) == ("reject", None) and "replay" in refused.reason
    assert "--allow-replay" in refused.advice
    assert live_login(A, disguised, allow_replay=True)


def test_an_accepted_login_cannot_be_played_again(enrolled):
    assert live_login(None, sitting(A))
    assert "replay" in live_login(None, signal(sitting(A).samples[700:]), chunk=5).reason
    assert live_login(None, sitting(A, seed=2))


@pytest.mark.parametrize(("offset", "chunk", "gain"), [(179, 5, 1), (1291, 15, 0.7), (3000, 5, 2)])
def test_all_the_signal_of_a_failed_attempt_is_found_again(enrolled, offset, chunk, gain):
    assert not live_login(B, sitting(A, 60), timeout=20)
    again = live_login(A, signal(gain * sitting(A, 60).samples[offset:]), chunk=chunk)
    assert "replay" in again.reason


def test_a_presenter_is_not_locked_out(enrolled):
    for _ in range(5):
        Attempts(Store().database).begin(A)
    assert live_login(A, sitting(A), lockout=False)


def test_adapted_sittings_are_bounded_and_removable(enrolled, monkeypatch):
    monkeypatch.setattr("streamid.store.people.MOST_ADAPTED", 2)
    clock = time.time
    for day in range(1, 4):
        monkeypatch.setattr(time, "time", lambda day=day: clock() + 86400 * day)
        assert not live_login(A, sitting(STRANGER, seed=day), adapt=True, timeout=15).adapted
        assert live_login(A, sitting(A, seed=day), adapt=True).adapted
    assert not live_login(A, sitting(A, seed=4), adapt=True).adapted  # the second of its day
    assert [s.adapted for s in Store().user(A).sittings] == [False] + [True] * 2
    run("users", "remove", A, "--adapted")
    assert [s.adapted for s in Store().user(A).sittings] == [False]
    with pytest.raises(InputError, match="live"):
        streamid.login(A, source(sitting(A)), adapt=True)


@pytest.mark.parametrize("command", [["login", A], ["identify", "--seconds", 15]])
def test_json_has_the_contact_of_a_stream_and_not_of_a_file(enrolled, outlet, tmp_path, command):
    outlet(sitting(A, 60))
    assert "contact" in {event["event"] for event in run_json(*command)}
    from_file = run_json(*command, "--from", saved(sitting(A), tmp_path / "a.xdf"))
    assert "contact" not in {event["event"] for event in from_file}
