"""Test `record` beside other programs, other clocks and short scripts. pyxdf reads its file."""

import json
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from subprocess import PIPE

import numpy as np
import pytest
import pyxdf

import streamid
from streamid.io.formats import xdf_chunks
from streamid.io.lsl import liblsl
from tests import forked, laboratory, xdf
from tests.helpers import A, sitting
from tests.io.lsl.test_sessions import SAMPLE_S, loaded, onsets, through

MOSTLY_WAITS = True


@pytest.fixture
def start():
    """Start a sender. Its LSL clock is `ahead_s` ahead, as on another computer."""
    processes = []

    def started(kind, ahead_s=0, **options):
        elsewhere = ["unshare", "-Ur", "--kill-child", "--time", f"--monotonic={ahead_s}"]
        if ahead_s and (sys.platform != "linux" or subprocess.call([*elsewhere, "true"])):
            pytest.skip("another clock needs Linux's time namespaces")
        script = Path(laboratory.__file__)
        program = [*elsewhere, sys.executable, script] if ahead_s else forked.command(script)
        command = [*program, kind, json.dumps(options)]
        processes.append(subprocess.Popen(command, stdin=PIPE, stdout=PIPE, text=True, bufsize=1))
        assert processes[-1].stdout.readline() == "ready\n"
        return processes[-1]

    yield started
    for process in processes:
        process.kill()
        process.communicate()


def session(path, eeg, task, markers, until=lambda: None):
    """Record until the task is done. Returns the true time of each marker after the EEG began."""
    cancel = threading.Event()
    with ThreadPoolExecutor() as pool:
        recording = pool.submit(streamid.record, path, streamid.Stream("Amp"), cancel=cancel)
        began = float(eeg.stdout.readline())
        task.stdin.write("go\n")
        sent = [float(task.stdout.readline()) - began for _ in range(markers)]
        task.wait()
        until()
        cancel.set()
        assert isinstance(recording.exception(), streamid.CancelledError)
    return sent


def labels(streams):
    return [label for (label,) in streams["Markers"]["time_series"]]


def test_two_other_computers_recorded_replayed_and_recorded_again(start, tmp_path):
    eeg, task = start("eeg", 5000, trigger=True), start("task", 77, scripts=[["a", "Grün", "b"]])
    sent = session(path := tmp_path / "lab.xdf", eeg, task, 3)
    seconds = streamid.info(path).seconds
    for streams in (loaded(path), loaded(through(path, seconds, speed=5))):
        assert labels(streams) == ["a", "Grün", "b"]
        np.testing.assert_allclose(streams["Markers"]["time_stamps"], sent, atol=SAMPLE_S)
        samples, times = streams["EEG"]["time_series"], streams["EEG"]["time_stamps"]
        np.testing.assert_allclose(times, np.arange(len(times)) / 256, atol=SAMPLE_S)
        assert set(samples[:, 4]) == {0, 7} and 10 < samples[:, 0].std() < 30
        np.testing.assert_array_equal(samples[:, 5], 1.7e9 + np.arange(len(times)) / 256)
        (description,) = streams["EEG"]["info"]["desc"]
        units = [channel["unit"][0] for channel in description["channels"][0]["channel"]]
        assert description["manufacturer"] == ["Example"]
        assert units == [*["microvolts"] * 4, "none", "seconds"]


def test_a_clock_that_lsl_measures_only_at_its_second_try(start, tmp_path, caplog, monkeypatch):
    measure, first_asked = liblsl.clock_offset_s, {}

    def measured_late(inlet):
        offset_s = measure(inlet)
        waited_s = time.monotonic() - first_asked.setdefault(inlet, time.monotonic())
        return offset_s if waited_s > 2.65 else None

    monkeypatch.setattr(liblsl, "clock_offset_s", measured_late)
    eeg, task = start("eeg", 5000), start("task", 77, scripts=["abc"])
    sent = session(path := tmp_path / "lab.xdf", eeg, task, 3)
    assert "could not" not in caplog.text
    np.testing.assert_allclose(loaded(path)["Markers"]["time_stamps"], sent, atol=SAMPLE_S)


@pytest.mark.parametrize(
    ("eeg_clock", "task_clock", "is_told"),
    [("own", "lsl", True), ("lsl", "own", True), ("lsl", "unix", False), ("unix", "unix", False)],
)
def test_markers_on_another_clock(start, tmp_path, caplog, eeg_clock, task_clock, is_told):
    eeg, task = start("eeg", clock=eeg_clock), start("task", scripts=["ab"], clock=task_clock)
    sent = session(path := tmp_path / "lab.xdf", eeg, task, 2)
    streams = loaded(path)
    assert labels(streams) == ["a", "b"]
    within_s = 0.1 if is_told else SAMPLE_S  # an arrival is as late as the computer is busy
    np.testing.assert_allclose(streams["Markers"]["time_stamps"], sent, atol=within_s)
    assert ("arrived" in caplog.text) == is_told


def test_short_scripts_make_one_stream(start, tmp_path):
    scripts = [[f"trial{run}", f"end{run}"] for run in range(3)]
    eeg, task = start("eeg"), start("task", scripts=scripts, apart_s=0.2, then_s=0.05)
    sent = session(path := tmp_path / "lab.xdf", eeg, task, 6)
    assert len(pyxdf.load_xdf(path)[0]) == 2
    streams = loaded(path)
    assert labels(streams) == [label for script in scripts for label in script]
    np.testing.assert_allclose(streams["Markers"]["time_stamps"], sent, atol=SAMPLE_S)


def test_a_break_keeps_its_length_and_its_markers(start, tmp_path):
    eeg, task = start("eeg", runs=[2, 30]), start("task", scripts=["abcdefgh"])
    sent = session(path := tmp_path / "lab.xdf", eeg, task, 8)
    streams = loaded(path)
    np.testing.assert_allclose(streams["Markers"]["time_stamps"], sent, atol=SAMPLE_S)
    assert 1 <= np.diff(streams["EEG"]["time_stamps"]).max() < 4


def test_a_late_marker_holds_up_no_lap(tmp_path):
    cues = xdf.markers([["a"], ["b"], ["late"]], [1, 4, 35])
    path = xdf.write(tmp_path / "a.xdf", xdf.eeg(), cues)
    found = onsets(through(path, 30, speed=30, loop=True))
    assert [label for _, label in found] == ["a", "b", "late"] * 3


def test_headers_come_first_and_damage_costs_only_its_stretch(tmp_path):
    cues = xdf.markers([[str(at)] for at in range(60)], np.arange(60) + 0.5)
    source = xdf.write(tmp_path / "a.xdf", xdf.eeg(sitting(A, 60)), cues)
    content = bytearray((path := through(source, 60, speed=40)).read_bytes())
    assert content.index(b"<type>Markers") < content.index(xdf_chunks.BOUNDARY_MARK)
    content[len(content) // 2 : len(content) // 2 + 9000] = b"\xff" * 9000
    path.write_bytes(content)
    for samples in (len(loaded(path)["EEG"]["time_stamps"]), streamid.info(path).samples):
        assert 40 * 256 < samples < 60 * 256
    assert onsets(path)[-1] == (59.5, "59")
