"""Test boards through BrainFlow's own playback and synthetic boards."""

from contextlib import suppress

import numpy as np
import pytest
from brainflow import BoardIds, BoardShim, BrainFlowError, DataFilter

import streamid
from streamid import Board, InputError, NoSignalError
from streamid.io.formats.board_files import labels_of
from streamid.io.formats.files import read
from tests.helpers import A, run, run_json, sitting

MOSTLY_WAITS = True


def playback(recording, path, kept=slice(None), speed=10):
    """Return the options that play a recording as a Muse 2's rows."""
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


def rows_of(board, counters, times):
    rows = BoardShim.get_board_descr(board)
    data = np.zeros((rows["num_rows"], len(times)))
    eeg = np.random.default_rng(0).normal(0, 20, (len(rows["eeg_channels"]), len(times)))
    data[rows["eeg_channels"]] = eeg
    data[rows["package_num_channel"]] = counters
    data[rows["timestamp_channel"]] = 1.7e9 + times
    data[rows["marker_channel"], [100, 200]] = 3, 4
    if "battery_channel" in rows:
        data[rows["battery_channel"]] = 87
    return data, eeg.T


def boards_with_eeg():
    BoardShim.disable_board_logger()
    for board in BoardIds:
        with suppress(BrainFlowError):
            if BoardShim.get_board_descr(board).get("eeg_channels"):
                yield board


def test_the_file_of_every_board_is_read_as_it_is_live_or_the_board_is_asked_for(tmp_path):
    asked, path = set(), tmp_path / "take.csv"
    for board in boards_with_eeg():
        described = BoardShim.get_board_descr(board)
        places = np.arange(400)
        data, eeg = rows_of(board, places % 256, places / described["sampling_rate"])
        DataFilter.write_file(data, str(path), "w")
        found = [read(path, board=board.name)]
        assert found[0].header.labels == labels_of(described)
        try:
            found.append(read(path))
        except InputError as error:
            assert "--board NAME" in str(error)
            asked.add(described["num_rows"])
        for each in found:
            np.testing.assert_allclose(each.samples, eeg, atol=1e-3, err_msg=board.name)
            assert [marker.label for marker in each.markers] == ["3", "4"], board.name
            assert each.header.rate_hz == described["sampling_rate"], board.name
            is_numbered = each.header.labels[0] == "EXG Channel 0"  # as the first releases read it
            assert is_numbered or each.header.labels == labels_of(described), board.name
    assert asked == {8, 11}


def test_the_board_of_a_file_is_named_on_the_command_line(tmp_path):
    data, _ = rows_of(BoardIds.PIEEG_BOARD, np.arange(500) % 256, np.arange(500) / 250)
    DataFilter.write_file(data, str(path := tmp_path / "take.csv"), "w")
    assert "pieeg" in run("info", path, status=2).stderr
    assert "24 numbers" in run("info", path, "--board", "cyton", status=2).stderr
    run("record", tmp_path / "out.xdf", "--from", path, "--from", path, "--board", "pieeg")
    (found,) = run_json("info", tmp_path / "out.xdf")
    assert (found["channels"][0], found["stream"]) == ("Fp1", "take")


@pytest.mark.parametrize(
    ("board", "counter", "lost"),
    [
        (BoardIds.CYTON_BOARD, lambda at: at % 256, range(500, 760)),
        (BoardIds.MUSE_S_ATHENA_BOARD, lambda at: (at // 28 << 8) | at // 4 % 256, range(500, 528)),
        (BoardIds.NOTION_2_BOARD, lambda at: at % 250, range(0)),
    ],
)
def test_a_boards_losses_leave_their_true_gaps(tmp_path, board, counter, lost):
    rate_hz, places = BoardShim.get_sampling_rate(board), np.delete(np.arange(1200), lost)
    data, _ = rows_of(board, counter(places), places / rate_hz)
    DataFilter.write_file(data, str(tmp_path / "take.csv"), "w")
    source = Board("playback", {"file": tmp_path / "take.csv", "master_board": board.name})
    streamid.record(tmp_path / "a.xdf", source, seconds=3, eeg_only=True)
    times = read(tmp_path / "a.xdf").times
    np.testing.assert_allclose(times - times[0], places[: len(times)] / rate_hz, atol=1e-4)


def test_a_playback_file_that_is_missing_or_foreign_is_named_as_that(tmp_path):
    with pytest.raises(InputError, match="Cannot play"):
        Board("playback", {"file": tmp_path / "none.csv", "master_board": "cyton"})
    options = playback(sitting(A, 6), tmp_path / "a.csv") | {"master_board": "cyton"}
    with pytest.raises(InputError, match=r"rows of a Cyton.*--from"):
        Board("playback", options)
    assert "--corpus alone" in run("enroll", "--corpus", tmp_path, "--osc", 5000, status=2).stderr
