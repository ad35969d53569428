import sqlite3
import subprocess
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest

import streamid
from streamid import CancelledError, InputError
from streamid.store import cipher
from streamid.store.database import Database
from streamid.store.people import Signal, Store
from tests import forked
from tests.api.test_desk import receive
from tests.api.test_privacy import SECRET, everything_in, later, names
from tests.helpers import (
    COMMAND,
    A,
    B,
    C,
    eventually,
    make_corpus,
    run,
    run_json,
    signal,
    sitting,
    source,
)

KILLED = forked.command(Path(__file__).with_name("killed.py"))


def fill_the_disk(monkeypatch):
    @contextmanager
    def writing(self, table=None):
        with self._in_plain_words():
            raise sqlite3.OperationalError("database or disk is full")
        yield

    monkeypatch.setattr(Database, "writing", writing)


def test_the_morning_after_an_open_day_deletes_the_files_of_those_who_expired(tmp_path):
    streamid.enroll(A, source(sitting(A)), keep_for=1, save=tmp_path / "study", pseudonyms=True)
    eventually(lambda: not names())
    assert ".xdf" in run("users", "receipts").stderr
    (event,) = run_json("users", "remove", "--all", "--delete-copies")
    assert (event["receipt"]["files_deleted"], event["receipt"]["files_left"]) == (1, 0)
    assert not list(tmp_path.rglob("sub-*")) and streamid.leftovers() == []


def test_leftovers_can_be_deleted_without_erasing_anybody(enrolled, tmp_path):
    streamid.export_users(tmp_path / "a.zip", [A])
    streamid.export_users(tmp_path / "all.zip")
    streamid.remove_user(A)
    (receipt,) = run_json("users", "remove", "--leftovers")
    assert [Path(*receipt[key]).name for key in ("deleted", "left")] == ["a.zip", "all.zip"]
    assert names() == [B, C]


def test_a_visitor_who_is_erased_as_they_enrol_leaves_no_research_copy(tmp_path):
    desk = streamid.Desk(save=tmp_path / "study")

    def erase(event):
        if event.event == "progress" and desk.visits():
            assert streamid.remove_user("visitor").people == 0

    with pytest.raises(InputError, match="nothing was kept"):
        receive(desk, "visitor", A, research_copy=True, on_event=erase)
    assert b"visitor" not in everything_in(tmp_path / "study")


@pytest.mark.parametrize("job", ["decrypt", "export"])
def test_any_next_command_removes_what_a_killed_one_left(enrolled, tmp_path, monkeypatch, job):
    def plain():
        return [*tmp_path.rglob("*-converting"), *tmp_path.rglob(".*part")]

    monkeypatch.setenv(cipher.VARIABLE, SECRET)
    streamid.encrypt_store()
    arguments = ["users", job, tmp_path / "all.zip"] if job == "export" else ["users", job]
    subprocess.run([*KILLED, "0", *arguments], check=False)
    assert [path.stat().st_size > 100_000 for path in plain()] == [True]
    monkeypatch.delenv(cipher.VARIABLE)
    run("describe")
    assert not plain()


def test_on_a_full_disk_no_copy_is_deleted_and_the_cause_is_named(tmp_path, monkeypatch):
    (path,) = streamid.enroll(A, source(sitting(A)), keep_for="1h", save=tmp_path / "study").saved
    fill_the_disk(monkeypatch)
    with pytest.raises(InputError, match="is full, so nothing was changed"):
        streamid.remove_users([A], delete_copies=True)
    assert Path(path).exists()
    later(monkeypatch, 4000)
    with pytest.raises(InputError, match=r"time is up.*is full"):
        streamid.users()


def test_nobody_gets_a_date_without_a_warning(tmp_path, caplog):
    corpus = make_corpus(tmp_path / "corpus", [100], sittings=1)
    streamid.enroll_corpus(corpus)
    streamid.enroll(A, source(sitting(A)))
    streamid.enroll(A, source(sitting(A, seed=2)), keep_for="8h", home=tmp_path / "other")
    streamid.export_users(tmp_path / "a.zip", home=tmp_path / "other")
    assert "will now be erased" not in caplog.text
    streamid.import_users(tmp_path / "a.zip", merge=True)
    streamid.enroll_corpus(corpus, keep_for="8h")
    assert all(f"{name} is enrolled already, and will now be" in caplog.text for name in (A, "100"))


def test_a_visit_that_is_taken_back_takes_its_date_along(enrolled, monkeypatch):
    def stopped(*_):
        raise CancelledError("Cancelled.")

    monkeypatch.setattr("streamid.live.enrol.enrolment._prepare_logins", stopped)
    with pytest.raises(CancelledError):
        receive(streamid.Desk(keep_for="8h"), A, A, same_person=True)
    assert [(len(user.sittings), user.expires) for user in streamid.users(A)] == [(1, None)]


def test_the_real_date_stands_beside_the_organisers_text(tmp_path):
    (path := tmp_path / "consent.txt").write_text("It is kept for 8 hours.")
    assert "No date is set" in streamid.Desk(consent=path).period_note()
    receive(streamid.Desk(consent=path, keep_for="30d"), "ann", A)
    (user,) = streamid.users()
    day = streamid.store.people.local_day(user.expires)
    assert f"after 30 days, on {day}" in user.sittings[0].consent.text
    assert f"erased on {day}" in streamid.Desk(consent=path, keep_for="90d").terms(name="ann")


def test_a_desk_that_cannot_erase_takes_no_visitors_until_it_can(enrolled, monkeypatch):
    desk = streamid.Desk()
    with desk.running():
        with monkeypatch.context() as broken:
            broken.setattr(Store, "revision", lambda _: 1 / 0)
            eventually(lambda: "ZeroDivisionError" in desk.trouble)
            with pytest.raises(InputError, match="takes no more visitors"):
                receive(desk, "visitor", A)
        eventually(lambda: not desk.trouble)
        desk.admit("visitor")


def test_another_desk_and_a_rename_leave_a_running_enrolment_alone(enrolled):
    def interfere(event):
        if event.event == "progress" and event.usable < 3:
            streamid.Desk().clear()
            with pytest.raises(InputError, match="is a visitor"):
                streamid.rename_user(B, "visitor")

    assert receive(streamid.Desk(), "visitor", A, on_event=interfere).sittings == 1
    streamid.Desk().clear()
    assert streamid.Desk().visits() == []


def test_of_two_encryptions_at_once_one_fails(enrolled, monkeypatch):
    processes = []
    with closing(sqlite3.connect(enrolled)) as db:
        db.execute("BEGIN IMMEDIATE")  # so that both have found the store plain
        for passphrase in ("the first one", "the second one"):
            monkeypatch.setenv(cipher.VARIABLE, passphrase)
            processes.append(subprocess.Popen([*COMMAND, "users", "encrypt"]))
        time.sleep(2)
    statuses = [process.wait(30) for process in processes]
    assert sorted(statuses) == [0, 2]
    monkeypatch.setenv(cipher.VARIABLE, ("the first one", "the second one")[statuses.index(0)])
    assert names() == [A, B, C]


def test_encrypting_waits_for_an_enrolment_that_has_no_passphrase(outlet, caplog):
    outlet(sitting(A, 60), speed=10)
    command = [*COMMAND, "enroll", A, "--seconds", "25", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as enrolment:
        enrolment.stdout.readline()
        reader = threading.Thread(target=enrolment.stdout.read)  # or a full pipe would hold it up
        reader.start()
        streamid.encrypt_store("short")
        reader.join()
    assert enrolment.returncode == 0 and names() == [A]
    assert "Waiting for an enrolment" in caplog.text and "easy to guess" in caplog.text


@pytest.mark.parametrize("is_at_desk", [False, True])
def test_an_enrolment_holds_off_encrypting_until_its_last_read(home, monkeypatch, is_at_desk):
    reading, is_held = Database.reading, []

    def noted(database):
        is_held.append(any(home.glob("unfinished-enrolment-*")))
        return reading(database)

    monkeypatch.setattr(Database, "reading", noted)
    enroll = streamid.Desk().enroll if is_at_desk else streamid.enroll
    enroll(A, source(sitting(A, 60)), protocol="")
    assert is_held[-1]


def test_a_failed_encryption_deletes_no_summary(enrolled, home, monkeypatch):
    streamid.Visit.save([streamid.Visit(A, "good")], home / "session.csv")
    monkeypatch.setattr(cipher, "_export", lambda *_: Path(home).read_bytes())
    with pytest.raises(InputError):
        streamid.encrypt_store(SECRET)
    assert (home / "session.csv").exists() and not streamid.store_is_encrypted()


def test_erasing_one_of_four_on_a_cap_warns_of_the_others(caplog):
    cap = signal(np.zeros((256, 4)), labels=("C3", "C4", "O1", "O2"))
    Store().add({name: [Signal((cap,), 30)] for name in "abcde"})
    assert streamid.removal_warnings(["a"]) == []
    streamid.remove_user("a")
    assert "c, d, e can no longer log in" in streamid.removal_warnings(["b"])[0]
    streamid.remove_user("b")
    assert caplog.text.count("can no longer log in") == 1
