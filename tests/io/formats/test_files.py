import contextlib
import gzip
import shutil
import time
import zipfile
from dataclasses import replace
from datetime import datetime, timedelta

import mne
import numpy as np
import pytest
import pyxdf
from hypothesis import HealthCheck, given, settings, strategies as st

import streamid
from streamid import InputError
from streamid.io.formats.files import read
from streamid.recording import Marker
from tests.helpers import A, saved, scores, sitting

MUSE = ["TP9", "AF7", "AF8", "TP10"]
SIGNAL = sitting(A, 16)


@pytest.mark.parametrize(
    ("name", "samples", "rate", "channels"),
    [
        ("muselsl_markers.csv", 5120, 256, 4),
        ("muselsl_lslclock.csv", 5120, 256, 4),
        ("recordmuse_lsl.csv", 5120, 256, 4),
        ("muselab_muse2.csv", 5244, 256, 4),
        ("muselab_athena.csv", 5120, 256, 4),
        ("muselab_athena.edf", 303 * 257, 257, 4),
        ("brainflow_custom_script.csv", 5352, 256, 4),
        ("mindmonitor_raw_256hz.zip", 15588, 256, 4),
        ("musedirect.csv", 288, 256, 4),
        ("museplayer_osc.csv", 1949, 220, 4),
        ("bluemuse_labrecorder.xdf", 40716, 256, 4),
        ("muselsl2_labrecorder.xdf", 4356, 256, 4),
        ("minimal.xdf", 9, 10, 3),
        ("clock_resets.xdf", 27815, 100, 8),
        ("egi256.raw", 77, 250, 256),
        ("egi256.mff", 224, 250, 256),
    ],
)
def test_real_exports(formats, capsys, name, samples, rate, channels):
    found = streamid.info(formats / name)
    assert (found.samples, found.rate, len(found.channels)) == (samples, rate, channels)
    assert channels != 4 or found.channels == MUSE
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("mindmonitor_1hz_2017.csv", "Recording Interval"),
        ("mindmonitor_1hz_museS.csv", "Recording Interval"),
        ("mindmonitor_mangled_timestamps.csv", "Recording Interval"),
        ("empty_streams.xdf", "no EEG stream"),
    ],
)
def test_real_exports_that_are_not_eeg(formats, name, cause):
    with pytest.raises(InputError, match=cause):
        read(formats / name)


def test_markers_on_another_clock_are_placed_in_the_signal(formats, caplog):
    recording = read(formats / "bluemuse_labrecorder.xdf")
    assert len(recording.markers) == 240
    assert all(0 < marker.onset_s < recording.seconds for marker in recording.markers)
    assert "another clock" in caplog.text


def table(stamp=lambda t: f"{1.7e9 + t:.3f}"):
    rows = (
        ",".join([stamp(t), *(f"{v:.3f}" for v in row)])
        for t, row in zip(SIGNAL.times.tolist(), SIGNAL.samples, strict=True)
    )
    return "\n".join(["timestamps,TP9,AF7,AF8,TP10", *rows, ""])


def dated(form):
    start = datetime(2024, 1, 2, 23, 59, 55)
    return table(lambda t: (start + timedelta(seconds=t)).strftime(form))


CSV = table()
FORMS = {
    "plain": CSV.encode(),
    "byte-order mark and CRLF": CSV.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": CSV.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CSV.encode("utf-16-le"),
    "semicolons and decimal commas": CSV.replace(",", ";").replace(".", ",").encode(),
    "quoted decimal commas": (
        '"' + CSV.replace(",", '","').replace(".", ",").replace("\n", '"\n"')[:-1]
    ).encode(),
    "letter case": CSV.swapcase().encode(),
    "blank rows": CSV.replace("0\n", "0\n\n,,,,\n").encode(),
    "a title": ("Sitting, café, 2024\n\n" + CSV).encode("cp1252"),
    "a cut-off last line": (CSV + "1700000016.000,12.5,-").encode(),
    "ISO dates": dated("%Y-%m-%dT%H:%M:%S.%f").encode(),
    "US dates": dated("%m/%d/%Y %I:%M:%S.%f %p").encode(),
    "whole seconds": dated("%d.%m.%Y %H:%M:%S").encode(),
    "milliseconds": table(lambda t: f"{1.7e12 + 1000 * t:.0f}").encode(),
    "spreadsheet days": table(lambda t: f"{45293 + t / 86400:.10f}").encode(),
    "gzip": gzip.compress(CSV.encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_csv_as_spreadsheets_save_it(tmp_path, enrolled, form):
    (path := tmp_path / "signal.csv").write_bytes(FORMS[form])
    found = streamid.info(path)
    assert (found.samples, found.rate, found.channels) == (4096, 256, MUSE)
    (chunk,) = streamid.identify(streamid.Files(path))
    assert chunk.scores == pytest.approx(scores(SIGNAL)[0].scores, abs=0.01)


def test_a_csv_without_header_or_times_needs_options(tmp_path):
    np.savetxt(path := tmp_path / "bare.csv", SIGNAL.samples, delimiter=",")
    with pytest.raises(InputError, match="--rate"):
        read(path)
    assert streamid.info(path, channels=MUSE, rate=256).seconds == 16


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CSV.replace("\n1700000001.000,", "\n1700000001.000,oops"), "line 258"),
        ("\n".join([CSV.split()[0], *reversed(CSV.split()[1:])]), "out of order"),
        ("Dear diary\n", "not a recording"),
        ("", "empty"),
    ],
    ids=["text", "reversed", "prose", "empty"],
)
def test_bad_csv_names_the_cause(tmp_path, text, cause):
    (path := tmp_path / "bad.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read(path)


@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".vhdr", ".set", ".fif"])
def test_laboratory_formats_whatever_their_name(tmp_path, suffix):
    raw = mne.io.RawArray(SIGNAL.samples.T * 1e-6, mne.create_info(MUSE, 256, "eeg"), verbose=False)
    raw.set_annotations(mne.Annotations([2], [1], ["blink"]))
    path = tmp_path / f"a_raw{suffix}"
    raw.save(path, verbose=False) if suffix == ".fif" else raw.export(path, verbose="error")
    for each in [path] if suffix == ".vhdr" else [path, shutil.copy(path, tmp_path / "wrong.xdf")]:
        recording = read(each)
        np.testing.assert_allclose(recording.samples, SIGNAL.samples, atol=0.02)
        assert recording.markers[0][:2] == pytest.approx((2, 1), abs=0.01)


def test_written_xdf_is_read_by_pyxdf(tmp_path):
    path = saved(replace(SIGNAL, markers=(Marker(2.5, 0, "eyes <&> é"),)), tmp_path / "a.xdf")
    (eeg, cues), _ = pyxdf.load_xdf(path)
    np.testing.assert_array_equal(eeg["time_series"], SIGNAL.samples)
    assert (cues["time_series"], cues["time_stamps"].tolist()) == ([["eyes <&> é"]], [2.5])


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_cut_off_xdf_is_read_to_its_last_whole_chunk(tmp_path, caplog, pack):
    whole = pack(saved(SIGNAL, tmp_path / "a.xdf").read_bytes())
    (path := tmp_path / "cut.xdf").write_bytes(whole[: int(0.8 * len(whole))])
    np.testing.assert_array_equal(read(path).samples, SIGNAL.samples[:2560])
    assert "cut off" in caplog.text


@pytest.mark.parametrize("kind", ["gzip", "zip"])
def test_a_bomb_is_refused_quickly(tmp_path, kind):
    path = tmp_path / "bomb"
    if kind == "gzip":
        path.write_bytes(gzip.compress(bytes(2**24)) * 64)
    else:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as bundle:
            bundle.writestr("a.csv", bytes(2**27))
    started = time.process_time()
    with pytest.raises(InputError, match="limit"):
        read(path)
    assert time.process_time() - started < 3


def test_limits_on_size_rate_and_channels(tmp_path):
    with (huge := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**32 + 1)
    with pytest.raises(InputError, match="limit"):
        read(huge)
    with pytest.raises(InputError, match="rate"):
        read(saved(SIGNAL, tmp_path / "a.xdf"), rate_hz=1e6)
    np.savetxt(wide := tmp_path / "wide.csv", np.ones((3, 2000)), delimiter=",")
    with pytest.raises(InputError, match="1024"):
        read(wide, rate_hz=256)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=150)
@given(
    st.sampled_from(["csv", "xdf"]),
    st.lists(st.tuples(st.integers(0, 1500), st.binary(max_size=6)), max_size=4),
    st.integers(0, 6000),
)
def test_damaged_files_are_read_or_refused(tmp_path, kind, edits, length):
    good = tmp_path / "good.xdf"
    content = bytearray(
        CSV.encode()
        if kind == "csv"
        else (good if good.exists() else saved(sitting(A, 0.7), good)).read_bytes()
    )
    for at, patch in edits:
        content[at : at + len(patch)] = patch
    (path := tmp_path / "damaged").write_bytes(content[:length])
    with contextlib.suppress(InputError):
        recording = read(path)
        assert recording.samples.shape == (len(recording.times), len(recording.header.labels))
        assert len(recording.times) > 0


def test_a_brainvision_set_in_capitals(tmp_path):
    raw = mne.io.RawArray(SIGNAL.samples.T * 1e-6, mne.create_info(MUSE, 256, "eeg"), verbose=False)
    raw.export(tmp_path / "a.vhdr", verbose="error")
    for path in list(tmp_path.glob("a.*")):
        path.rename(path.with_name(path.name.upper()))
    np.testing.assert_allclose(read(tmp_path / "A.VHDR").samples, SIGNAL.samples, atol=0.02)


def test_a_matlab_7_3_file_names_its_cure(tmp_path):
    (path := tmp_path / "a.set").write_bytes(b"MATLAB 7.3 MAT-file".ljust(512))
    with pytest.raises(InputError, match="save it from EEGLAB"):
        read(path)
