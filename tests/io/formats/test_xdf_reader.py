import struct
from dataclasses import replace

import numpy as np
import pytest

import streamid
from streamid.io.formats.files import read
from streamid.io.formats.xdf_writer import XdfWriter
from tests.helpers import A, B, run_json, saved, sitting


def with_second_stream(path, name, kind, rate, form, rows):
    """The first stream is Wearer B's; `rows` of the second are (time, packed values)."""
    with XdfWriter(path) as writer:
        writer.begin(sitting(B).header)
        writer.write(next(sitting(B).blocks(10**6)))
        labels = sitting(B).header.labels if kind == "EEG" else [""]
        writer._announce(2, name, kind, rate, form, labels)
        body = b"".join(struct.pack("<Bd", 8, time) + values for time, values in rows)
        writer._chunk(3, 2, struct.pack("<BI", 4, len(rows)) + body)
    return path


def test_numeric_markers(tmp_path):
    rows = [(time, struct.pack("<i", 2)) for time in (3, 9)]
    path = with_second_stream(tmp_path / "a.xdf", "cues", "Markers", 0, "int32", rows)
    assert [(m.onset_s, m.label) for m in read(path).markers] == [(3, "2"), (9, "2")]


def test_a_stream_is_picked_by_name(enrolled, tmp_path):
    other = sitting(A, 20)
    rows = list(zip(other.times, map(bytes, other.samples), strict=True))
    path = with_second_stream(tmp_path / "a.xdf", "Muse-AAAA", "EEG", 256, "float32", rows)
    assert streamid.login(None, streamid.Files(path)).identity == B
    assert run_json("login", "--from", path, "--stream", "Muse-AAAA")[-1]["identity"] == A


@pytest.mark.parametrize("ticks", [1e3, 1e9])
def test_timestamps_in_smaller_units(tmp_path, ticks):
    path = saved(replace(sitting(A), times=ticks * sitting(A).times), tmp_path / "a.xdf")
    np.testing.assert_allclose(read(path).times, sitting(A).times)
