"""A corpus's `participants.tsv`, whose `name` column holds what a folder's name cannot."""

import csv
import io
import unicodedata
from collections import Counter
from pathlib import Path

from streamid.errors import InputError
from streamid.io import archive, tables

FILE = "participants.tsv"


def read_names(corpus: Path) -> dict[str, str]:
    """By subject label. A name that two subjects share is left out, since it would join them."""
    if not (path := corpus / FILE).is_file():
        return {}
    text, names = tables.read_text(path), {}
    if "name" in text.casefold():
        for _, row in tables.records(path, {"id": ("participantid",)}, {"name": ("name",)}):
            if row["name"] not in ("", "n/a"):
                label = tables.plain(row["id"]).removeprefix("sub-")
                names[label] = unicodedata.normalize("NFC", _unescaped(row["name"]))
    counts = Counter(names.values())
    return {label: name for label, name in names.items() if counts[name] == 1}


def read_labels(corpus: Path) -> set[str]:
    """Of the subjects that have a folder or a row."""
    ids = [folder.name for folder in corpus.glob("sub-*")]
    if (path := corpus / FILE).is_file():
        ids += [c for _, cells in tables.rows(tables.read_text(path), str(path)) for c in cells]
    return {each.removeprefix("sub-") for each in ids if each.startswith("sub-")}


def remove_name(corpus: Path, label: str) -> None:
    """A number keeps its row, so that nobody else gets it. A label made from a name does not."""
    if not (path := corpus / FILE).is_file():
        return
    if label.isdecimal():
        add_name(corpus, label, None)
        return
    rows = [cells for _, cells in tables.rows(tables.read_text(path), str(path))]
    _write(path, [row for row in rows if f"sub-{label}" not in row])


def add_name(corpus: Path, label: str, name: str | None) -> None:
    """Other rows and columns stay as they are."""
    path = corpus / FILE
    found = [c for _, c in tables.rows(tables.read_text(path), str(path))] if path.exists() else []
    titles, *rows = found or [["participant_id"]]
    if titles[0] != "participant_id":
        raise InputError(f"{path} must start with the column participant_id.")
    titles += ["name"] * ("name" not in titles)
    rows += [[f"sub-{label}"]] * all(row[0] != f"sub-{label}" for row in rows)
    for row in rows:
        row += ["n/a"] * (len(titles) - len(row))
        if row[0] == f"sub-{label}":
            row[titles.index("name")] = "n/a" if name is None else _escaped(name)
    _write(path, [titles, *rows])


def _write(path: Path, rows: list[list[str]]) -> None:
    csv.writer(text := io.StringIO(), "excel-tab", lineterminator="\n").writerows(rows)
    archive.write(path, text.getvalue().encode())


def _escaped(name: str) -> str:
    """An apostrophe keeps it from being a formula, or a missing value."""
    return f"'{name}" if name.startswith("'") or name == "n/a" else tables.spreadsheet_safe(name)


def _unescaped(cell: str) -> str:
    return cell[1:] if _escaped(cell[1:]) == cell else cell
