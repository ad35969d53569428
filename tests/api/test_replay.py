import time
import uuid
from dataclasses import replace

import numpy as np
import pytest

import streamid
from streamid.io.formats import files
from streamid.recording import Marker
from tests.helpers import STRANGER, A, B, one_after_another, run_json, saved, signal, sitting

MOSTLY_WAITS = True


def played(*paths, **options):
    return streamid.Replay(*paths, name=uuid.uuid4().hex, **{"speed": 30} | options)


def marked(who, path, *onsets_s):
    cues = tuple(Marker(onset_s, 0, f"{who} at {onset_s}") for onset_s in onsets_s)
    return saved(replace(sitting(who, 30, 4), markers=cues), path)


def markers_and_chunks(source, **options):
    events = []
    chunks = list(streamid.identify(source, markers=True, on_event=events.append, **options))
    return {e.text: e.seconds for e in events if e.event == "marker"}, chunks


def test_files_play_in_turn_and_a_long_gap_is_no_loss(enrolled, tmp_path, caplog):
    paths = marked(A, tmp_path / "a.xdf", 1, 29), marked(B, tmp_path / "b.xdf", 10)
    with played(*paths, gap=150) as replay:  # which is 5 s of silence at this speed
        markers, chunks = markers_and_chunks(streamid.Stream(replay.name), chunk=10)
    assert [chunk.identity for chunk in chunks] == [A] * 3 + [B] * 3 and not caplog.records
    # A break counts as 2 s on the chunks' clock, however long it was.
    expected = {f"{A} at 1": 1, f"{A} at 29": 29, f"{B} at 10": 42}
    assert markers == pytest.approx(expected, abs=0.01)


def test_a_recording_of_it_keeps_the_gap_and_ends_with_it(tmp_path):
    paths = marked(A, tmp_path / "a.xdf", 1), marked(B, tmp_path / "b.xdf", 10)
    with played(paths, gap=7) as replay:
        streamid.record(tmp_path / "both.xdf", streamid.Stream(replay.name))
    both = files.read(tmp_path / "both.xdf")
    assert both.seconds == 60 and np.diff(both.times).max() == pytest.approx(7, abs=0.01)
    assert [marker.onset_s for marker in both.markers] == pytest.approx([1, 47], abs=0.01)


@pytest.mark.parametrize(
    ("other", "cause"), [({"rate": 250}, "rates differ"), ({"labels": "ABCD"}, "channels differ")]
)
def test_files_that_differ_are_refused(tmp_path, other, cause):
    odd = saved(signal(sitting(B).samples, **other), tmp_path / "b.xdf")
    with pytest.raises(streamid.InputError, match=cause):
        played(marked(A, tmp_path / "a.xdf"), odd)


def test_at_its_end_a_login_is_refused_and_a_watch_locks(enrolled, tmp_path):
    with played(saved(sitting(STRANGER, 12), tmp_path / "short.xdf")) as replay:
        started = time.monotonic()
        result = streamid.login(A, streamid.Stream(replay.name))
    assert result.outcome == "reject" and time.monotonic() - started < 8
    with played(saved(sitting(A, 60, 5), tmp_path / "a.xdf"), speed=10) as replay:
        changes = list(streamid.watch(A, streamid.Stream(replay.name)))
    assert [change.state for change in changes] == ["unlocked", "locked"]


def test_a_reader_that_is_busy_when_it_ends_still_hears_of_the_end(enrolled, tmp_path):
    with played(saved(sitting(A, 30), tmp_path / "a.xdf"), speed=10) as replay:
        for chunk in streamid.identify(streamid.Stream(replay.name, wait=2)):
            time.sleep(4 if chunk.end == 30 else 0)
    assert chunk.identity == A


def test_one_that_is_stopped_is_a_lost_stream(enrolled, tmp_path):
    with played(saved(sitting(A, 120), tmp_path / "a.xdf"), speed=10) as replay:
        chunks = streamid.identify(streamid.Stream(replay.name, wait=2), chunk=5)
        next(chunks)
    with pytest.raises(streamid.NoSignalError, match="was lost"):
        list(chunks)


def test_a_files_markers_come_in_order_among_its_chunks(enrolled, tmp_path):
    cues = tuple(Marker(onset_s, 0, str(onset_s)) for onset_s in (0, 11, 13, 35, 90, 118))
    broken = replace(one_after_another(sitting(A), sitting(B), gap=60), markers=cues)
    path = saved(broken, tmp_path / "take.xdf")
    events = run_json("identify", "--from", path, "--markers", "--chunk", 12, "--seconds", 50)
    times = [event.get("seconds", event.get("end")) for event in events]
    markers = [event["seconds"] for event in events if event["event"] == "marker"]
    assert times == sorted(times) and markers == pytest.approx([0, 11, 13, 30.2, 32], abs=0.05)
    assert {event["event"] for event in run_json("identify", "--from", path)} == {"chunk"}
