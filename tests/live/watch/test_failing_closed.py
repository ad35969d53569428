"""Test each thing that could leave a door open, with real processes and real streams."""

import os
import signal
import sqlite3
import threading
import time
from contextlib import closing

import pytest

import streamid
from tests.helpers import FROM_NOTHING, STRANGER, A, eventually, posix_only, sitting
from tests.live.watch.watched import Watched
from tests.phone import Phone, free_port

MOSTLY_WAITS = True
PIN = "482913"
QUICK = ("--timeout", 15, "--or-pin")
needs_posix = posix_only("signals and sh")


@pytest.fixture
def muse(enrolled):
    streamid.set_pin(A, PIN)
    with streamid.Simulator(A, 6) as headband:
        yield headband


def kept():
    return [each for each in streamid.users(A)[0].sittings if each.adapted]


def seconds_until(condition):
    started = time.monotonic()
    eventually(condition)
    return time.monotonic() - started


def test_a_question_ends_with_its_wearing_and_a_late_pin_serves_nobody(muse, tmp_path):
    muse.hand_to(STRANGER)
    with Watched(tmp_path, A, *QUICK) as watch:
        watch.wait_for("pin_needed")
        muse.hand_to(None)
        watch.wait_for("pin_withdrawn")
        watch.type(PIN)
        muse.hand_to(STRANGER)
        watch.wait_for("pin_needed", 2)
        time.sleep(1.5)
        assert not watch.seen("presence") and not kept()
        watch.type(PIN)
        assert watch.wait_for("result", outcome="accept")["by"] == "pin"
        assert watch.wait_for("presence")["state"] == "unlocked"


def test_a_live_login_takes_the_pin_after_a_break_but_keeps_nothing(muse):
    def after_a_handover():
        muse.hand_to(A)
        time.sleep(2)
        return PIN

    muse.hand_to(STRANGER)
    result = streamid.login(A, streamid.Stream(muse.name), timeout=15, or_pin=after_a_handover)
    assert result.by == "pin" and not result.adapted and not kept()
    unbroken = streamid.login(A, streamid.Stream(muse.name), and_pin=lambda: time.sleep(1) or PIN)
    assert unbroken.adapted and len(kept()) == 1


def test_a_pin_that_is_given_as_text_serves_the_first_wearing_only(muse):
    events, done, stream = [], threading.Event(), streamid.Stream(muse.name)

    def direct(event):
        events.append(event)
        if event.event == "presence" and event:
            muse.hand_to(STRANGER)
        elif event.event == "watch_phase" and event.phase == "gave_up":
            done.set()

    with pytest.raises(streamid.CancelledError):
        list(streamid.watch(A, stream, timeout=15, or_pin=PIN, on_event=direct, cancel=done))
    results = [event.by for event in events if event.event == "result"]
    assert results == ["eeg", None, None, None] and not kept() and not stream.patient


def test_a_pin_that_was_piped_in_serves_the_first_wearing_only(muse, tmp_path):
    with Watched(tmp_path, A, *QUICK) as watch:
        watch.type(PIN)
        assert watch.wait_for("result")["by"] == "eeg"
        watch.wait_for("presence")
        muse.hand_to(STRANGER)
        watch.wait_for("pin_needed")
        time.sleep(1.5)
        assert len(watch.seen("presence")) == 2 and not kept()


@pytest.mark.parametrize(
    "name", ["kill", *(pytest.param(n, marks=needs_posix) for n in ("SIGHUP", "SIGSTOP"))]
)
def test_it_locks_when_the_process_is_killed_hangs_or_loses_its_terminal(muse, tmp_path, name):
    with Watched(tmp_path, A, command=FROM_NOTHING) as watch:
        eventually(lambda: watch.log == ["in"])
        if name == "kill":
            watch.process.kill()
        else:
            watch.process.send_signal(getattr(signal, name))
        assert seconds_until(lambda: watch.log == ["in", "out"]) < 5
        if name == "SIGHUP":
            assert watch.process.wait() == 0
        if name == "SIGSTOP":  # what the owner sent meanwhile must not unlock
            time.sleep(1)
            muse.hand_to(None)
            time.sleep(1)
            watch.process.send_signal(signal.SIGCONT)
            watch.wait_for("presence", state="locked")
            time.sleep(2)
            assert watch.log == ["in", "out"] and len(watch.seen("presence")) == 2


@needs_posix
def test_it_still_locks_after_the_process_of_the_commands_was_killed(muse, tmp_path):
    with Watched(tmp_path, A, "--on-unlock", "echo $PPID >> log") as watch:
        eventually(lambda: watch.log)
        os.kill(int(watch.log[0]), signal.SIGKILL)
        time.sleep(0.5)
        muse.hand_to(None)
        eventually(lambda: watch.log[1:] == ["out"])


def test_it_locks_at_once_while_another_process_holds_the_store(muse, enrolled, tmp_path):
    with Watched(tmp_path, A) as watch, closing(sqlite3.connect(enrolled)) as db:
        eventually(lambda: watch.log == ["in"])
        db.execute("BEGIN EXCLUSIVE")
        os.utime(enrolled)
        time.sleep(1)
        muse.hand_to(None)
        assert seconds_until(lambda: watch.log == ["in", "out"]) < 3


@needs_posix
def test_a_locker_in_the_foreground_holds_up_no_unlock_until_its_wearer_has_gone(muse, tmp_path):
    locker = "echo out >> log; while test ! -e typed; do sleep 0.1; done"
    with Watched(tmp_path, A, "--on-lock", locker) as watch:
        try:
            for count in (1, 3):
                muse.hand_to(A)
                watch.wait_for("presence", count)
                eventually(lambda: watch.log[-1:] == ["in"])
                muse.hand_to(None)
                watch.wait_for("presence", count + 1)
            eventually(lambda: watch.log[-1:] == ["out"])
        finally:
            (tmp_path / "typed").touch()
        time.sleep(1)
        assert watch.log == ["in", "out", "in", "out"]


def test_it_locks_after_a_sleep_though_the_signal_resumes_at_once(enrolled, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, time\n"
        "awake = time.time\n"
        "time.time = lambda: awake() + 600 * os.path.exists('slept')\n"
    )
    folders = filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")])
    environment, port = os.environ | {"PYTHONPATH": os.pathsep.join(folders)}, free_port()
    options = "--osc", port, "--chunk", 5
    with (
        Watched(tmp_path, A, *options, command=FROM_NOTHING, env=environment) as watch,
        Phone(sitting(A, 90), port),
    ):
        eventually(lambda: watch.log == ["in"])
        (tmp_path / "slept").touch()
        assert seconds_until(lambda: watch.log[:2] == ["in", "out"]) < 5
        watch.wait_for("presence", state="locked")
