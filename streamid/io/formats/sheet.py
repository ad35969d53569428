"""Split a table of samples into the text above it, its titles and its rows."""

import logging
import re
from array import array
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from streamid.errors import InputError
from streamid.io import tables, timestamps
from streamid.io.tables import Row
from streamid.labels import is_position, normalise
from streamid.recording import Array

log = logging.getLogger(__name__)

_ROWS_TO_INSPECT = 400
_NUMERIC = re.compile(r"'?[-+\u2212]?\s*[\d.,][-+\d.,:eE\s]*|nan", re.I)
_UNIT = re.compile(
    r"([nmu\u00b5\u03bc]?v|(nano|micro|milli)?volts?|[mu\u00b5\u03bc]?s|sec(onds?)?|hz|m?g|%"
    r"|(deg|°|rad)(/s)?|dps|[km]?(ohms?|Ω)|m/s(\^?2|²)|counts?|samples?|a\.?u\.?|n/?a|none|-)",
    re.I,
)


class Values(NamedTuple):
    """The values are what the rows of a sheet hold."""

    samples: Array
    stamps: Array  # the time column's values
    first_stamp: str  # and its first cell
    notes: list[tuple[int, str]]  # each marker, with the place of its sample


class Sheet:
    """A sheet is a table, split into its preamble, its titles and its rows.

    `titles` is empty where there is no header. With `kind`, only the rows whose second cell is that
    are data, and a cell may hold several values.
    """

    def __init__(self, text: str, name: str, kind: str = "") -> None:
        self.text = text
        self.name = name
        self._kind = kind
        head = list(islice(tables.rows(text, name), _ROWS_TO_INSPECT))
        start = next((at for at, (_, cells) in enumerate(head) if self._is_data(cells)), len(head))
        above = [cells for _, cells in head[:start]]
        if start < len(head) and _is_numbering(head[start][1]):  # as pandas writes for no titles
            self._skipped = int(not head[start][1][0])
            start = start + 1
        else:
            self._skipped = 0
        self._first_line = head[start][0] if start < len(head) else 0 if kind else None
        self.preamble = "\n".join(map(",".join, above))
        self.head = [cells for _, cells in islice(self.rows(), _ROWS_TO_INSPECT)]
        filled = (at for cells in self.head[:50] for at, cell in enumerate(cells, 1) if cell)
        self.width = max(filled, default=0)  # a separator at the end of each row adds no column
        self._units = next(filter(_is_row_of_units, reversed(above)), [])
        self.titles = self._titles([cells for cells in above if cells is not self._units])

    def rows(self) -> Iterator[Row]:
        """Yield each row of data, after the header."""
        for line, cells in tables.rows(
            self.text if self._first_line is not None else "", self.name
        ):
            if not self._kind:
                if line >= (self._first_line or 0):
                    yield line, cells[self._skipped :]
            elif self._is_data(cells):
                yield line, [*cells[:2], *cells[2].split(",")] if len(cells) == 3 else cells

    def column(self, at: int) -> list[str]:
        """Return the first cells that hold anything."""
        return [cells[at] for cells in self.head if at < len(cells) and cells[at]]

    def unit(self, at: int) -> str:
        """Return a column's entry in the row of units, or '' if there is none."""
        unit = _bare(self._units[at]) if at < len(self._units) else ""
        is_stated = _UNIT.fullmatch(unit) and unit.casefold() not in ("-", "na", "n/a", "none")
        return unit if is_stated else ""

    def is_numeric(self, at: int) -> bool:
        """Return whether a column holds numbers."""
        cells = self.column(at)
        return sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells) >= len(cells) / 2

    def holds_unix_time(self, at: int) -> bool:
        """Return whether a column's values are dates in Unix time."""
        with suppress(ValueError, IndexError):
            first = timestamps.seconds(self.column(at)[0], self._marks[at])
            return any(timestamps.unix_time(first / 1000**power) for power in range(4))
        return False

    def values(
        self, signals: Sequence[int], time: int | None, marked: Sequence[int] = ()
    ) -> Values:
        """Return the rows that hold EEG.

        A marker in a row of its own belongs to the next sample.
        """
        notes: list[tuple[int, str]] = []
        needed = max(*signals, time or 0) + 1
        time_mark = self._marks[time or 0]
        marks = [self._marks[column] for column in signals]
        values = array("d")
        times = array("d")
        first_time = ""
        rows = self.rows()
        for line, cells in rows:
            picked = [cells[column] for column in signals if column < len(cells)]
            if cells in (self.titles, self._units):
                continue
            for column in marked:
                if column < len(cells) and (text := self._marker(cells[column], column)):
                    notes.append((len(times), text))
            if not any(picked):
                continue  # an event, or another sensor
            stamp = "0" if time is None or len(cells) < needed else cells[time]
            try:
                if len(cells) < needed:
                    raise ValueError(f"{len(cells)} of {needed} columns")
                sample = list(map(tables.number, picked, marks))
                if not abs(moment := timestamps.seconds(stamp, time_mark)) < 1e20:
                    raise ValueError(f"the time is {stamp!r}")
            except ValueError as error:
                if values and next(rows, None) is None:
                    log.warning(
                        "%s: left out the last line, which is cut off or not EEG.", self.name
                    )
                    break
                raise InputError(
                    f"{self.name}, line {line}, is not a row of samples ({error})."
                ) from None
            values.extend(sample)
            times.append(moment)
            first_time = first_time or stamp
        if not values:
            raise InputError(f"{self.name} has no rows of EEG.")
        return Values(
            np.array(values).reshape(-1, len(signals)), np.array(times), first_time, notes
        )

    def _marker(self, cell: str, column: int) -> str:
        """Return a cell's text, or empty if it is blank, or a 0 that stands for no marker."""
        if cell in ("", "0"):
            return ""
        with suppress(ValueError):
            number = tables.number(cell, self._marks[min(column, len(self._marks) - 1)])
            return f"{number:.15g}" if abs(number) > 0 else ""
        return tables.plain(cell)

    @cached_property
    def _marks(self) -> list[str]:
        """Return each column's decimal mark, since a spreadsheet converts only some columns."""
        overall = tables.decimal_mark(cell for cells in self.head for cell in cells)
        columns = map(self.column, range(max(self.width, len(self.titles))))
        return [tables.column_mark(cells, overall) for cells in columns]

    def _is_data(self, cells: list[str]) -> bool:
        if self._kind:
            return len(cells) > 2 and cells[1].casefold() == self._kind
        filled = [cell for cell in cells if cell]
        return sum(bool(_NUMERIC.fullmatch(cell)) for cell in filled) > len(filled) / 2

    def _titles(self, above: list[list[str]]) -> list[str]:
        if listed := re.search(r"labels:([^,\n]+)", self.preamble):  # Emotiv's
            return listed[1].split()
        rows = [
            cells
            for cells in above
            if not (self._kind and _NUMERIC.fullmatch(cells[0]))  # another sensor's row
            if len(cells) >= self.width / 2
            if any(cells[1:]) or (self.width < 2 and cells[0][:1] != "%")  # else it is a caption
        ]

        def likeness(cells: list[str]) -> tuple[int, int]:
            return sum(is_position(normalise(cell)) for cell in cells), sum(map(bool, cells))

        return max(reversed(rows), key=likeness, default=[])


def _bare(cell: str) -> str:
    return tables.plain(cell).strip("()[]#% ") or cell.strip("()[]# ")


def _is_row_of_units(cells: list[str]) -> bool:
    filled = [_bare(cell) for cell in cells if cell]
    known = [cell for cell in filled if _UNIT.fullmatch(cell)]
    return len(known) > len(filled) / 2 and any("v" in cell.casefold() for cell in known)


def _is_numbering(cells: list[str]) -> bool:
    numbers = cells[1:] if cells[:1] == [""] else cells
    return len(numbers) > 3 and numbers == list(map(str, range(len(numbers))))
