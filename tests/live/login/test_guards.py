"""The guards by themselves, on a real store. test_attempt.py has them in whole logins."""

import pytest

from streamid import LockedOutError
from streamid.dsp.chunks import Headset, cut
from streamid.live.login.guards import Guards
from streamid.store.attempts import Attempts
from streamid.store.people import Signal, Store
from tests.helpers import A, B, changed, signal, sitting


@pytest.fixture
def store(home):
    other_headset = signal(sitting(B, 10).samples, labels=["C3", "C4", "O1", "O2"])
    sittings = {A: [other_headset, sitting(A, 10, 0)], B: [sitting(B, 10, 0)]}
    Store().add({name: [Signal((each,), 10) for each in own] for name, own in sittings.items()})
    return Store()


def guarding(store, recording, claim=A, lockout=True):
    guards = Guards(store, Headset(), claim, lockout=lockout)
    cut(recording, Headset(), [guards.sketcher], 15)
    return guards


def logged(store):
    return [(each.outcome, each.identity) for each in Attempts(store.database).recent(9)]


def sketches(store):
    return len(list(Attempts(store.database).sketches()))


def test_an_attempt_counts_once_from_its_first_score_until_it_is_finished(store):
    guards = guarding(store, sitting(A, 10))
    guards.before_score()
    guards.before_score()
    assert logged(store) == [("abandoned", None)]
    guards.finish("accept", 10, A)
    assert logged(store) == [("accept", A)]


def test_an_attempt_that_was_never_scored_leaves_nothing(store):
    guards = guarding(store, sitting(A, 10))
    guards.finish("no_signal", 3, None)
    guards.close()
    assert (logged(store), sketches(store)) == ([], 0)


def test_the_lock_is_checked_at_the_start_and_again_at_the_first_score(store):
    started = guarding(store, sitting(A, 10))
    for _ in range(5):
        Attempts(store.database).begin(A)
    with pytest.raises(LockedOutError):
        guarding(store, sitting(A, 10))
    with pytest.raises(LockedOutError):
        started.before_score()
    guarding(store, sitting(A, 10), lockout=False).before_score()


def test_an_enrolment_is_a_replay_and_a_fresh_sitting_is_not(store):
    assert guarding(store, sitting(A, 10, 0)).is_replay([B, A])
    assert not guarding(store, sitting(A, 10)).is_replay([B, A])


@pytest.mark.parametrize(("claim", "accepted"), [(A, None), (None, A)])
def test_an_attempts_signal_is_known_afterwards_until_its_owner_is_erased(store, claim, accepted):
    guards = guarding(store, sitting(A, 10), claim)
    guards.before_score()
    guards.finish("accept" if accepted else "reject", 10, accepted)
    guards.close()
    assert guarding(store, sitting(A, 10)).is_replay([])
    store.remove(A)
    assert sketches(store) == 0


def test_no_signal_leaves_no_sketch(store):
    guards = guarding(store, changed(sitting(A, 10), 0 * sitting(A, 10).samples))
    guards.before_score()
    guards.close()
    assert sketches(store) == 0
