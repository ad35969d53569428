from dataclasses import replace

import numpy as np
import pytest

import streamid
from streamid.io.formats.files import read
from tests import xdf
from tests.helpers import A, B, run_json, saved, sitting

STEADY = np.zeros((1000, 1))
STEADY[300:303], STEADY[900] = 2, 7
MARKERS = {
    "numbers": (xdf.markers([[2], [7]], [3, 9], "int32"), ["2", "7"]),
    "at a steady rate": (xdf.markers(STEADY, np.arange(1000) / 100, "int32", 100), ["2", "7"]),
    "two numbers": (xdf.markers([[1, 11], [2, 12]], [3, 9], "int32"), ["1 11", "2 12"]),
    "two texts": (xdf.markers([["cue", "l"], ["cue", "r"]], [3, 9]), ["cue l", "cue r"]),
}


@pytest.mark.parametrize("kind", MARKERS)
def test_markers_of_every_kind(tmp_path, kind):
    stream, labels = MARKERS[kind]
    found = read(xdf.write(tmp_path / "a.xdf", xdf.eeg(), stream)).markers
    assert [(m.onset_s, m.label) for m in found] == list(zip((3, 9), labels, strict=True))


LABELS = sitting(A).header.labels
SPELLINGS = {
    "name for label": {"description": xdf.described(*LABELS, tag="name")},
    "no channels element": {"description": xdf.described(*LABELS, wrapped=False)},
    "a rate of 0": {"rate": 0},
    "a scaling factor": {
        "description": xdf.described(*LABELS, extra="<scaling_factor>0.0625</scaling_factor>"),
        "values": 16 * sitting(A, 10).samples,
    },
}


@pytest.mark.parametrize("kind", SPELLINGS)
def test_other_apps_spellings_give_the_same_signal(tmp_path, kind):
    found = read(xdf.write(tmp_path / "a.xdf", xdf.eeg(**SPELLINGS[kind])))
    assert (found.header.labels, found.header.rate_hz) == (LABELS, 256)
    np.testing.assert_array_equal(found.samples, sitting(A, 10).samples)


def test_channels_of_other_types_are_named_as_left_out(tmp_path):
    kinds = ["EEG", "EEG", "EOG", "AUX"]
    channels = "".join(
        xdf.described(f"Ch{at}", extra=f"<type>{kind}</type>", wrapped=False)
        for at, kind in enumerate(kinds, 1)
    )
    found = streamid.info(xdf.write(tmp_path / "a.xdf", xdf.eeg(description=channels)))
    assert found.channels == ["CH1", "CH2"]
    assert found.left_out == ("channel Ch3: the type is EOG", "channel Ch4: the type is AUX")


def test_namesakes_are_picked_by_number(tmp_path, caplog):
    path = xdf.write(tmp_path / "a.xdf", xdf.eeg(sitting(A, 12)), xdf.eeg())
    assert "another EEG stream" in streamid.info(path).left_out[0] and "2: Muse" in caplog.text
    assert streamid.info(path, stream="2").samples == 2560


def test_the_date_is_in_the_header(tmp_path):
    path = xdf.write(tmp_path / "a.xdf", xdf.eeg(), date="2024-03-04T12:00:00+0100")
    assert read(path).header.recorded == 1709550000


def test_a_stream_is_picked_by_name(enrolled, tmp_path):
    path = xdf.write(
        tmp_path / "a.xdf", xdf.eeg(sitting(B)), xdf.eeg(sitting(A, 20), name="Muse-AAAA")
    )
    assert streamid.login(None, streamid.Files(path)).identity == B
    assert run_json("login", "--from", path, "--stream", "Muse-AAAA")[-1]["identity"] == A


@pytest.mark.parametrize("ticks", [1e3, 1e9])
def test_timestamps_in_smaller_units(tmp_path, ticks):
    path = saved(replace(sitting(A), times=ticks * sitting(A).times), tmp_path / "a.xdf")
    np.testing.assert_allclose(read(path).times, sitting(A).times)
