import csv
import io
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import streamid
from streamid import InputError
from streamid.store.attempts import Attempts
from streamid.store.people import MOST_ADAPTED, Signal, Store
from tests.helpers import A, B, C, names, run, run_json, sitting, source


def sql(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement).fetchall()


def test_removal_leaves_none_of_the_persons_bytes(enrolled, home):
    streamid.enroll("former-name", source(sitting(7)))
    attempts = Attempts(Store().database)
    attempts.keep_up(attempt := attempts.begin("former-name"), np.arange(999), None)
    attempts.finish(attempt, "accept", 15, "former-name")
    streamid.rename_user("former-name", "latter-name")
    queries = ["signal FROM sittings", "arrays FROM templates", "bits FROM sketches"]
    blobs = [sql(enrolled, f"SELECT {query} WHERE person = 4")[0][0] for query in queries]
    pieces = [b"-name", *(blob[len(blob) // 2 :][:24] for blob in blobs)]
    assert all(piece in enrolled.read_bytes() for piece in pieces)

    streamid.remove_user("latter-name")
    left = b"".join(file.read_bytes() for file in home.rglob("*"))
    assert not any(piece in left for piece in pieces)
    assert names() == [A, B, C]


def test_unknown_taken_and_empty_names(enrolled):
    before = enrolled.read_bytes()
    for attempt in (
        lambda: streamid.remove_user("nobody"),
        lambda: streamid.login("nobody", source(sitting(A))),
        lambda: streamid.rename_user(A, B),
        lambda: streamid.rename_user(A, " "),
        lambda: streamid.remove_user(A, sittings=[1]),
        lambda: streamid.remove_user(A, sittings=[2]),
    ):
        with pytest.raises(InputError):
            attempt()
    assert enrolled.read_bytes() == before


def test_names_stay_text(enrolled):
    odd = ["=1+1", "[bold]x[/]\x1b[2J\n'; DROP TABLE people; --", "名前 Zoe\u0308"]
    for old, new in zip((A, B, C), odd, strict=True):
        streamid.rename_user(old, new)
    assert [user["name"] for user in run_json("users", "list")] == [*odd[:2], "名前 Zoë"]
    assert "[bold]x[/]\\x1b[2J\\n'; DROP" in run("users", "list").stdout
    rows = list(csv.reader(io.StringIO(run("users", "list", "--csv").stdout)))
    assert len(rows) == 4 and rows[1][0] == "'=1+1"


def test_sittings_from_logins_stay_spread_over_days_and_never_displace_an_enrolment(enrolled):
    days = [1, 2, 3, *[9] * MOST_ADAPTED]
    for day in days:
        Store().add({A: [Signal((sitting(A, 10),), 10, adapted=True, time=1.7e9 + 86400 * day)]})
    enrolment, *kept = Store().signals(A).values()
    assert not enrolment.adapted
    assert [(each.time - 1.7e9) / 86400 for each in kept] == days[:MOST_ADAPTED]


def test_erasing_edits_a_sessions_summary_and_names_other_copies(enrolled, tmp_path, caplog):
    visits = [streamid.Visit(A, "good"), streamid.Visit(B, "good", resembles=(A, C))]
    streamid.Visit.save(visits, tmp_path / "session.csv")
    streamid.export_users(tmp_path / "all.export")
    streamid.rename_user(A, "renamed")
    streamid.remove_user("renamed")
    left = (tmp_path / "session.csv").read_text()
    assert A not in left and B in left and C in left
    assert "all.export. Delete that yourself" in caplog.text and (tmp_path / "all.export").exists()
