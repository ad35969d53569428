"""Test rows of units, rows of uneven length, and files that are too large to be meant."""

from dataclasses import replace

import numpy as np
import pytest

import streamid
from streamid.io.as_sent import Conversion
from streamid.io.formats import xdf_chunks
from streamid.io.formats.files import read
from streamid.recording import Companion, Header
from tests.helpers import A, posix_only, saved, sitting

EEG = sitting(A).samples[:600].astype(float).round(3)


def read_rows(tmp_path, rows, rate=None):
    (tmp_path / "a.csv").write_text("\n".join(";".join(map(str, row)) for row in rows), "utf-8")
    return read(tmp_path / "a.csv", rate)


@pytest.mark.parametrize("units", ["ms µV µV mV µV g", "[ms] [uV] (uV) (mV) microvolts [g]"])
def test_a_row_of_units_gives_the_units_and_not_the_titles(tmp_path, units):
    rows = np.column_stack([np.arange(600) * 4, EEG / [1, 1, 1000, 1], EEG[:, 0]]).tolist()
    found = read_rows(tmp_path, [["t", "ch1", "ch2", "ch3", "ch4", "ch5"], units.split(), *rows])
    assert (found.header.labels, found.header.rate_hz) == (("ch1", "ch2", "ch3", "ch4"), 250)
    np.testing.assert_allclose(found.samples, EEG, atol=1e-3)


@pytest.mark.parametrize("every", [2, 10])
@pytest.mark.parametrize("head", [[], [["n", "ch1", "ch2", "ch3", "ch4", "x", "y"]]])
def test_columns_that_only_some_rows_have_are_left_out(tmp_path, every, head):
    rows = [[at % 256, *row, *([0.1, 0.9] if at % every else [])] for at, row in enumerate(EEG)]
    rows = [row if at % every == 1 else row[:5] for at, row in enumerate(rows)]
    np.testing.assert_allclose(read_rows(tmp_path, head + rows, 250).samples, EEG, atol=1e-3)


def test_spaces_in_a_number_are_read_or_named(tmp_path):
    spaced = [
        [f"{value - 5000:_.3f}".replace("_", "\xa0").replace("-", "- ") for value in row]
        for row in EEG
    ]
    np.testing.assert_allclose(read_rows(tmp_path, spaced, 250).samples, EEG - 5000, atol=1e-2)
    with pytest.raises(streamid.InputError, match=r"line 1.*not a number"):
        read_rows(tmp_path, [["1\xa02.5", "3\xa04.5"]] * 9, 250)


@pytest.mark.parametrize(
    ("kind", "values", "markers"),
    [("GSR", [4, 5], 0), ("Misc", [4.1, 4.2], 0), ("Misc", [4, 5], 2)],
)
def test_irregular_numbers_are_markers_only_if_they_are_codes(tmp_path, kind, values, markers):
    stream = Companion("x", kind, 0, "float32", np.float32(values)[:, None], np.array([1.0, 2.0]))
    recording = replace(sitting(A), header=replace(sitting(A).header, companions=(stream,)))
    found = read(saved(recording, tmp_path / "a.xdf"))
    assert (len(found.markers), len(found.header.companions)) == (markers, 1)


def test_integers_that_a_double_cannot_hold_get_a_notice(caplog):
    header = Header("amp", 250, ("Cz", "Timestamp"), form="double64")
    Conversion(header, np.column_stack([EEG[:, 0].astype("i8"), 2**60 + np.arange(600)]))
    assert "channel Timestamp are rounded" in caplog.text


def test_a_huge_chunk_and_a_flood_of_streams_are_refused(tmp_path, monkeypatch):
    path = saved(sitting(A), tmp_path / "a.xdf")
    for limit, cause in (
        ("_LARGEST_CHUNK_BYTES", "has a chunk"),
        ("_MOST_STREAMS", "more streams"),
    ):
        with monkeypatch.context() as patch, pytest.raises(streamid.InputError, match=cause):
            patch.setattr(xdf_chunks, limit, 0)
            read(path)


@posix_only("/dev/zero")
def test_a_text_without_end_is_refused():
    with pytest.raises(streamid.InputError, match="over the limit"):
        streamid.Desk(consent="/dev/zero")
