import gc
import json
import os
import signal as signals
import subprocess
import sys
import threading
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import streamid
from streamid import CancelledError
from streamid.io.sources import Segment
from tests.helpers import (
    COMMAND,
    STRANGER,
    A,
    B,
    changed,
    one_after_another,
    posix_only,
    run,
    saved,
    signal,
    sitting,
    source,
    without,
)

MOSTLY_WAITS = True
EXAMPLES = Path(__file__).parents[3] / "docs/examples"
PIN = "482913"


def off(kind, seconds):
    rng, time_s = np.random.default_rng(0), np.arange(256 * seconds)[:, None] / 256
    noise = rng.normal(0, 8, (len(time_s), 4)) + rng.normal(0, 8, (len(time_s), 1))
    hum = np.sin(2 * np.pi * 50 * time_s)
    kinds = {"flat": 0 * noise, "noise": noise, "mains": 400 * hum + noise}
    return signal(kinds.get(kind, np.clip(1500 * hum + 5 * noise, -1000, 999.5)))


def live(recording, close=True):
    feed = streamid.Feed(256, recording.header.labels)
    feed.push(recording.samples)
    if close:
        feed.close()
    return feed


def story(signal_source, name=None, **options):
    return [(c.identity, c.seconds) for c in streamid.watch(name, signal_source, **options)]


@pytest.mark.parametrize(
    ("kind", "within_s"), [("rails", 3), ("flat", 3), ("mains", 3), ("noise", 20)]
)
def test_it_locks_when_the_headset_comes_off_and_the_next_wearer_signs_in(enrolled, kind, within_s):
    worn = one_after_another(sitting(A, 41), off(kind, 70), sitting(B, 60))
    (first, _), (_, locked_s), (second, _), last = story(live(worn))
    assert (first, second, last[0]) == (A, B, None) and 41 < locked_s <= 41 + within_s
    assert [each.outcome for each in streamid.attempts()] == ["accept"] * 2


def test_a_stranger_after_a_break_or_without_one_is_locked_out(enrolled):
    for gap_s, within_s in ((2, 3), (0, 60)):
        worn = one_after_another(sitting(A, 40), sitting(STRANGER, 130), gap=gap_s)
        (first, _), (_, locked_s) = story(source(worn), A)
        assert first == A and 40 < locked_s <= 40 + within_s


def test_a_loose_electrode_a_clench_and_lost_packets_do_not_end_it(enrolled):
    samples = sitting(A, 150).samples.copy()
    samples[256 * 40 : 256 * 100, 0] = 999.5
    samples[256 * 110 : 256 * 116] += np.random.default_rng(0).normal(0, 90, (256 * 6, 4))
    places = np.arange(len(samples))
    lossy = without(
        changed(sitting(A, 150), samples), (places // 12 % 30 == 7) | (places // 128 == 60)
    )
    assert [seconds for _, seconds in story(source(lossy), A)][1:] == [pytest.approx(150, abs=1)]


def test_signing_in_has_a_logins_guards(enrolled):
    assert story(source(sitting(A, 60, 0))) == story(live(sitting(A, 60, 0))) == []
    assert streamid.attempts()[0].outcome == "replay"
    streamid.set_pin(A, PIN)
    assert story(live(sitting(A)), A, and_pin="000000", lockout=False) == []
    assert story(live(sitting(A, seed=2)), A, and_pin=PIN, lockout=False)[0][0] == A


def test_a_stranger_gets_three_ever_stricter_tries(enrolled):
    events = []
    assert story(live(sitting(STRANGER, 300)), A, on_event=events.append) == []
    rates = [event.fmr for event in events if event.event == "result"]
    assert len(rates) == 3 and rates[0] == 0.01 and sum(rates) < 0.011


def test_nobody_is_let_in_if_the_headset_came_off_while_the_pin_was_typed(enrolled):
    streamid.set_pin(A, PIN)
    worn = one_after_another(sitting(A, 16), off("flat", 5))
    assert story(live(worn), A, and_pin=lambda: time.sleep(3) or PIN) == []


def test_silence_an_erasure_and_cancelling_each_lock(enrolled):
    changes = streamid.watch(A, live(sitting(A, 20), close=False))
    assert next(changes)
    started = time.monotonic()
    assert not next(changes) and time.monotonic() - started < 9  # a Feed itself waits for 10 s
    changes.close()

    changes = streamid.watch(None, source(sitting(A, 60)), cancel=(cancel := threading.Event()))
    assert next(changes)
    cancel.set()
    assert not next(changes)
    with pytest.raises(CancelledError):
        next(changes)

    changes = streamid.watch(A, source(sitting(A, 90)))
    unlocked = next(changes)
    streamid.remove_user(A)
    (locked,) = changes
    assert "no longer enrolled" in locked.reason and locked.seconds < unlocked.seconds + 2


@posix_only("sh")
def test_a_slow_or_failing_command_is_reported_and_a_name_stays_text(enrolled, tmp_path):
    name = "$(touch hacked); `touch hacked`"
    streamid.rename_user(A, name)
    path = saved(sitting(A), tmp_path / "a.xdf")
    commands = ["--on-unlock", "sleep 30; echo late >> log", "--on-lock"]
    commands.append('echo "$STREAMID_IDENTITY" | tee -a log; exit 7')
    done = run("watch", "--from", path, "--json", *commands, cwd=tmp_path)
    assert "is slow" in done.stderr and "status 7" in done.stderr
    assert (tmp_path / "log").read_text() == f"{name}\n" and not (tmp_path / "hacked").exists()
    assert all(map(json.loads, done.stdout.splitlines()))


@posix_only("Ctrl-C sent to one process")
def test_other_programs_hear_it_and_ctrl_c_locks(enrolled, tmp_path):
    def started(*command):
        return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=tmp_path)

    commands = ["--on-unlock", "echo in >> log", "--on-lock", "echo out >> log"]
    with streamid.Simulator(A, 8) as muse:
        watch = started(*COMMAND, "watch", A, "--publish", "--json", *commands)
        next(line for line in watch.stdout if "unlocked" in line)
        threading.Thread(target=watch.stdout.read, daemon=True).start()
        listener = started(sys.executable, EXAMPLES / "lsl_listener.py")  # it comes late
        try:
            assert listener.stdout.readline() == f"unlocked for {A}\n"
            muse.hand_to(None)
            assert listener.stdout.readline() == "locked\n"
            muse.hand_to(A)
            assert listener.stdout.readline() == f"unlocked for {A}\n"
            watch.send_signal(signals.SIGINT)
            assert listener.stdout.readline() == "locked\n" and watch.wait() == 0
        finally:
            listener.kill()
            watch.kill()
    assert (tmp_path / "log").read_text().split() == ["in", "out"] * 2


@posix_only("the program echo")
def test_the_example_locks_the_desktop(enrolled, outlet):
    outlet(one_after_another(sitting(A), off("flat", 10)))
    command = [sys.executable, EXAMPLES / "lock_desktop.py", A, "echo", "screen is dark"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ) as example:
        said = [example.stdout.readline().split()[0] for _ in range(3)]
        example.kill()
    assert said == ["unlocked", "locked", "screen"]


def test_memory_does_not_grow_with_the_signal(enrolled):
    held = []

    class Long:
        live = reconnects = False

        def segments(self):
            yield Segment(sitting(A).header, self.blocks())

        def blocks(self):
            for at, block in enumerate(sitting(A, 330).blocks(256 * 30)):
                if at == 4:
                    tracemalloc.start()
                gc.collect()
                held.append(tracemalloc.get_traced_memory()[0])
                yield block

    assert len(story(Long())) == 2
    tracemalloc.stop()
    assert held[-1] < 1.05 * held[-3]
