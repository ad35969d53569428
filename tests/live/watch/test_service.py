"""Test `watch` as a service: with a settings file, no terminal, and `status` beside it."""

import configparser
import os
import plistlib
import re
import shlex
import subprocess
import sys
import time
from pathlib import Path

import pytest

import streamid
from tests import pam
from tests.helpers import FROM_NOTHING, STRANGER, A, eventually, posix_only, run, saved, sitting
from tests.live.watch.watched import Watched

MOSTLY_WAITS = True
PIN = "482913"
PAGE = (Path(__file__).parents[3] / "docs/every-day.md").read_text("utf-8")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="POSIX feature: Linux's PAM, /proc")


def example(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.S)[1]


@pytest.fixture
def muse(enrolled):
    streamid.set_pin(A, PIN)
    with streamid.Simulator(STRANGER, 6) as headband:
        yield headband


@pytest.fixture
def pam_lets_in(tmp_path, home):
    """Ask PAM with the page's own lines, and a stand-in for the password."""
    script = tmp_path / "streamid-status"
    text = example("shell").replace("/home/ann/.local/share/streamid", str(home))
    text = text.replace("/opt/streamid/bin/streamid", shlex.join(FROM_NOTHING))
    script.write_text(text.replace("status ann", f"status {shlex.quote(A)}"))
    script.chmod(0o700)
    lines = example("pamconf").replace("/usr/local/bin/streamid-status", str(script))

    def lets_in(user="ann", password="pam_permit.so"):
        (tmp_path / "desk").write_text(lines.replace("pam_unix.so", password))
        return pam.authenticates(tmp_path, "desk", user)

    return lets_in


@linux_only
def test_a_day_from_a_settings_file_alone(enrolled, tmp_path, monkeypatch, pam_lets_in):
    settings = tmp_path / "streamid.toml"
    settings.write_text(
        'timeout = 15\n[watch]\nwait = true\non-lock = "echo out>> log"\n'
        'on-unlock = "echo in>> log"\non-refuse = "echo refused>> log"\n'
    )
    settings.chmod(0o600)
    monkeypatch.setenv("STREAMID_CONFIG", str(settings))
    with Watched(tmp_path, A, command=FROM_NOTHING, commands=False) as watch:
        assert not pam_lets_in()
        time.sleep(13)  # without --wait, it would have ended by now
        with streamid.Simulator(STRANGER, 8):
            watch.wait_for("watch_phase", phase="gave_up")
            assert watch.log == ["refused"] and not streamid.status() and not pam_lets_in()
            assert pam_lets_in("somebody-else")
        with streamid.Simulator(A, 4):
            eventually(lambda: watch.log == ["refused", "in"])
            assert streamid.status(A) and not streamid.status(STRANGER) and pam_lets_in()
            assert not pam_lets_in(password="pam_deny.so")
            watch.process.kill()
            time.sleep(5)
            assert not streamid.status() and not pam_lets_in()
            assert watch.log == ["refused", "in", "out"]


@linux_only
def test_waiting_is_said_once_and_takes_little_cpu(enrolled):
    def cpu_s():
        fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    with subprocess.Popen([*FROM_NOTHING, "watch", "--wait"], stderr=subprocess.PIPE) as process:
        while b"Waiting for the headset" not in (line := process.stderr.readline()):
            assert line
        before_s = cpu_s()
        time.sleep(12)
        used_s = cpu_s() - before_s
        process.terminate()
        assert b"Waiting for the headset" not in process.stderr.read()
    assert used_s / 12 < 0.02 and process.returncode == 0


def test_it_waits_for_a_headband_that_is_switched_on_later(enrolled, bluez, tmp_path):
    with Watched(tmp_path, A, "--muse", "--wait") as watch:
        time.sleep(11)
        bluez.add(sitting(A, 120, 5), speed=6)
        eventually(lambda: watch.log == ["in"])


def test_a_command_gives_the_pin(enrolled, tmp_path):
    streamid.set_pin(A, PIN)
    take = saved(sitting(STRANGER, 15), tmp_path / "take.xdf")
    login = "login", A, "--from", take, "--or-pin", "--pin-command"
    run(*login, "echo 000000", status=1)
    run(*login, "exit 1", status=1)
    assert PIN not in run(*login, f"echo {PIN}").stderr
    with pytest.raises(streamid.InputError, match="--or-pin or --and-pin"):
        streamid.login(A, take, pin_command="echo 1")


@posix_only("sh, and asking whether a process lives")
def test_the_dialog_is_closed_when_the_wearing_ends(muse, tmp_path):
    dialog, noted = f"echo $$ > pid; sleep 30; echo {PIN}", tmp_path / "pid"
    with Watched(tmp_path, A, "--timeout", 15, "--or-pin", "--pin-command", dialog) as watch:
        eventually(lambda: noted.exists() and noted.read_text())
        muse.hand_to(None)
        watch.wait_for("pin_withdrawn")
        time.sleep(2)
        with pytest.raises(ProcessLookupError):
            os.kill(int(noted.read_text()), 0)
        assert not watch.log


def test_it_says_at_the_start_that_nobody_can_be_asked(muse):
    arguments = "watch", A, "--or-pin", "--timeout", 15, "--seconds", 25
    done = run(*arguments, command=FROM_NOTHING, stdin=subprocess.DEVNULL)
    assert "no terminal to ask for the PIN" in done.stderr.splitlines()[0]
    assert "your PIN" not in done.stdout + done.stderr


def test_the_pages_examples_are_well_formed(tmp_path, monkeypatch):
    (settings := tmp_path / "streamid.toml").write_text(example("toml"))
    settings.chmod(0o600)
    monkeypatch.setenv("STREAMID_CONFIG", str(settings))
    unit = configparser.ConfigParser(interpolation=None)
    unit.read_string(example("ini"))
    commands = [
        unit["Service"]["ExecStart"].split(),
        plistlib.loads(example("xml").encode())["ProgramArguments"],
    ]
    for _, *arguments in commands:  # they get as far as the empty store
        assert "enrol" in run(*arguments, status=2).stderr
