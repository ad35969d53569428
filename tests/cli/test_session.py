import csv
import json
import signal
import subprocess
from subprocess import PIPE

import streamid
from tests.helpers import COMMAND, A, B, posix_only, sitting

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
