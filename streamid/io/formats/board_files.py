"""Recognise the tables that BrainFlow saves. They have no titles, so their shape has to tell.

The rows below repeat `BoardShim.get_board_descr`, so that a file can be read without BrainFlow. A
test compares them with it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from streamid.errors import InputError
from streamid.io import tables
from streamid.io.formats.layouts import Layout
from streamid.io.formats.sheet import Sheet
from streamid.recording import Array


def _board(name: str, width: int, count: int, *rates_hz: float, labels: str = "") -> Layout:
    """Return the layout of one board's table.

    Most boards have a counter, the EEG, other sensors, and last the time and a marker.
    """
    names = tuple(labels.split()) or ("",) * count
    return Layout(
        f"BrainFlow, {name}", range(1, 1 + count), -2, widths=(width,), unix_time=True,
        rates_hz=rates_hz, labels=names, marks=-1,
    )  # fmt: skip


_BRAINBIT = _board("brainbit", 12, 4, 250, labels="T3 T4 O1 O2")
_CYTON_NAMES = "Fp1 Fp2 C3 C4 P7 P8 O1 O2"
_GALEA_NAMES = "F1 F2 C3 C4 P3 P4 O1 O2 Cz Pz X1 X2 X3 X4 X5 X6"
_BRAINALIVE = _board("brainalive", 17, 8, 250, labels="F7 FT7 T7 CP5 CZ C6 FC6 F4")
_BOARDS = (
    _board("callibri_eeg", 4, 1, 250),
    _board("synchroni_trio_3_channels", 6, 2, 250),
    _board("enophone", 7, 4, 250, labels="A2 A1 C4 C3"),
    _board("explore_4_chan", 8, 4, 250),
    _board("brainbit_bled", 8, 4, 250, labels="T3 T4 O1 O2"),
    _board("pieeg", 11, 8, 250, labels=_CYTON_NAMES),
    _board("ob5000_8_channels", 11, 8, 250),
    _board("synchroni_octo_8_channels", 11, 7, 250),
    _board("neuropawn_knight", 13, 8, 125),
    _board("biolistener", 13, 8, 500),
    _board("ant_neuro_ee_411", 14, 8, 512, 2000),
    _board("aavaa_v3", 17, 8, 50, labels="L1 L2 L3 L4 R1 R2 R3 R4"),
    replace(_BRAINALIVE, time=-1, marks=-2),
    _board("neuropawn_knight_imu", 22, 8, 125),
    _board("ant_neuro_ee_213", 22, 16, 2000, 16000),
    _board("ganglion_wifi", 25, 4, 1600),
    _board("ntl_wifi", 25, 8, 250, labels=_CYTON_NAMES),
    _board("ob3000_24_channels", 27, 23, 500),
    replace(_board("galea", 29, 16, 250, labels=_GALEA_NAMES), eeg=range(9, 25)),
    _board("ant_neuro_ee_511", 34, 24, 4096),
    _board("freeeeg32", 35, 32, 512),
    _board("explore_plus_32_chan", 36, 32, 250),
    _board("ant_neuro_ee_212", 38, 32, 2000, 16000),
    _board("ant_neuro_ee_214", 62, 32, 2000, 16000),
    _board("ant_neuro_ee_211", 70, 64, 2000, 16000),
    _board("ant_neuro_ee_215", 94, 64, 2000, 16000),
    _board("freeeeg128", 131, 128, 256),
)  # fmt: skip


def layout_of(description: Mapping[str, Any]) -> Layout:
    """Return the layout of the board that BrainFlow describes like this."""
    eeg = description["eeg_channels"]
    return Layout(
        f"BrainFlow, {description['name']}",
        range(eeg[0], eeg[-1] + 1),
        description["timestamp_channel"],
        widths=(description["num_rows"],),
        unix_time=True,
        rates_hz=(float(description["sampling_rate"]),),
        labels=labels_of(description),
        marks=description["marker_channel"],
    )


def labels_of(description: Mapping[str, Any]) -> tuple[str, ...]:
    """Return a board's names for its EEG channels, with '' for each that it does not name."""
    count = len(description["eeg_channels"])
    return tuple([*description.get("eeg_names", "").split(","), *[""] * count][:count])


def boards_that_fit(sheet: Sheet) -> list[Layout]:
    """Return the boards whose rows these could be, apart from those that `LAYOUTS` has."""
    if sheet.titles or not sheet.head:
        return []
    boards = [_BRAINBIT] if _is_a_brainbit(sheet) else _BOARDS
    return [board for board in boards if _fits(board, sheet)]


def only_one(boards: Sequence[Layout], name: str) -> Layout:
    """Return the one board that is left, or ask for --board if there are several."""
    if len(boards) > 1:
        choices = " or ".join(board.name.removeprefix("BrainFlow, ") for board in boards)
        raise InputError(
            f"{name} was saved by BrainFlow, but several boards write such rows. Say which one "
            f"with --board NAME, such as {choices}."
        )
    return boards[0]


def _fits(board: Layout, sheet: Sheet) -> bool:
    if sheet.width not in board.widths:
        return False
    assert isinstance(board.time, int) and isinstance(board.marks, int)
    counters = _first_values(sheet, 0)
    markers = _first_values(sheet, sheet.width + board.marks)
    is_marker = bool(np.count_nonzero(markers) < len(markers) / 2)
    return sheet.holds_unix_time(sheet.width + board.time) and is_marker and not any(counters % 1)


def _is_a_brainbit(sheet: Sheet) -> bool:
    """Return whether a table comes from a BrainBit.

    That has the width and the rate of a Notion, but four of its columns are resistances.
    """
    if sheet.width not in _BRAINBIT.widths:
        return False

    def stands_still(column: int) -> bool:
        changes = np.diff(_first_values(sheet, column))
        return bool(np.count_nonzero(changes) < len(changes) / 10)

    has_resistances = all(map(stands_still, range(5, 9))) and not stands_still(1)
    battery = _first_values(sheet, 9)
    has_battery = stands_still(9) and bool(((battery > 1) & (battery <= 100)).all())
    counts_in_pairs = 0.4 < np.mean(np.diff(_first_values(sheet, 0)) == 0) < 0.6
    return has_resistances or (has_battery and bool(counts_in_pairs))


def _first_values(sheet: Sheet, column: int) -> Array:
    cells = sheet.column(column)
    try:
        mark = tables.decimal_mark(cells)
        return np.array([tables.number(cell, mark) for cell in cells])
    except ValueError:
        return np.full(len(cells), np.nan)
