"""Test people who are erased or renamed while a decision runs."""

import os

import pytest

import streamid
from streamid import InputError
from tests.helpers import A, B, C, sitting, source


@pytest.mark.parametrize("closed_set", [False, True])
def test_identify_drops_a_name_by_the_next_chunk(enrolled, closed_set):
    scores = streamid.identify(source(sitting(A, 90)), closed_set=closed_set)
    assert next(scores).identity == A
    streamid.rename_user(A, "renamed")
    assert next(scores).identity == "renamed"
    streamid.remove_user("renamed")
    assert set(next(scores).scores) == {B, C}
    streamid.remove_user(B)
    streamid.remove_user(C)
    with pytest.raises(InputError, match="enrolled"):
        next(scores)


@pytest.mark.parametrize("claim", [A, None])
@pytest.mark.parametrize("pin", [{}, {"or_pin": "482913"}])
def test_a_login_refuses_somebody_who_was_erased_meanwhile(enrolled, claim, pin):
    def erase(event):
        if len(streamid.users()) == 3:
            streamid.remove_user(A)

    result = streamid.login(claim, source(sitting(A)), on_event=erase, **pin if claim else {})
    assert (result.outcome, result.identity) == ("reject", None)


def test_a_change_is_noticed_in_a_store_that_has_lain_still(enrolled):
    os.utime(enrolled, (0, 0))
    scores = streamid.identify(source(sitting(A, 90)))
    assert [next(scores).identity for _ in range(2)] == [A, A]
    streamid.remove_user(A)
    assert set(next(scores).scores) == {B, C}
