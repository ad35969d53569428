"""Test whole sessions through `replay` and `record` over real LSL, as pyxdf reads them."""

import threading
import time
import uuid
from dataclasses import replace

import numpy as np
import pytest
import pyxdf
from hypothesis import HealthCheck, given, settings, strategies as st

import streamid
from streamid.io.formats.files import read
from streamid.io.lsl.outlet import CueOutlet
from streamid.io.lsl.subscription import Subscription
from streamid.recording import CUES, Marker
from tests import xdf
from tests.helpers import A, posix_only, sitting, source

MOSTLY_WAITS = True
SAMPLE_S = 1 / 256
MOTION = xdf.Stream(
    "Motion",
    "Accelerometer",
    50,
    "float32",
    np.arange(1500).reshape(-1, 3),
    100 + np.arange(500) / 50,
    xdf.described(*"XYZ"),
)


def loaded(path):
    """Return the streams by type, with their times counted from the EEG's first sample."""
    streams = {s["info"]["type"][0]: s for s in pyxdf.load_xdf(path, dejitter_timestamps=False)[0]}
    first = streams["EEG"]["time_stamps"][0]
    return {kind: s | {"time_stamps": s["time_stamps"] - first} for kind, s in streams.items()}


def through(path, seconds, eeg_only=False, **replaying):
    name = uuid.uuid4().hex
    with streamid.Replay(path, name=name, **replaying):
        out = path.with_name(f"{name}.xdf")
        streamid.record(out, streamid.Stream(name), seconds=seconds, eeg_only=eeg_only)
    return out


@st.composite
def marker_streams(draw):
    form = draw(st.sampled_from(["string", "int32", "double64"]))
    times = sorted(draw(st.lists(st.floats(0, 9.99), min_size=1, max_size=8)))
    value = st.text("ab <&é", max_size=5) if form == "string" else st.integers(-99, 99)
    row = st.lists(value, min_size=(width := draw(st.integers(1, 2))), max_size=width)
    values = draw(st.lists(row, min_size=len(times), max_size=len(times)))
    return xdf.markers(values, times, form, offset_s=draw(st.sampled_from([0, 37.5, -1.7e9])))


@settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    marker_streams(), st.sampled_from([0, -5000.0]), st.sampled_from([8, 50, 1000]), st.booleans()
)
def test_a_session_comes_back_as_it_was(tmp_path, cues, eeg_offset_s, speed, with_gap):
    eeg = xdf.eeg(offset_s=eeg_offset_s)
    eeg.times[1000:] += 0.5 * with_gap
    path = xdf.write(tmp_path / "session.xdf", eeg, cues, replace(MOTION, offset_s=12.0))
    before, after = loaded(path), loaded(through(path, 10, speed=speed))
    assert before.keys() == after.keys()
    for kind, stream in before.items():
        assert np.array_equal(after[kind]["time_series"], stream["time_series"])
        np.testing.assert_allclose(after[kind]["time_stamps"], stream["time_stamps"], atol=SAMPLE_S)
        for key in ("name", "channel_format") if kind != "EEG" else ():
            assert after[kind]["info"][key] == stream["info"][key]
    assert after["Accelerometer"]["info"]["desc"] == before["Accelerometer"]["info"]["desc"]


@pytest.fixture
def annotated(tmp_path):
    cues = xdf.markers([["left"], ["right"], ["left"]], [1, 4, 8])
    return xdf.write(tmp_path / "a.xdf", xdf.eeg(), cues)


def onsets(path):
    return [(round(marker.onset_s, 2), marker.label) for marker in read(path).markers]


def test_a_part_loops_with_its_markers(annotated):
    name = uuid.uuid4().hex
    with streamid.Replay(annotated, name=name, speed=20, start=3, seconds=2, loop=True):
        streamid.record(out := annotated.with_name("out.xdf"), streamid.Stream(name), seconds=6)
    assert onsets(out) == [(1, "right"), (3.1, "right"), (5.19, "right")]
    streams, header = pyxdf.load_xdf(out)
    assert header["info"]["datetime"] and all(stream["clock_times"] for stream in streams)
    assert streams[0]["info"]["desc"][0]["synchronization"][0]["can_drop_samples"] == ["true"]


def test_eeg_only_leaves_the_rest_out(annotated):
    assert list(loaded(through(annotated, 10, eeg_only=True, speed=50))) == ["EEG"]


def test_markers_survive_copies_from_files(annotated, tmp_path):
    streamid.record(tmp_path / "copy.xdf", annotated, seconds=5)
    assert onsets(tmp_path / "copy.xdf") == [(1, "left"), (4, "right")]
    marked = replace(sitting(A), markers=(Marker(2, 0, "rest"),))
    (kept,) = streamid.enroll(A, source(marked), save=tmp_path / "lab").saved
    assert onsets(tmp_path / kept) == [(2, "rest")]


def test_a_live_enrolments_copy_has_other_programs_markers(tmp_path):
    path = xdf.write(tmp_path / "a.xdf", xdf.eeg(sitting(A, 40)), xdf.markers([["go"]], [3]))
    with streamid.Replay(path, speed=10):
        (kept,) = streamid.enroll(A, streamid.Stream(), seconds=25, save=tmp_path / "lab").saved
    assert onsets(tmp_path / kept) == [(3, "go")]


def test_a_marker_stream_that_appears_later_on_another_clock_is_on_disk_at_once(outlet, tmp_path):
    outlet(sitting(A), speed=1, clock=time.time())
    out, cancel, cues = tmp_path / "a.xdf", threading.Event(), []

    def on_event(event):
        if event.event != "contact":
            return
        if not cues:
            cues.append(CueOutlet())
        cues[0].send("late")
        if read(out).markers:  # as a crash would leave it
            cancel.set()

    with pytest.raises(streamid.CancelledError):
        streamid.record(out, streamid.Stream(), on_event=on_event, cancel=cancel)
    streams = loaded(out)
    assert streams["Markers"]["info"]["name"] == [CUES]
    assert 1 < streams["Markers"]["time_stamps"][0] < 20


@posix_only("a symbolic link")
def test_a_real_session_keeps_its_markers_in_place(formats, tmp_path):
    path = tmp_path / "real.xdf"
    path.symlink_to(formats / "bluemuse_labrecorder.xdf")
    before = read(path)
    after = read(through(path, before.seconds, speed=100))
    np.testing.assert_array_equal(after.samples, before.samples)
    assert [m.label for m in after.markers] == [m.label for m in before.markers]
    onsets_s = ([marker.onset_s for marker in each.markers] for each in (after, before))
    np.testing.assert_allclose(*onsets_s, atol=SAMPLE_S)
    assert len(after.markers) == 240


def test_a_sensor_that_is_slow_to_subscribe_to_is_recorded_once(tmp_path, monkeypatch):
    start = Subscription.start
    monkeypatch.setattr(Subscription, "start", lambda self: (start(self), time.sleep(0.2)))
    path = xdf.write(tmp_path / "a.xdf", xdf.eeg(), MOTION)
    assert len(pyxdf.load_xdf(through(path, 10, speed=8))[0]) == 2
