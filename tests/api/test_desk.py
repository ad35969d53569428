import threading

import pytest

import streamid
from streamid import CancelledError, InputError, NoSignalError
from tests.helpers import A, B, changed, sitting

PIN = "482913"


def worn(recording):
    feed = streamid.Feed(256, recording.header.labels)
    for block in recording.blocks(256):
        feed.push(block.samples)
    feed.close()
    return feed


def receive(desk, name, wearer, **options):
    return desk.enroll(name, worn(sitting(wearer, 70)), protocol="quick", **options)


def test_somebody_who_is_erased_elsewhere_stays_out_of_the_summary(tmp_path, home):
    desk = streamid.Desk(summary=tmp_path / "s.csv")
    receive(desk, "first", A)
    assert receive(desk, "twin", A).resembles == ("first",)
    with pytest.raises(NoSignalError):
        desk.enroll("unlucky", worn(changed(sitting(A), 0 * sitting(A).samples)))
    assert "unlucky,none" in (tmp_path / "s.csv").read_text()
    streamid.remove_user("first")
    streamid.remove_user("unlucky")
    receive(desk, "third", B)
    left = (tmp_path / "s.csv").read_bytes() + (home / "gallery.sqlite").read_bytes()
    assert b"first" not in left and b"unlucky" not in left
    assert [visit.name for visit in desk.visits()] == ["twin", "third"]


def test_somebody_who_is_erased_as_they_enrol_is_not_stored():
    desk = streamid.Desk()

    def erase(event):
        if desk.visits():
            streamid.remove_user("visitor")

    with pytest.raises(InputError, match="erased"):
        receive(desk, "visitor", A, on_event=erase)
    assert streamid.users() == desk.visits() == []


def test_a_name_that_is_taken_needs_its_owner_and_their_pin(enrolled):
    desk = streamid.Desk()
    streamid.set_pin(A, PIN)
    for proof in ({}, {"pin": PIN}, {"same_person": True}, {"same_person": True, "pin": "000000"}):
        with pytest.raises(InputError):
            receive(desk, A, B, **proof)
    with pytest.raises(InputError, match="needs the PIN"):
        desk.set_pin(A, "another")
    assert len(streamid.users(A)[0].sittings) == 1 and desk.visits() == []

    done = receive(desk, A, B, same_person=True, pin=PIN)
    assert done.sittings == 2 and "unlike the earlier" in " ".join(done.remarks)
    desk.set_pin(A, "another", pin=PIN)
    desk.admit(A, same_person=True, pin="another")


def test_a_visit_outlives_the_desk_and_the_removal_of_one_sitting(enrolled):
    receive(streamid.Desk(), A, A, same_person=True)
    streamid.remove_user(A, sittings=[1])
    streamid.rename_user(A, "renamed")
    assert [visit.name for visit in streamid.Desk().visits()] == ["renamed"]


def test_a_stopped_visitor_should_come_again_unless_they_withdraw(home):
    desk, cancel = streamid.Desk(), threading.Event()
    with pytest.raises(CancelledError):
        receive(desk, "visitor", A, on_event=lambda _: cancel.set(), cancel=cancel)
    assert [(each.quality, each.come_again) for each in desk.visits()] == [
        ("none", "The enrolment was stopped.")
    ]
    desk.withdraw("visitor")
    assert b"visitor" not in (home / "gallery.sqlite").read_bytes()
