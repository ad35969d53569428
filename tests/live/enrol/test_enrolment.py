import threading

import pytest

import streamid
from streamid import CancelledError, InputError
from tests.helpers import A, signal, sitting, source


@pytest.mark.parametrize(
    ("limit", "value", "cause"),
    [("MAX_ENROLMENT_S", 50, "lasts 60 s"), ("MAX_SITTING_BYTES", 10**5, "MB")],
)
def test_too_much_signal_is_refused_with_the_true_cause(home, monkeypatch, limit, value, cause):
    monkeypatch.setattr(f"streamid.limits.{limit}", value)
    with pytest.raises(InputError, match=cause):
        streamid.enroll(A, source(sitting(A), sitting(A, seed=2)), seconds=30)
    assert not home.exists()


def test_cancelling_while_a_headset_is_learnt_keeps_nothing(tmp_path):
    def on_a_cap(who):
        return source(signal(sitting(who).samples, labels=["C3", "C4", "O1", "O2"]))

    streamid.enroll("first", on_a_cap(100))
    cancel = threading.Event()
    with pytest.raises(CancelledError, match="Nothing"):
        streamid.enroll(
            "second", on_a_cap(101), save=tmp_path / "kept", cancel=cancel,
            on_event=lambda event: event.event == "job_progress" and cancel.set(),
        )  # fmt: skip
    assert [user.name for user in streamid.users()] == ["first"]
    assert list((tmp_path / "kept").iterdir()) == []
