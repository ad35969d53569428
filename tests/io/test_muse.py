"""The launcher, against a stand-in for muselsl: only Bluetooth is pretended."""

import os
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

import streamid
from streamid import InputError, Muse
from tests.helpers import COMMAND, A, run, sitting

STAND_IN = """
import os, sys
from pathlib import Path
import numpy as np
from producer import produce

here = Path(__file__).parent
assert sys.argv[1] == "stream" and Path(os.environ["LSLAPICFG"]).is_file()
with (here / "started").open("a") as log:
    print(os.getpid(), *sys.argv[2:], file=log)
then = (here / "then").read_text()
if then == "fail":
    sys.exit("Failed to connect to Muse.")
signal = np.load(here / "signal.npz")
produce(signal["samples"], signal["times"], "Muse", ["TP9", "AF7", "AF8", "TP10"], 256, then=then)
"""


@pytest.fixture
def headband(tmp_path, monkeypatch):
    """Set what the child does; returns a function that lists the children so far."""
    package = tmp_path / "path" / "muselsl"
    package.mkdir(parents=True)
    (package / "__init__.py").touch()
    (package / "__main__.py").write_text(STAND_IN)
    monkeypatch.setenv(
        "PYTHONPATH", os.pathsep.join(map(str, [package.parent, Path(__file__).parents[1]]))
    )

    def behave(seconds, then):
        recording = sitting(A, seconds)
        np.savez(package / "signal.npz", samples=recording.samples, times=recording.times)
        (package / "then").write_text(then)
        return lambda: [line.split() for line in (package / "started").read_text().splitlines()]

    return behave


def alive(child):
    state = subprocess.run(
        ["ps", "-o", "stat=", "-p", child[0]], capture_output=True, check=False
    ).stdout
    return state.strip()[:1] not in (b"", b"Z")


def test_the_installed_muselsl_decodes_a_packet():
    from muselsl.muse import Muse as Driver

    packet = bytes.fromhex("0007" + "800" + "fff" + "000" + "801" * 9)
    number, microvolts = Driver._unpack_eeg_channel(None, packet)
    assert number == 7
    np.testing.assert_allclose(microvolts[:4], [0, 999.51171875, -1000, 0.48828125])


def test_one_command_from_headband_to_decision(enrolled, headband):
    children = headband(16, "stall")
    run("login", A, "--muse", "00:55:DA:B0:12:34")
    assert [child[1:] for child in children()] == [["--address", "00:55:DA:B0:12:34"]]
    assert not alive(children()[0])


@pytest.mark.parametrize("then", ["stall", "exit"])
def test_a_child_that_stalls_or_dies_is_replaced(enrolled, headband, then):
    children = headband(16, then)
    names = [chunk.identity for chunk in streamid.identify(Muse(), seconds=31)]
    assert names == [A, None, A]
    assert len(children()) == 2 and not any(map(alive, children()))


def test_a_child_that_cannot_connect_is_quoted(enrolled, headband):
    headband(1, "fail")
    assert "Failed to connect to Muse" in run("login", "--muse", status=3).stderr


def test_the_child_does_not_outlive_a_killed_parent(enrolled, headband):
    children = headband(16, "stall")
    with subprocess.Popen([*COMMAND, "identify", "--muse"], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        parent.kill()
    time.sleep(1)
    assert not alive(children()[0])


def test_an_address_cannot_carry_a_command():
    with pytest.raises(InputError, match="not a Bluetooth address"):
        Muse("00:55:DA:B0:12:34 & calc")
