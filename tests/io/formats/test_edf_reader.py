import datetime

import edfio
import mne
import numpy as np
import pytest

import streamid
from streamid.io.formats.files import read
from tests.helpers import A, sitting

X, MUSE = sitting(A, 20).samples, ["TP9", "AF7", "AF8", "TP10"]


def written(path, samples=X, unit="uV", extra=(), **options):
    signals = [
        edfio.EdfSignal(column.astype(float), 256, label=label, physical_dimension=unit)
        for label, column in zip(MUSE, samples.T, strict=True)
    ]
    edfio.Edf([*signals, *extra], **options).write(path)
    return path


def test_it_agrees_with_mne(data):
    for path in (
        (data / "eegmmidb-tasks").glob("S001/*R03.edf"),
        data.glob("muse-sequence/*01/*1/*"),
    ):
        raw, ours = mne.io.read_raw_edf(path := next(path), verbose="error"), read(path)
        np.testing.assert_allclose(ours.samples, raw.get_data().T * 1e6, atol=1e-3)
        events = [note for note in raw.annotations if "boundary" not in note["description"]]
        assert [marker.label for marker in ours.markers] == [e["description"] for e in events]


@pytest.mark.parametrize(
    ("unit", "factor"), [("nV", 1e3), ("mV", 1e-3), ("mV", 1), ("V", 1), ("", 1)]
)
def test_odd_or_wrong_units(tmp_path, caplog, unit, factor):
    np.testing.assert_allclose(
        read(written(tmp_path / "a.edf", X * factor, unit)).samples, X, atol=0.02
    )
    assert ("read as that" in caplog.text) == bool(unit and factor == 1)


def test_a_header_padded_with_nul(tmp_path):
    content = written(path := tmp_path / "a.edf").read_bytes()
    path.write_bytes(content[:1280].replace(b" ", b"\0") + content[1280:])
    found = streamid.info(path)
    assert (found.samples, found.rate, found.channels) == (5120, 256, MUSE)


def test_a_slower_sensor_is_left_out(tmp_path):
    sensor = edfio.EdfSignal(np.arange(20.0 * 52), 52, label="Accel X")
    assert read(written(tmp_path / "a.edf", extra=[sensor])).header.labels == tuple(MUSE)


def test_a_pause_stays_a_gap_and_markers_keep_their_place(tmp_path):
    path = written(tmp_path / "a.edf", annotations=[edfio.EdfAnnotation(11, None, "blink")])
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    for second in range(19, 9, -1):
        content = content.replace(b"+%d\x14" % second, b"+%d\x14" % (second + 5))
    path.write_bytes(content)
    recording = read(path)
    assert np.diff(recording.times).max() == pytest.approx(5, abs=0.01)
    assert recording.times[11 * 256] == recording.markers[0].onset_s == 16


def test_days_are_counted_by_when_files_were_recorded(tmp_path):
    for day, seed in ((1, 1), (1, 2), (9, 3)):
        date = edfio.Recording(startdate=datetime.date(2024, 3, day))
        path = written(tmp_path / "a.edf", sitting(A, 30, seed).samples, recording=date)
        done = streamid.enroll(A, streamid.Files(path))
    assert (done.sittings, done.days, streamid.users()[0].days) == (3, 2, 2)
