"""Read text and delimited tables, as apps write them and as spreadsheets save them again."""

import codecs
import csv
import io
import logging
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from streamid.errors import InputError

log = logging.getLogger(__name__)

_DELIMITERS = ",;\t|"
_BLANKS = frozenset(("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-"))
_LARGEST_LIST_BYTES = 2**28

Row = tuple[int, list[str]]
"""A line number and its trimmed cells."""


def decode(content: bytes, name: str, *, lenient: bool = False) -> str:
    """Decode UTF-8, or UTF-16 with or without a byte-order mark.

    Anything else is read as Windows-1252, as Excel saves it. Code pages cannot be told apart, so
    that gets a notice, unless `lenient` says that only digits and ASCII labels matter.
    """
    head = content[:200]
    encoding = "utf-8-sig"
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding, "replace" if lenient else "strict")
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        if encoding != "utf-8-sig" or content.startswith(codecs.BOM_UTF8):
            raise InputError(f"{name}, line {line}, is damaged text; save it as UTF-8.") from None
        text = content.decode("cp1252", "replace")
        log.warning(
            "%s, line %d, is not UTF-8, so it was read as Windows-1252; if names look wrong, save "
            "it as UTF-8.", name, line,
        )  # fmt: skip
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a\0")


def read_text(path: Path, most_bytes: int = _LARGEST_LIST_BYTES) -> str:
    """Return the text of a small file, such as a list of recordings or a protocol."""
    too_large = InputError(f"{path} is over the limit of {most_bytes >> 20} MiB.")
    try:
        if path.stat().st_size > most_bytes:
            raise too_large
        content = bytearray()
        with path.open("rb") as file:  # a device or a pipe has no size, and may have no end
            while more := file.read(2**16):
                content += more
                if len(content) > most_bytes:
                    raise too_large
        return decode(bytes(content), str(path))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def rows(text: str, name: str) -> Iterator[Row]:
    """Yield the rows that hold anything, split at whichever delimiter the text uses."""
    reader = csv.reader(io.StringIO(text), delimiter=_delimiter(text), skipinitialspace=True)
    try:
        for cells in reader:
            trimmed = [cell.strip() for cell in cells]
            if any(trimmed):
                yield reader.line_num, trimmed
    except csv.Error as error:
        raise InputError(f"{name}, line {reader.line_num}, is not CSV: {error}.") from None


def _delimiter(text: str) -> str:
    """Return the delimiter on the most lines. Commas lose a tie, for they may be decimal marks."""
    lines = re.sub(r'"[^"\n]*"', "", text[:200_000]).split("\n")[:200]
    counts = {mark: sum(mark in line for line in lines) for mark in _DELIMITERS}
    best = max(_DELIMITERS[1:], key=counts.__getitem__)
    return best if counts[best] and counts[best] >= 0.6 * counts[","] else ","


def records(
    path: Path,
    required: Mapping[str, Sequence[str]],
    optional: Mapping[str, Sequence[str]],
    needs: str | None = None,
) -> Iterator[tuple[int, dict[str, str]]]:
    """Yield the rows under the header, by column. Each column is given with the titles it may have.

    `needs` is an optional column that must be there, though its cells may be empty.
    """
    wanted = [*required, *([needs] if needs else [])]
    found = rows(read_text(path), str(path))
    for _, cells in found:
        titles = [re.sub(r"[\W_]", "", cell.casefold()) for cell in cells]
        places = {
            column: titles.index(title)
            for column, spellings in {**required, **optional}.items()
            for title in reversed(spellings)
            if title in titles
        }
        if places.keys() >= set(wanted):
            break
    else:
        raise InputError(f"{path} needs a header row with the columns {', '.join(wanted)}.")
    header = cells
    for line, cells in found:
        if cells == header or _is_comment(cells):
            continue
        record = {column: cells[at] if at < len(cells) else "" for column, at in places.items()}
        if empty := [column for column in required if _is_empty(record[column])]:
            raise InputError(f"{path}, line {line}, has no {empty[0]}.")
        yield line, dict.fromkeys(optional, "") | record


def _is_comment(cells: Sequence[str]) -> bool:
    """Return whether a row is a comment.

    With other cells beside it, `#12` is somebody's number and `#REF!` a broken cell.
    """
    if any(cells[1:]):
        return bool(re.match(r"#+(\s|$)", cells[0]))
    return cells[0].startswith("#")


def _is_empty(cell: str) -> bool:
    """Return whether a cell is blank, or is how a spreadsheet or pandas writes "missing"."""
    return bool(re.fullmatch(r"|NaN|nan|#?N/A|n/a|#[A-Z/0]+[!?]", cell))


def plain(text: str) -> str:
    """Return a text without invisible differences in spaces, widths of digits and padding."""
    return " ".join(unicodedata.normalize("NFKC", text).replace("\0", " ").split())


def decimal_mark(cells: Iterable[str]) -> str:
    """Return '.' or ',': whichever comes last in more of these numbers."""
    marks = [match[1] for cell in cells if (match := re.search(r"([.,])\d+(?:[eE].*)?$", cell))]
    return "," if marks.count(",") > marks.count(".") else "."


def column_mark(cells: Sequence[str], overall: str) -> str:
    """Return a column's decimal mark.

    It is the table's `overall` mark, unless a cell shows that the other mark does not group digits.
    """
    other = "," if overall == "." else "."
    if any(overall in cell for cell in cells):
        return overall
    fraction = re.compile(rf"[-+]?(\d{{4,}}|0)\{other}\d+|[-+]?\d*\{other}(\d{{1,2}}|\d{{4,}})")
    return other if any(map(fraction.fullmatch, cells)) else overall


def number(cell: str, mark: str = ".") -> float:
    """Return a number with this decimal mark and any digit grouping, or NaN for a blank.

    Raises ValueError for anything else.
    """
    if mark == ".":
        try:
            return float(cell)
        except ValueError:
            pass
    cell = re.sub(r"^([-+])\s+(?=\d)", r"\1", cell.lstrip("'").replace("\u2212", "-"))
    if cell.casefold() in _BLANKS:
        return float("nan")
    whole, _, fraction = cell.partition(mark)
    if re.fullmatch(r"[+-]?\d{1,3}([.,'\s\u2019]\d{3})+", whole):
        whole = re.sub(r"[^\d+-]", "", whole)
    try:
        return float(f"{whole}.{fraction}" if fraction or "." in whole else whole)
    except ValueError:
        raise ValueError(f"{cell[:40]!r} is not a number") from None


def spreadsheet_safe(text: str) -> str:
    """Keep a spreadsheet from running a cell as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def spreadsheet_csv(rows: Iterable[Iterable[object]]) -> str:
    """Return rows as CSV text in which no cell, such as a name, can run as a formula."""
    return written_text(
        [spreadsheet_safe(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )


def written_text(rows: Iterable[Iterable[object]], delimiter: str = ",") -> str:
    """Return rows as text with one line feed after each. No cell can break out of its place."""
    lines = []
    for row in rows:
        # The writer quotes a cell for the characters of its line ending, and for no others.
        csv.writer(line := io.StringIO(), delimiter=delimiter, lineterminator="\r\n").writerow(row)
        lines.append(line.getvalue().removesuffix("\r\n") + "\n")
    return "".join(lines)


def written_rows(text: str, delimiter: str = ",") -> list[list[str]]:
    """Return the exact cells of a `written_text`. Raise csv.Error if it is not such a text.

    Older releases did not quote a carriage return in a name. So in a text that has line feeds, one
    that stands alone is part of its cell.
    """
    stand_in = "\ud800"  # no valid text holds a lone surrogate
    if "\n" in text:
        text = re.sub("\r(?!\n)", stand_in, text)
    found = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    return [[cell.replace(stand_in, "\r") for cell in row] for row in found if row]
