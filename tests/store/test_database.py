import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import streamid
from streamid import InputError
from streamid.store import database, schema
from streamid.store.people import Store
from tests.helpers import COMMAND, A, B, C, names, posix_only, saved, sitting, source


def sql(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement).fetchall()


def test_the_store_is_private_versioned_and_keeps_the_signal(home):
    assert names() == [] and not home.exists()
    streamid.enroll(A, source(sitting(A)))
    path = home / "gallery.sqlite"
    if sys.platform != "win32":  # where they have the rights of the user's profile
        assert (home.stat().st_mode & 0o777, path.stat().st_mode & 0o777) == (0o700, 0o600)
    assert sql(path, "PRAGMA user_version") == [(5,)]
    (kept,) = Store().signals(A).values()
    np.testing.assert_array_equal(kept.recordings[0].samples, sitting(A).samples)


def test_an_older_schema_is_migrated_on_first_use(enrolled, monkeypatch):
    later = (*schema.MIGRATIONS, ("CREATE TABLE later (x)",))
    for module in (database, schema):
        monkeypatch.setattr(module, "MIGRATIONS", later)
    assert names() == [A, B, C]
    assert sql(enrolled, "PRAGMA user_version") == [(6,)]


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


@posix_only("a limit on file sizes")
def test_a_full_disk_loses_nothing(enrolled, tmp_path):
    path, most = saved(sitting(A, 120), tmp_path / "a.xdf"), enrolled.stat().st_size + 8192
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({most}, {most}))"
    command = [sys.executable, "-c", f"{limit}; import streamid.__main__", "enroll", "new"]
    done = subprocess.run([*command, "--from", path], capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert "free space" in done.stderr
    assert names() == [A, B, C] and sql(enrolled, "PRAGMA integrity_check") == [("ok",)]


def test_kills_lose_nothing():
    script = Path(__file__).parents[2] / "tools/checks/kill_enrolments.py"
    assert subprocess.run([sys.executable, script, "6"], check=False).returncode == 0


def test_too_large_a_sitting_and_no_memory_are_not_called_damage(enrolled):
    for error, cause in ((sqlite3.DataError("too big"), "1 GB"), (MemoryError(), "out of memory")):
        with pytest.raises(InputError, match=cause) as raised, Store().database.writing():
            raise error
        assert "damaged" not in str(raised.value)
