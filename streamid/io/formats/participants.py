"""Read and write a corpus's `participants.tsv`, which holds names that a folder cannot have."""

import csv
import unicodedata
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path

from streamid.errors import InputError
from streamid.io import tables

FILE = "participants.tsv"


def read_names(corpus: Path) -> dict[str, str]:
    """Return the participants' names by subject label.

    A name that two subjects share is left out, since it would join them.
    """
    if not (path := corpus / FILE).is_file():
        return {}
    text = tables.read_text(path)
    names = {}
    if "name" in text.casefold():
        for _, row in tables.records(path, {"id": ("participantid",)}, {"name": ("name",)}):
            if row["name"] not in ("", "n/a"):
                label = tables.plain(row["id"]).removeprefix("sub-")
                names[label] = unicodedata.normalize("NFC", _unescaped(row["name"]))
    counts = Counter(names.values())
    return {label: name for label, name in names.items() if counts[name] == 1}


def read_labels(corpus: Path) -> set[str]:
    """Return the labels of the subjects that have a folder or a row."""
    ids = [folder.name for folder in corpus.glob("sub-*")]
    if (path := corpus / FILE).is_file():
        ids += [c for _, cells in tables.rows(tables.read_text(path), str(path)) for c in cells]
    return {each.removeprefix("sub-") for each in ids if each.startswith("sub-")}


def without_names(path: Path, labels: Collection[str]) -> bytes:
    """Return the table without the names of these subjects.

    A number keeps its row, so that nobody else gets it. A label made from a name does not.
    """
    titles, *rows = _read(path)
    kept = [titles]
    for row in rows:
        label = next((label for label in labels if f"sub-{label}" in row), None)
        if label is None:
            kept.append(row)
        elif label.isdecimal():
            cells = zip_longest(titles, row, fillvalue="n/a")
            kept.append(["n/a" if title == "name" else cell for title, cell in cells])
    return tables.written_text(kept, "\t").encode()


def with_name(path: Path, label: str, name: str | None) -> bytes:
    """Return the table with this subject's name. Other rows and columns stay as they are."""
    titles, *rows = _read(path)
    if titles[0] != "participant_id":
        raise InputError(f"{path} must start with the column participant_id.")
    if "name" not in titles:
        titles.append("name")
    if all(row[0] != f"sub-{label}" for row in rows):
        rows.append([f"sub-{label}"])
    for row in rows:
        row += ["n/a"] * (len(titles) - len(row))
        if row[0] == f"sub-{label}":
            row[titles.index("name")] = "n/a" if name is None else _escaped(name)
    return tables.written_text([titles, *rows], "\t").encode()


def _read(path: Path) -> list[list[str]]:
    """Return the rows: exactly if they are as streamid wrote them, and otherwise leniently."""
    if not path.exists():
        return [["participant_id"]]
    with suppress(OSError, UnicodeError, csv.Error):
        rows = tables.written_rows(path.read_bytes().decode(), "\t")
        if rows and rows[0][:2] == ["participant_id", "name"]:
            return rows
    found = [cells for _, cells in tables.rows(tables.read_text(path), str(path))]
    return found or [["participant_id"]]


def _escaped(name: str) -> str:
    """Return a name as a cell. An apostrophe keeps it from being a formula, or a missing value."""
    return f"'{name}" if name.startswith("'") or name == "n/a" else tables.spreadsheet_safe(name)


def _unescaped(cell: str) -> str:
    return cell[1:] if _escaped(cell[1:]) == cell else cell
