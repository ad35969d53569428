import csv
import io
import json
import sqlite3
import subprocess
import sys
import time
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import streamid
from streamid import InputError
from streamid.engine.model_file import load_model, shipped_model
from streamid.store import database
from streamid.store.attempts import Attempts
from streamid.store.people import Store
from tests.helpers import COMMAND, A, B, C, run, run_json, saved, scores, sitting, source


def names(**options):
    return [user.name for user in streamid.users(**options)]


def sql(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement).fetchall()


def test_the_store_is_private_versioned_and_keeps_the_signal(home):
    assert names() == [] and not home.exists()
    streamid.enroll(A, source(sitting(A)))
    path = home / "gallery.sqlite"
    assert (home.stat().st_mode & 0o777, path.stat().st_mode & 0o777) == (0o700, 0o600)
    assert sql(path, "PRAGMA user_version") == [(2,)]
    (kept,) = Store().signals(A).values()
    np.testing.assert_array_equal(kept.recordings[0].samples, sitting(A).samples)


def test_templates_follow_a_new_model(enrolled, corpora, tmp_path):
    streamid.train(corpora[0], out=tmp_path / "model", method="mahalanobis", jobs=1)
    assert next(iter(scores(sitting(B), model=tmp_path / "model")[0].scores)) == B
    assert sql(enrolled, "SELECT count(DISTINCT model) FROM templates") == [(2,)]


def test_an_older_schema_is_migrated_on_first_use(enrolled, monkeypatch):
    monkeypatch.setattr(database, "MIGRATIONS", (*database.MIGRATIONS, ("CREATE TABLE later (x)",)))
    assert names() == [A, B, C]
    assert sql(enrolled, "PRAGMA user_version") == [(3,)]


@pytest.mark.parametrize("harm", ["newer", "garbage", "cut", "page", "foreign"])
def test_a_damaged_or_newer_store_is_not_touched(enrolled, harm):
    content = enrolled.read_bytes()
    if harm in ("newer", "foreign"):
        sql(
            enrolled, "PRAGMA user_version = 99" if harm == "newer" else "PRAGMA application_id = 1"
        )
    else:
        zeroed = content[:60_000] + bytes(20_000) + content[80_000:]
        enrolled.write_bytes(
            {"garbage": b"x" * 5000, "cut": content[:50_000], "page": zeroed}[harm]
        )
    before = enrolled.read_bytes()
    with pytest.raises(InputError, match="newer" if harm == "newer" else "damaged"):
        streamid.enroll("new", source(sitting(A)))
    assert enrolled.read_bytes() == before


def test_eight_processes_at_once(tmp_path):
    path = saved(sitting(A), tmp_path / "a.xdf")
    processes = [
        subprocess.Popen([*COMMAND, "enroll", f"p{n % 6}", "--from", path]) for n in range(8)
    ]
    assert [process.wait() for process in processes] == [0] * 8
    assert [len(user.sittings) for user in streamid.users()] == [2, 2, 1, 1, 1, 1]


def test_a_full_disk_loses_nothing(enrolled, tmp_path):
    path, most = saved(sitting(A, 120), tmp_path / "a.xdf"), enrolled.stat().st_size + 8192
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({most}, {most}))"
    command = [sys.executable, "-c", f"{limit}; import streamid.__main__", "enroll", "new"]
    done = subprocess.run([*command, "--from", path], capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert "free space" in done.stderr
    assert names() == [A, B, C] and sql(enrolled, "PRAGMA integrity_check") == [("ok",)]


def test_kills_lose_nothing():
    script = Path(__file__).parents[2] / "tools/kill_enrolments.py"
    assert subprocess.run([sys.executable, script, "6"], check=False).returncode == 0


def test_removal_leaves_none_of_the_persons_bytes(enrolled, home):
    streamid.enroll("former-name", source(sitting(7)))
    attempts = Attempts(Store().database)
    attempts.finish(attempts.begin("former-name"), "accept", 15, "former-name")
    attempts.add_sketch("former-name", np.arange(999))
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


def test_people_move_between_machines(enrolled, tmp_path):
    path, other = tmp_path / "people.export", tmp_path / "other"
    run("users", "export", path, A, B)
    assert streamid.import_users(path, home=other) == {A: 1, B: 1}
    assert streamid.import_users(path, home=other) == {A: 0, B: 0}
    streamid.remove_user(C)  # who is in the cohort here alone
    assert scores(sitting(A), home=other)[0].scores[A] == pytest.approx(
        scores(sitting(A))[0].scores[A]
    )
    assert streamid.users(home=other)[0].sittings[0].date == streamid.users()[0].sittings[0].date


def test_a_namesake_is_not_merged_unasked(enrolled, tmp_path):
    streamid.export_users(path := tmp_path / "people.export")
    streamid.enroll(B, source(sitting(7)), home=(other := tmp_path / "other"))
    with pytest.raises(InputError, match="--merge"):
        streamid.import_users(path, home=other)
    assert names(home=other) == [B]
    assert streamid.import_users(path, merge=True, home=other)[B] == 1


def npy(array, **options):
    np.save(buffer := io.BytesIO(), array, **options)
    return buffer.getvalue()


HARMS = {
    "newer": lambda name, content: (
        json.dumps(json.loads(content) | {"version": 3}) if "meta" in name else content
    ),
    "no keys": lambda name, content: (
        '{"kind": "model", "version": 1}' if "meta" in name else content
    ),
    "pickle": lambda name, content: (
        content if "meta" in name else npy(np.array([{}]), allow_pickle=True)
    ),
    "shapes": lambda name, content: (
        npy(np.ones((3, 3))) if name.endswith(("directions0.npy", "times.npy")) else content
    ),
    "huge": lambda name, content: (
        content
        if "meta" in name
        else npy(np.ones(1)).replace(b"(1,), }" + b" " * 12, b"(1000000000000,), }")
    ),
}


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("kind", ["model", "export"])
def test_a_malformed_model_or_export_is_refused_quickly(enrolled, tmp_path, kind, harm):
    streamid.export_users(export := tmp_path / "good")
    with (
        zipfile.ZipFile(shipped_model() if kind == "model" else export) as good,
        zipfile.ZipFile(tmp_path / "bad", "w") as bad,
    ):
        for name in good.namelist():
            bad.writestr(name, HARMS[harm](name, good.read(name)))
    started = time.process_time()
    with pytest.raises(InputError):
        (load_model if kind == "model" else streamid.import_users)(tmp_path / "bad")
    assert time.process_time() - started < 2
