"""BrainFlow's own playback and synthetic boards."""

import numpy as np
import pytest
from brainflow import BoardIds, BoardShim, DataFilter

import streamid
from streamid import Board, InputError, NoSignalError
from streamid.io.formats.files import read
from tests.helpers import A, run, run_json, sitting

MOSTLY_WAITS = True


def playback(recording, path, kept=slice(None), speed=10):
    """The options that play it as a Muse 2's rows."""
    rows = BoardShim.get_board_descr(BoardIds.MUSE_2_BOARD)
    data = np.zeros((rows["num_rows"], len(recording.times)))
    data[rows["eeg_channels"]] = recording.samples.T
    data[rows["package_num_channel"]] = np.arange(len(recording.times)) // 12
    data[rows["timestamp_channel"]] = 1.7e9 + recording.times / speed
    DataFilter.write_file(np.ascontiguousarray(data[:, kept]), str(path), "w")
    return {"file": path, "master_board": "muse_2"}


def test_a_login_through_the_playback_board(enrolled, tmp_path):
    options = playback(sitting(A), tmp_path / "a.csv")
    flags = [f"--board-option={key}={value}" for key, value in options.items()]
    assert run_json("login", "--board", "playback", *flags)[-1]["identity"] == A


def test_lost_packages_leave_their_gap_and_silence_is_a_lost_stream(tmp_path):
    kept = np.arange(1536) // 12 != 50
    board = Board("playback_file", playback(sitting(A, 6), tmp_path / "a.csv", kept))
    with pytest.raises(NoSignalError, match="was lost"):
        streamid.record(tmp_path / "a.xdf", board, eeg_only=True)
    recording = read(tmp_path / "a.xdf")
    np.testing.assert_allclose(
        recording.times - recording.times[0], sitting(A, 6).times[kept], atol=1e-4
    )
    assert recording.header.labels == ("TP9", "AF7", "AF8", "TP10")


def test_the_board_is_released_however_a_job_ends(tmp_path):
    def interrupt(event):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        streamid.check(Board("synthetic"), on_event=interrupt)
    streamid.record(tmp_path / "a.xdf", Board("Synthetic_Board"), seconds=1, eeg_only=True)
    found = streamid.info(tmp_path / "a.xdf")
    assert (found.rate, found.samples, found.channels[:2]) == (250, 250, ["Fz", "C3"])


def test_mistakes_are_named():
    assert "cyton" in run("check", "--board", "cytom", status=2).stderr
    for name, options, cause in [
        ("synthetic", {"serial": "x"}, "serial_port"),
        ("synthetic", {"timeout": "soon"}, "whole number"),
        ("playback", {}, "master_board"),
    ]:
        with pytest.raises(InputError, match=cause):
            Board(name, options)
