import os
import socket
import subprocess
import sys
from pathlib import Path

from tests.helpers import STRANGER, A, sitting

MOSTLY_WAITS = True
EXAMPLES = Path(__file__).parents[2] / "docs/examples"


def example(name, *arguments, status=0, **environment):
    command = [sys.executable, EXAMPLES / name, *arguments]
    done = subprocess.run(
        command, capture_output=True, text=True, check=False, env=os.environ | environment
    )
    assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
    return done.stdout + done.stderr


def test_the_gate_opens_for_the_owner_alone(enrolled, outlet):
    command = [sys.executable, "-c", "print('inside')"]
    owner = outlet(sitting(A))
    assert "inside" in example("login_gate.py", A, *command)
    owner.kill()
    outlet(sitting(STRANGER, 70))
    assert "inside" not in example("login_gate.py", A, *command, status=1)


def test_brainflow_fills_a_feed():
    assert "5 s: {'Fz':" in example("brainflow_feed.py")


def test_embeddings_of_raws_tell_wearers_apart():
    assert "100%" in example("mne_analysis.py")


def test_asking_for_a_login_without_a_server():
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unanswered.getsockname()[1]}"
        said = example("ask_for_login.py", A, status=1, STREAMID_URL=url, STREAMID_TOKEN="x")
    assert "streamid serve" in said
