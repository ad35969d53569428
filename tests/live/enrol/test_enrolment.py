import pytest

import streamid
from streamid import InputError
from tests.helpers import A, sitting, source


@pytest.mark.parametrize(
    ("limit", "value", "cause"),
    [("MAX_ENROLMENT_S", 50, "lasts 60 s"), ("MAX_SITTING_BYTES", 10**5, "MB")],
)
def test_too_much_signal_is_refused_with_the_true_cause(home, monkeypatch, limit, value, cause):
    monkeypatch.setattr(f"streamid.limits.{limit}", value)
    with pytest.raises(InputError, match=cause):
        streamid.enroll(A, source(sitting(A), sitting(A, seed=2)), seconds=30)
    assert not home.exists()
