import csv
import json
import signal
import subprocess
from subprocess import PIPE

import pytest

import streamid
from tests.helpers import COMMAND, GERMAN, A, B, posix_only, run, run_json, sitting, source

MOSTLY_WAITS = True


def test_a_queue_on_one_connection(tmp_path):
    command = [
        *COMMAND,
        "session",
        "--protocol",
        "quick",
        "--summary",
        tmp_path / "s.csv",
        "--json",
    ]
    with (
        streamid.Simulator(A, speed=20) as muse,
        subprocess.Popen(command, stdin=PIPE, stdout=PIPE, text=True, bufsize=1) as desk,
    ):
        events = map(json.loads, desk.stdout)
        for wearer, name in ((A, "=first"), (B, "second"), (A, "twin")):
            muse.hand_to(wearer)
            desk.stdin.write(f"declines\nn\n{name}\ny\n")
            assert next(e for e in events if e["event"] == "result")["identity"] == name
        desk.stdin.write("\n")
        assert [event["name"] for event in events] == ["=first", "second", "twin"]
    assert desk.returncode == 0
    rows = list(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))
    assert [(row["name"], row["quality"], row["resembles"]) for row in rows] == [
        ("'=first", "good", ""),
        ("second", "good", ""),
        ("twin", "good", "'=first"),
    ]
    assert [u.sittings[0].consent.text for u in streamid.users()] == [streamid.consent_text()] * 3


@posix_only("Ctrl-C sent to one process")
def test_ctrl_c_says_that_nothing_was_kept(outlet):
    outlet(sitting(A, 100), speed=10)
    with subprocess.Popen([*COMMAND, "enroll", A], stdout=PIPE, stderr=PIPE, text=True) as process:
        assert any("usable" in line for line in process.stdout)
        process.send_signal(signal.SIGINT)
        assert "Nothing of this sitting" in process.stderr.read()
    assert process.returncode and streamid.users() == []


def test_a_desk_in_german_whose_totals_outlast_erasing(tmp_path):
    (tmp_path / "words.toml").write_text(GERMAN, "utf-8")
    typed = "/help\nbo\nvielleicht\nnein\nKay\nja\nkay\nn\n\n"
    with streamid.Simulator(A, speed=20):
        options = "--protocol", "quick", "--consent", "words.toml"
        done = run("session", *options, input=typed, cwd=tmp_path, encoding="utf-8")
    for text in (
        "Ist bo einverstanden? [j/N] Bitte antworten Sie mit j oder n.",
        "Es wurde nichts aufgenommen.",
        "Sitzen Sie still. Blink as you normally would.",
        " s erkannt.",
        "Kay is enrolled already.",
        "2 came, 1 enrolled, 0 withdrew and 1 were recognised",
    ):
        assert text in done.stdout + done.stderr
    assert streamid.stored_names() == ["Kay"]
    run("users", "remove", "--all", "--yes")
    (day,) = run_json("users", "report")
    counts = {"came": 2, "declined": 1, "enrolled": 1, "withdrew": 0, "tested": 1, "recognised": 1}
    assert counts.items() <= day.items()
    assert run("users", "report", "--csv").stdout.splitlines()[1] == f"{day['day']},2,1,1,0,1,1"


def test_the_list_and_the_totals_follow_retries_withdrawals_and_other_screens(tmp_path):
    desk = streamid.Desk(summary=tmp_path / "list.csv")
    for name in ("Kay", "kay", "Bo"):
        with pytest.raises(streamid.NoSignalError):
            desk.enroll(name, source(sitting(A, 5)), protocol="")
    desk.withdraw("bo")
    streamid.enroll("Kay", source(sitting(A, 60)))
    assert [(visit.name, visit.quality) for visit in desk.visits()] == [("Kay", "good")]
    assert "Kay,good" in (tmp_path / "list.csv").read_text()
    (day,) = streamid.report()
    assert (day.came, day.enrolled, day.withdrew) == (2, 1, 1)
