"""Test what differs between Linux, Windows and macOS, through the real commands."""

import gzip
import json
import os
import subprocess
import sys
import time

import pytest

import streamid
from streamid.live.watch.commands import Commands
from tests.helpers import (
    COMMAND,
    FROM_NOTHING,
    STRANGER,
    UNDER_WINE,
    A,
    run,
    run_json,
    saved,
    sitting,
)

MOSTLY_WAITS = True


def test_the_demo_runs():
    events = run_json("demo", "--speed", 12)
    assert next(each["outcome"] for each in events if each["event"] == "result") == "accept"


def test_a_recording_is_replayed_recorded_and_logs_in_from_a_folder_with_any_name(
    tmp_path, monkeypatch
):
    folder, name = tmp_path / "Zoë's 脳 data", "Zoë 名前"
    monkeypatch.setenv("STREAMID_HOME", str(folder / "my störe"))
    monkeypatch.setenv("STREAMID_STORE_PASSPHRASE", "a long secret")
    run("enroll", name, "--from", saved(sitting(A, 60, 0), folder / "enrolment ü.xdf"))
    run("users", "encrypt")
    path = saved(sitting(A, 40), folder / "später.xdf")
    with subprocess.Popen([*COMMAND, "replay", path, "--speed", "8", "--loop"]) as replay:
        try:
            run("record", folder / "köpy.xdf", "--seconds", 5)
            assert run_json("login", name)[-1]["identity"] == name
        finally:
            replay.kill()
    assert streamid.info(folder / "köpy.xdf").seconds == pytest.approx(5, abs=0.1)
    for encoding in ("", "cp850"):
        environment = os.environ | {"PYTHONIOENCODING": encoding}
        listed = subprocess.check_output([*FROM_NOTHING, "users", "list"], env=environment)
        assert (name if not encoding else "Zoë \\u540d").encode(encoding or "utf-8") in listed


def test_reading_leaves_no_file_open_and_nothing_unpacked(tmp_path, monkeypatch):
    path = saved(sitting(A), tmp_path / "take.xdf")
    (packed := tmp_path / "take.xdf.gz").write_bytes(gzip.compress(path.read_bytes()))
    (scratch := tmp_path / "temp").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    assert streamid.info(packed).samples == streamid.info(path).samples == 30 * 256
    streamid.record(tmp_path / "copy.xdf", packed)
    path.unlink()
    assert not list(scratch.iterdir())


def test_a_pin_is_not_awaited_from_the_null_device(enrolled, tmp_path):
    streamid.set_pin(A, "482913")
    path = saved(sitting(STRANGER), tmp_path / "a.xdf")
    run("login", A, "--from", path, "--or-pin", status=1, stdin=subprocess.DEVNULL, timeout=60)


def test_a_name_stays_text_and_a_slow_unlock_is_ended_with_its_children(enrolled, tmp_path):
    name = 'a & echo> hacked "& $(touch hacked) %OS% !OS! ^'
    if UNDER_WINE:  # gap in wine: its cmd.exe expands variables inside a variable's value
        name = name.replace("%OS% !OS!", "100%")
    streamid.rename_user(A, name)
    (tmp_path / "slow.py").write_text(
        "import time\nprint('noise')\ntime.sleep(4)\nopen('late', 'w')"
    )
    variable = "%STREAMID_IDENTITY%" if sys.platform == "win32" else '"$STREAMID_IDENTITY"'
    commands = [
        "--on-unlock",
        f'"{sys.executable}" -u slow.py',
        "--on-lock",
        f"echo {variable}>log",
    ]
    path = saved(sitting(A), tmp_path / "a.xdf")
    done = run("watch", "--from", path, "--json", *commands, cwd=tmp_path)
    time.sleep(3)
    assert (tmp_path / "log").read_text() == f"{name}\n" and "is slow" in done.stderr
    assert not {"hacked", "late"} & {each.name for each in tmp_path.iterdir()}
    assert all(map(json.loads, done.stdout.splitlines()))


def test_a_pipe_beside_the_name_is_refused_only_where_it_would_run_the_name(monkeypatch, tmp_path):
    command = {"lock": "echo %STREAMID_IDENTITY% | more"}
    if sys.platform != "win32":
        Commands(command, tmp_path).close()
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(streamid.InputError, match="would run a name"):
        Commands(command, tmp_path)
