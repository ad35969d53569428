"""EEG in CSV: muselsl, Mind Monitor, MuseLab, Muse Direct, MusePlayer and plain tables."""

import logging
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from streamid.errors import InputError
from streamid.io import tables, timestamps, units
from streamid.io.tables import Row
from streamid.labels import eeg_labels, is_position, normalise
from streamid.recording import Array, Header, Recording

log = logging.getLogger(__name__)

_TIME_TITLES = (r"lsl.*", r"time.?stamps?\b.*", r".*time.*|unix.*|t|sec.*|date.*")  # best first
_NOT_SIGNAL = re.compile(r"(unnamed.*|index|sample.*|id|notes?|comments?|elements)?", re.I)
_STATED_RATE = re.compile(r"eeg_output_frequency_hz\W+(\d+)")
_ROWS_TO_INSPECT = 200


@dataclass(frozen=True)
class _Layout:
    titles: list[str]  # of every column; '' where there is no header
    signals: list[int]
    time: int | None

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(self.titles[column] for column in self.signals)


def read_csv(content: bytes, name: str, rate_hz: float | None) -> Recording:
    text = tables.decode(content, name, lenient=True)
    layout, body = _split(text, name)
    samples, times = _values(body, layout, name)

    labels = [normalise(label) for label in layout.labels]
    muse = len(labels) <= 8 and ("TP9" in labels or "EEG1" in labels)
    measured = None if times is None else timestamps.estimate_rate(times, muse=muse)
    if measured and measured < 20 and any(t.upper().startswith("RAW") for t in layout.labels):
        raise InputError(
            f"{name} has about {measured:.0f} row a second, which is not raw EEG; set Mind "
            "Monitor's Recording Interval to Constant and record again."
        )
    stated = _STATED_RATE.search(text[:200_000])
    rate = rate_hz or (float(stated[1]) if stated else measured)
    if not rate:
        raise InputError(f"{name} has no timestamps that show its rate; give it with --rate HZ.")
    header = Header(name, rate, layout.labels)
    unit = re.search(r"[(\[](.?V)[)\]]", layout.labels[0])
    samples = units.in_microvolts(samples, unit[1] if unit else "")
    # A time column that contradicts --rate is a counter, or in a unit that we do not know.
    if times is None or (rate_hz and measured and not 0.5 < measured / rate < 2):
        return Recording.regular(header, samples)
    return Recording(header, samples, timestamps.refined(times, rate))


def _split(text: str, name: str) -> tuple[_Layout, Iterator[Row]]:
    """Tell the header, and any title above it, from the data."""
    rows = tables.rows(text, name)
    if re.search(r"^[^\n/]*\d\W+/muse/eeg\b[^/]", text[:200_000], re.M):
        raw = (row for row in rows if row[1][1:2] == ["/muse/eeg"])
        return _Layout(["time", "", "TP9", "AF7", "AF8", "TP10"], [2, 3, 4, 5], 0), raw

    head = list(islice(rows, _ROWS_TO_INSPECT))
    start = next((at for at, (_, cells) in enumerate(head) if _is_data(cells)), None)
    if start is None:
        raise InputError(f"{name} is not a recording that streamid can read: it has no samples.")
    body = chain(head[start:], rows)
    above = [cells for _, cells in head[:start] if len(cells) >= len(head[start][1]) / 2]
    if not above:
        return _headerless([cells for _, cells in head[start:]]), body

    def header_likeness(cells: list[str]) -> tuple[int, int]:
        return sum(is_position(normalise(cell)) for cell in cells), sum(map(bool, cells))

    titles = max(above, key=header_likeness)
    times = [
        column
        for pattern in _TIME_TITLES
        for column, title in enumerate(titles)
        if re.fullmatch(pattern, title.strip("#% "), re.I)
    ]
    others = [c for c, t in enumerate(titles) if c not in times and not _NOT_SIGNAL.fullmatch(t)]
    numbered = [c for c in others if re.fullmatch(r"EEG\d+", normalise(titles[c]))]
    eeg = set(eeg_labels([titles[c] for c in numbered or others]))
    if not (signals := [column for column in others if normalise(titles[column]) in eeg]):
        raise InputError(f"{name} has no EEG columns among {', '.join(titles[:8])}.")
    return _Layout(titles, signals, times[0] if times else None), body


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    numeric = sum(bool(re.fullmatch(r"'?[-+\u2212]?[\d.,][-+\d.,:eE ]*|nan", c)) for c in filled)
    return numeric > len(filled) / 2


def _headerless(rows: list[list[str]]) -> _Layout:
    """Columns without titles. The first is the time if it only ever rises."""
    width, mark = len(rows[0]), tables.decimal_mark(chain(*rows))
    try:
        first = [timestamps.seconds(cells[0], mark) for cells in rows]
        timed = width > 1 and first == sorted(first) and first[0] < first[-1]
    except ValueError:
        timed = False
    return _Layout([""] * width, list(range(timed, width)), 0 if timed else None)


def _values(body: Iterator[Row], layout: _Layout, name: str) -> tuple[Array, Array | None]:
    """Samples, and their times since the first, from the rows that hold EEG."""
    head = list(islice(body, _ROWS_TO_INSPECT))
    mark = tables.decimal_mark(cell for _, cells in head for cell in cells)
    needed = max(*layout.signals, layout.time or 0) + 1
    values, times, first_time = array("d"), array("d"), ""
    rows = chain(head, body)
    for line, cells in rows:
        picked = [cells[column] for column in layout.signals if column < len(cells)]
        if not any(picked) or cells == layout.titles:
            continue  # an event, another sensor, or the header again
        stamp = "0" if layout.time is None or len(cells) < needed else cells[layout.time]
        try:
            if len(cells) < needed:
                raise ValueError(f"{len(picked)} of {len(layout.signals)} channels")
            sample = [tables.number(cell, mark) for cell in picked]
            time = timestamps.seconds(stamp, mark)
            if not abs(time) < 1e20:
                raise ValueError(f"the time is {stamp!r}")
        except ValueError as error:
            if values and next(rows, None) is None:
                log.warning("%s: left out the last line, which is cut off or not EEG.", name)
                break
            raise InputError(f"{name}, line {line}, is not a row of samples ({error}).") from None
        values.extend(sample)
        times.append(time)
        first_time = first_time or stamp
    if not values:
        raise InputError(f"{name} has no rows of EEG.")

    samples = np.array(values).reshape(-1, len(layout.signals))
    if layout.time is None:
        return samples, None
    elapsed = timestamps.elapsed(np.array(times), layout.titles[layout.time], first_time)
    steps = np.diff(elapsed)
    if (steps < 0).sum() > max(2, 0.5 * (steps > 0).sum()):
        raise InputError(f"The rows of {name} are out of order; sort them by time, oldest first.")
    return samples, elapsed
