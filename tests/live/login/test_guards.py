"""Test the guards by themselves, on a real store. test_flow.py has them in whole logins."""

import time

import pytest

from streamid import LockedOutError, Result
from streamid.dsp.chunks import Headset, cut
from streamid.live.login.guards import Guards
from streamid.live.login.replays import ReplayCheck
from streamid.store import sketches as stored
from streamid.store.attempts import Attempts
from streamid.store.erasure import erase
from streamid.store.people import Signal, Store
from tests.helpers import A, B, changed, signal, sitting


@pytest.fixture
def store(home):
    other_headset = signal(sitting(B, 10).samples, labels=["C3", "C4", "O1", "O2"])
    sittings = {A: [other_headset, sitting(A, 10, 0)], B: [sitting(B, 10, 0)]}
    Store().add({name: [Signal((each,), 10) for each in own] for name, own in sittings.items()})
    return Store()


def guarding(store, recording, claim=A, lockout=True):
    guards = Guards(store, claim, lockout=lockout)
    cut(recording, Headset(), [guards.sketcher], 15)
    return guards


def result(identity=None):
    outcome, by = ("accept", "eeg") if identity else ("reject", None)
    return Result(outcome, identity, 10, "", 0.01, by=by)


def logged(store):
    return [(each.outcome, each.identity, each.by) for each in Attempts(store.database).recent(9)]


def sketches(store):
    return len(stored.of_attempts(store.database))


def is_replay(store, guards, owners=()):
    return ReplayCheck(store, Headset(), guards.sketcher).is_replay(owners, guards.entry)


def is_known(store, recording, owners=()):
    return is_replay(store, guarding(store, recording, lockout=False), owners)


def test_an_attempt_counts_once_from_its_first_score_until_it_is_finished(store):
    guards = guarding(store, sitting(A, 10))
    guards.before_score(None)
    guards.before_score(None)
    assert logged(store) == [("abandoned", None, None)] and sketches(store) == 1
    guards.finish(result(A))
    assert logged(store) == [("accept", A, "eeg")]
    guards.finish(result(), "replay")
    assert logged(store) == [("replay", None, None)]


def test_an_attempt_that_was_never_scored_leaves_nothing(store):
    before = store.database.path.read_bytes()
    guards = guarding(store, sitting(A, 10))
    guards.finish(result())
    guards.close()
    assert store.database.path.read_bytes() == before


def test_the_lock_is_checked_at_the_start_and_again_at_the_first_score(store):
    started = guarding(store, sitting(A, 10))
    for _ in range(5):
        Attempts(store.database).begin(A)
    with pytest.raises(LockedOutError):
        guarding(store, sitting(A, 10))
    with pytest.raises(LockedOutError):
        started.before_score(None)
    guarding(store, sitting(A, 10), lockout=False).before_score(None)


def test_the_wait_begins_when_an_attempt_is_stopped(store, monkeypatch):
    for _ in range(4):
        Attempts(store.database).begin(A)
    guards, now = guarding(store, sitting(A, 10)), time.time()
    guards.before_score(None)
    monkeypatch.setattr(time, "time", lambda: now + 40)
    guards.close()
    with pytest.raises(LockedOutError):
        guarding(store, sitting(A, 10))
    monkeypatch.setattr(time, "time", lambda: now + 80)
    guards.close()
    guarding(store, sitting(A, 10))


def test_an_enrolment_is_a_replay_and_a_fresh_sitting_is_not(store):
    assert is_known(store, sitting(A, 10, 0), [B, A])
    assert not is_known(store, sitting(A, 10), [B, A])


def test_an_attempt_that_is_killed_is_known_afterwards_but_is_no_replay_of_itself(store):
    guards = guarding(store, sitting(A, 10))
    guards.before_score(None)
    assert is_known(store, sitting(A, 10)) and not is_replay(store, guards)


def test_what_came_after_the_last_score_is_known_too(store):
    guards = guarding(store, sitting(A, 10))
    guards.before_score(None)
    cut(sitting(B, 10, 5), Headset(), [guards.sketcher], 15)
    guards.finish(result())
    assert is_known(store, sitting(B, 10, 5))


@pytest.mark.parametrize(
    ("claim", "accepted", "likely"), [(A, None, None), (None, A, None), (B, None, A)]
)
def test_a_sketch_is_erased_with_its_wearer(store, claim, accepted, likely):
    guards = guarding(store, sitting(A, 10), claim)
    guards.before_score(likely)
    guards.before_score(None)
    guards.finish(result(accepted))
    guards.close()
    assert is_known(store, sitting(A, 10))
    erase(store, [A])
    assert sketches(store) == 0


def test_only_the_latest_sketches_are_kept(store, monkeypatch):
    monkeypatch.setattr(stored, "MOST_SKETCHES", 2)
    for seed in (1, 2, 3):
        guarding(store, sitting(A, 10, seed)).before_score(None)
    assert [is_known(store, sitting(A, 10, seed)) for seed in (1, 2, 3)] == [False, True, True]


def test_no_signal_leaves_no_sketch(store):
    guards = guarding(store, changed(sitting(A, 10), 0 * sitting(A, 10).samples))
    guards.before_score(None)
    guards.close()
    assert sketches(store) == 0


def test_an_attempt_that_another_process_runs_meanwhile_is_known(store):
    guards = guarding(store, sitting(A, 10))
    check = ReplayCheck(store, Headset(), guards.sketcher)
    check.work_ahead([A], None)
    assert not check.is_replay([A], None)
    guarding(store, sitting(A, 10)).before_score(None)
    assert check.is_replay([A], None)


def test_pins_and_files_do_not_count_towards_the_lock_out_nor_clear_it(store):
    def unscored(identity):
        guards = guarding(store, sitting(A, 10), lockout=False)
        guards.begin()
        guards.finish(result(identity))

    for _ in range(5):
        unscored(None)
    for _ in range(5):
        guarding(store, sitting(A, 10)).before_score(None)
    unscored(A)
    with pytest.raises(LockedOutError):
        guarding(store, sitting(A, 10))


def test_what_was_worked_ahead_is_not_read_again_at_the_decision(store, monkeypatch):
    guarding(store, sitting(B, 10, 5)).before_score(None)
    checks = [
        ReplayCheck(store, Headset(), guarding(store, recording).sketcher)
        for recording in (sitting(A, 10, 0), sitting(B, 10, 5), sitting(A, 10))
    ]
    for check in checks:
        check.work_ahead([A], None)
    monkeypatch.setattr(stored, "of_sittings", None)
    monkeypatch.setattr(stored, "of_attempts", lambda *_: [])
    assert [check.is_replay([A], None) for check in checks] == [True, True, False]


def test_a_sittings_sketch_is_made_once(store, monkeypatch):
    assert is_known(store, sitting(A, 10, 0), [A])
    monkeypatch.setattr(Store, "signals", None)
    assert is_known(store, sitting(A, 10, 0), [A])
