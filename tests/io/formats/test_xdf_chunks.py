"""Test the XDF reader against pyxdf, and on files that stray from the specification."""

import struct
import tracemalloc

import numpy as np
import pytest
import pyxdf
from hypothesis import HealthCheck, given, settings, strategies as st

import streamid
from streamid.io.formats.files import read
from streamid.io.formats.xdf_writer import XdfWriter
from streamid.recording import Header, Recording
from tests import xdf
from tests.helpers import A, sitting

EEG = struct.pack("<I", 1)


def appended(path, *chunks):
    path.write_bytes(path.read_bytes() + b"".join(xdf.chunk(*each) for each in chunks))
    return path


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=30)
@given(st.lists(st.lists(st.booleans(), max_size=300), max_size=4), st.slices(3000))
def test_samples_with_and_without_timestamps_are_as_in_pyxdf(tmp_path, stamped, part):
    rng, chunks = np.random.default_rng(0), []
    for flags in stamped:
        rows = [
            (struct.pack("<Bd", 8, 110 + rng.random()) if flag else b"\0")
            + rng.normal(0, 20, 4).astype("<f4").tobytes()
            for flag in flags
        ]
        chunks.append((3, EEG + struct.pack("<BI", 4, len(rows)) + b"".join(rows)))
    chunks += [(4, EEG + struct.pack("<dd", 105 + at, 1e-4 * at**2)) for at in range(3)]
    path = appended(xdf.write(tmp_path / "a.xdf", xdf.eeg()), *chunks)
    (theirs,), _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    np.testing.assert_array_equal(read(path).times, theirs["time_stamps"])
    np.testing.assert_array_equal(read(path).samples, theirs["time_series"])
    part = slice(*sorted(part.indices(3000)[:2]))
    on_disk = read(path, as_sent=True).samples
    np.testing.assert_array_equal(on_disk[part], theirs["time_series"][part])


def test_a_first_offset_that_was_never_measured_is_left_out(tmp_path, caplog):
    path = xdf.write(tmp_path / "a.xdf", xdf.eeg(), xdf.markers([["a"]], [3], offset_s=5000))
    appended(path, *[(4, EEG + struct.pack("<dd", at, -0.5)) for at in (100.9, 105.9)])
    recording = read(path)
    assert np.ptp(recording.times) == pytest.approx(10, abs=0.01)
    assert recording.markers[0].onset_s == pytest.approx(3.5) and "never measured" in caplog.text


def test_a_footer_may_count_in_decimals(tmp_path):
    footer = EEG + b"<info><sample_count>2560.0</sample_count></info>"
    offset = EEG + struct.pack("<dd", 105, 1e-5)
    path = appended(xdf.write(tmp_path / "a.xdf", xdf.eeg()), (4, offset), (6, footer))
    assert streamid.info(path).samples == 2560


def test_annotations_with_a_column_for_each_label(tmp_path):
    rows, described = [[-1, 0], [0, 2.5], [-1, -1]], xdf.described("open", "closed")
    notes = xdf.Stream("Notes", "annotations", 0, "float32", rows, [101, 102, 103], described)
    found = read(xdf.write(tmp_path / "a.xdf", xdf.eeg(), notes)).markers
    assert [marker[:3] for marker in found] == [
        (1, 0, "open"), (2, 2.5, "closed"), (3, 0, "open"), (3, 0, "closed"),
    ]  # fmt: skip


def test_a_long_file_is_passed_on_without_being_held(tmp_path):
    samples = np.random.default_rng(0).normal(0, 20, (256 * 600, 32))
    header = Header("cap", 256, tuple(f"E{at}" for at in range(32)))
    XdfWriter.save(path := tmp_path / "a.xdf", Recording.regular(header, samples))
    tracemalloc.start()
    assert streamid.info(path).seconds == streamid.Replay(path).seconds == 600
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 0.8 * path.stat().st_size


@pytest.mark.parametrize(("burst", "step_s"), [(12, 1e-4), (120, 3e-6), (4, 1e-5), (12, 1e-3)])
def test_rows_that_were_stamped_as_each_burst_was_unpacked(tmp_path, burst, step_s):
    samples = sitting(A, 30).samples
    places = np.arange(len(samples))
    times = 1.7e9 + places // burst * burst / 256 + places % burst * step_s
    titles = "timestamps,TP9,AF7,AF8,TP10"
    rows = np.column_stack([times, samples])
    np.savetxt(tmp_path / "a.csv", rows, "%.6f", ",", header=titles, comments="")
    found = streamid.info(tmp_path / "a.csv")
    assert (found.rate, found.seconds, found.span) == (256, 30, 30)


def test_the_mastoids_as_ant_names_them(tmp_path):
    path = xdf.write(tmp_path / "a.xdf", xdf.eeg(description=xdf.described("C3", "C4", "LM", "Rm")))
    assert streamid.info(path).channels == ["C3", "C4", "M1", "M2"]
