"""Read EEG from a table in one of the known `layouts`, or else from a plain table.

A spreadsheet may have saved the table again. So these are all read: byte-order marks, UTF-16,
semicolons with decimal commas, any letter case, blank rows, a title above the header, a row of
units below it, other spellings of dates, and a last line that is cut off.

To read a new app's tables, add one row to `layouts`.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from streamid.errors import InputError, NotEegError
from streamid.io import tables, timestamps, units
from streamid.io.formats import board_files
from streamid.io.formats.layouts import LAYOUTS, Layout
from streamid.io.formats.sheet import Sheet
from streamid.labels import eeg_labels, is_position, listed, normalise
from streamid.recording import Array, Header, Marker, Recording

_PLAIN = Layout(
    "plain table", "", unit="",
    if_slow="so it is not raw EEG, or its time column is not in seconds; if so, pass --rate",
)  # fmt: skip
_TIME_TITLES = (  # best first
    r"lsl.*",
    r"time.?stamps?\b.*",
    r".*time.*|unix.*|(.*[\W_])?ts?(\s*[(\[].*|_.?s)?|sec.*|date.*|.?s",
)
_NOT_SIGNAL = re.compile(r"(unnamed.*|index|sample.*|id|notes?|comments?|elements)?", re.I)
_SLOWEST_HZ = 20.0


@dataclass(frozen=True, eq=False)
class _Columns:
    """This holds the samples that were read, their labels, and the time column if there is one."""

    samples: Array
    labels: tuple[str, ...]
    elapsed: Array | None
    recorded: float | None = None
    assumed: tuple[str, ...] = ()
    notes: Sequence[tuple[int, str]] = ()  # each marker, with the place of its sample
    left_out: tuple[str, ...] = ()
    units: tuple[str, ...] = ()  # of each channel, from a row of units


def read_csv(
    content: bytes, name: str, rate_hz: float | None, board: Layout | None = None
) -> Recording:
    """Return the recording in a delimited table, whichever app or `board` wrote it."""
    sheet = Sheet(tables.decode(content, name, lenient=True), name)
    if board:
        if not _as(board, sheet):
            raise InputError(
                f"{name} does not have the rows of {board.name}, which are {board.widths[0]} "
                "numbers with no titles. Leave out --board, or name the board that wrote it."
            )
        return _recording(board, sheet, _known(board, sheet), rate_hz)
    if boards := board_files.boards_that_fit(sheet):
        columns = _known(boards[0], sheet)
        rivals = _same_shape(sheet)
        rates_hz = {rate for each in (*boards, *rivals) for rate in each.rates_hz}
        measured = _measured(replace(boards[0], rates_hz=tuple(rates_hz)), columns)
        at_that_rate = [each for each in boards if measured in each.rates_hz]
        if at_that_rate or not rivals:  # some boards can be set to other rates
            board = board_files.only_one(at_that_rate or boards, name)
            if board is not boards[0]:
                columns = _known(board, sheet)
            return _recording(board, sheet, columns, rate_hz)
    for layout in LAYOUTS:
        if not (own := _as(layout, sheet)):
            continue
        if layout.refusal:
            raise NotEegError(f"{name} is from {layout.name}: {layout.refusal}.")
        columns = _known(layout, own)
        # Numbers alone are weak evidence, so without titles the rate has to agree too.
        if not layout.unix_time or _measured(layout, columns) in layout.rates_hz:
            return _recording(layout, own, columns, rate_hz)
    if not sheet.head:
        raise NotEegError(f"{name} is not a recording that streamid can read: it has no samples.")
    return _recording(_PLAIN, sheet, _plain(sheet), rate_hz)


def _same_shape(sheet: Sheet) -> list[Layout]:
    """Return the untitled `LAYOUTS` that this sheet could have, as far as its width tells."""
    return [layout for layout in LAYOUTS if layout.unix_time and _as(layout, sheet)]


def _as(layout: Layout, sheet: Sheet) -> Sheet | None:
    """Return the sheet as this layout reads it, if it has the layout's marks."""
    if layout.kind:
        if not re.search(rf"\d\W+{layout.kind}\b[^/]", sheet.text[:200_000], re.I):
            return None
        sheet = Sheet(sheet.text, sheet.name, layout.kind)
    fits = (
        sheet.head
        and re.search(layout.titles, ",".join(sheet.titles).rstrip(","), re.I)
        and re.search(layout.preamble, sheet.preamble, re.I)
        and (not layout.widths or (sheet.width in layout.widths and not sheet.titles))
        and (not layout.unix_time or sheet.holds_unix_time(int(layout.time or 0) % sheet.width))
    )
    return sheet if fits else None


def _known(layout: Layout, sheet: Sheet) -> _Columns:
    def titled(pattern: str) -> list[int]:
        return [at for at, title in enumerate(sheet.titles) if re.fullmatch(pattern, title, re.I)]

    signals = titled(layout.eeg) if isinstance(layout.eeg, str) else list(layout.eeg)
    if isinstance(layout.time, int):
        time: int | None = layout.time % sheet.width
    else:
        time = next(iter(titled(layout.time)), None) if layout.time else None
    found = _read(sheet, signals, time, layout)
    if not layout.labels:
        return found
    assumed: tuple[str, ...] = ()
    if is_position(layout.labels[0]):
        assumed = (f"its channels are {', '.join(layout.labels)}",)
    elif layout.labels[0] and layout.name.startswith("BrainFlow"):
        assumed = ("its channels go by number; --board NAME gives the names that they have live",)
    return replace(found, labels=layout.labels, assumed=assumed)


def _read(sheet: Sheet, signals: list[int], time: int | None, layout: Layout = _PLAIN) -> _Columns:
    if not signals:
        raise NotEegError(f"{sheet.name} has no EEG columns among {', '.join(sheet.titles[:8])}.")
    marked = [column for column in _marker_columns(sheet, layout) if column not in signals]
    samples, stamps, first, notes = sheet.values(signals, time, marked)
    titles = [*sheet.titles, *[""] * sheet.width]
    labels = tuple(titles[column] for column in signals)
    used = {*signals, *marked, time}
    others = [
        title or str(at + 1)
        for at, title in enumerate(titles[: max(sheet.width, len(sheet.titles))])
        if at not in used
    ]
    left_out = (f"column {listed(others)}: no EEG, time or marker",) if others else ()
    stated = tuple(map(sheet.unit, signals))
    if time is None:
        return _Columns(samples, labels, None, notes=notes, left_out=left_out, units=stated)
    if layout.ticks_per_s:
        elapsed = (stamps - stamps[0]) / layout.ticks_per_s
    else:
        elapsed = timestamps.elapsed(stamps, f"{titles[time]} ({sheet.unit(time)})", first)
    steps = np.diff(elapsed)
    if (steps < 0).sum() > max(2, 0.5 * (steps > 0).sum()):
        raise InputError(
            f"The rows of {sheet.name} are out of order; sort them by time, oldest first."
        )
    return _Columns(
        samples, labels, elapsed, timestamps.date_of(first, stamps[0]), (), notes, left_out, stated
    )


def _marker_columns(sheet: Sheet, layout: Layout) -> list[int]:
    if isinstance(layout.marks, int):
        return [layout.marks % sheet.width]
    titled = [
        at for at, title in enumerate(sheet.titles) if re.fullmatch(layout.marks, title, re.I)
    ]
    # muselsl can add its marker column half-way down, with no title.
    return titled or ([len(sheet.titles)] if layout.name == "muselsl" else [])


def _markers(notes: Sequence[tuple[int, str]], times: Array) -> tuple[Marker, ...]:
    """Read the markers of a table.

    A code that is held for several samples is one marker. OpenViBE joins several by colons.
    """
    held = {(place + 1, text) for place, text in notes}
    return tuple(
        Marker(float(times[min(place, len(times) - 1)] - times[0]), 0.0, label)
        for place, text in notes
        if (place, text) not in held
        for label in (text.split(":") if re.fullmatch(r"\d+(:\d+)+", text) else [text])
    )


def _plain(sheet: Sheet) -> _Columns:
    """Guess only what cannot be wrong: a clock or a counter is never an electrode."""
    titles = sheet.titles
    places = range(sheet.width)
    clocks = [
        at
        for pattern in _TIME_TITLES
        for at, title in enumerate(titles)
        if re.fullmatch(pattern, title.strip("#% "), re.I) and sheet.column(at)
    ]
    clocks += [at for at in places if sheet.unit(at) in ("s", "ms")]
    clocks += [
        at for at in places if sheet.holds_unix_time(at) or ":" in "".join(sheet.column(at)[:1])
    ]
    signals = [
        at for at in places if at not in clocks and sheet.column(at) and sheet.is_numeric(at)
    ]
    if titles:
        signals = [at for at in range(len(titles)) if at not in clocks and sheet.is_numeric(at)]
        signals = [at for at in signals if not _NOT_SIGNAL.fullmatch(titles[at])]
        numbered = [at for at in signals if re.fullmatch(r"EEG\d+", normalise(titles[at]))]
        eeg = set(eeg_labels([titles[at] for at in numbered or signals]))
        signals = [at for at in signals if normalise(titles[at]) in eeg]
    signals = [at for at in signals if not _is_another_sensor(sheet, at)]

    found = _read(sheet, signals, clocks[0] if clocks else None)
    counting = [
        at
        for at, values, label in zip(signals, found.samples.T, found.labels, strict=True)
        if not is_position(normalise(label)) and timestamps.counts(values)
    ]
    if not counting:
        return found
    fractional = [at for at in counting if (found.samples[:, signals.index(at)] % 1).any()]
    time = next(iter(clocks or (fractional if not titles else [])), None)
    found = _read(sheet, [at for at in signals if at not in counting], time)
    assumed = (f"column {at + 1} is {'the time' if at == time else 'a counter'}" for at in counting)
    return replace(found, assumed=tuple(assumed))


def _is_another_sensor(sheet: Sheet, column: int) -> bool:
    """Return whether a column holds another sensor.

    Such a column has a unit that is no voltage, or has values on only some of the rows.
    """
    if column < len(sheet.titles) and is_position(normalise(sheet.titles[column])):
        return False
    unit = sheet.unit(column)
    filled = len(sheet.column(column))
    has_voltages = any(units.stated_factor(sheet.unit(at)) for at in range(sheet.width))
    if has_voltages and (unit or not filled) and not units.stated_factor(unit):
        return True
    usual = np.median([len(sheet.column(at)) for at in range(sheet.width)][: max(column, 1)])
    ends_early = sum(len(cells) <= column for cells in sheet.head) > len(sheet.head) - usual + 1
    return bool(0 < filled < usual / 2 or (ends_early and filled < usual))


def _measured(layout: Layout, columns: _Columns) -> float | None:
    if columns.elapsed is None:
        return layout.rates_hz[0] if len(layout.rates_hz) == 1 else None
    return timestamps.estimate_rate(columns.elapsed, layout.rates_hz)


def _recording(
    layout: Layout, sheet: Sheet, columns: _Columns, given_hz: float | None
) -> Recording:
    name = sheet.name
    times = columns.elapsed
    measured = _measured(layout, columns)
    if measured and measured < _SLOWEST_HZ and not (given_hz and layout is _PLAIN):
        raise NotEegError(f"{name} has about {measured:.2g} rows a second, {layout.if_slow}.")
    stated = layout.stated_rate and re.search(layout.stated_rate, sheet.text[:200_000], re.I)
    if not (rate_hz := given_hz or (float(stated[1]) if stated else measured)):
        raise InputError(f"{name} has no timestamps that show its rate; give it with --rate HZ.")
    assumed = columns.assumed
    if not (given_hz or stated):
        basis = f"as on every {layout.name}" if times is None else "from its timestamps"
        assumed += (f"its rate is {rate_hz:g} Hz, {basis}",)

    header = Header(name, rate_hz, columns.labels, columns.recorded)
    titled = [re.search(r"[(\[](.?V)[)\]]", label) for label in columns.labels]
    stated_units = [
        in_title[1] if in_title else in_row or layout.unit
        for in_title, in_row in zip(titled, columns.units, strict=True)
    ]
    samples, guessed = units.in_microvolts(columns.samples, stated_units, name)
    # A time column that contradicts --rate is a counter, or in a unit that we do not know.
    if times is None or (given_hz and measured and not 0.5 < measured / rate_hz < 2):
        times = np.arange(len(samples)) / rate_hz
    times = timestamps.refined(times, rate_hz)
    markers = _markers(columns.notes, times)
    return Recording(
        header, samples, times, markers, layout.name, (*assumed, *guessed), columns.left_out
    )
