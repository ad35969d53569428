"""Files outside the store that hold something of a person, so that erasing them can find those."""

import csv
import io
import os
import sqlite3
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

from streamid.errors import InputError
from streamid.io import archive, tables
from streamid.io.formats.participants import FILE, remove_name
from streamid.store.people import Store

Kind = Literal["summary", "export", "recording"]


class Copy(NamedTuple):
    """A file, and the name that the person has in it."""

    kind: Kind
    path: Path
    name: str


def note_copy(store: Store, kind: Kind, path: Path, names: Iterable[str]) -> None:
    """Remember a file. Names that are not enrolled, and a read-only store, are passed over."""
    with suppress(InputError), store.database.writing("copies") as db:
        insert_copy(db, kind, path, names)


def insert_copy(db: sqlite3.Connection, kind: Kind, path: Path, names: Iterable[str]) -> None:
    """`note_copy`, within a transaction."""
    db.executemany(
        "INSERT OR IGNORE INTO copies SELECT id, ?, ?, name FROM people WHERE name = ?",
        [(kind, os.fsencode(path.absolute()), name) for name in names],
    )


def copies_of(db: sqlite3.Connection, names: Iterable[str]) -> list[Copy]:
    """Those that still exist, of people who are enrolled or who only came to a desk."""
    query = (
        "SELECT kind, path, copies.name FROM copies JOIN people ON id = person "
        "WHERE people.name = ?1 "
        "UNION SELECT 'summary', summary, name FROM visits WHERE name = ?1 AND summary NOT NULL"
    )
    rows = (row for name in names for row in db.execute(query, (name,)))
    found = (Copy(kind, Path(os.fsdecode(path)), written) for kind, path, written in rows)
    return [copy for copy in found if copy.path.exists()]


def deletable(db: sqlite3.Connection, names: Collection[str]) -> list[Path]:
    """The saved recordings and exports that hold these people, and nobody else who is enrolled."""
    query = "SELECT people.name FROM copies JOIN people ON id = person WHERE path = ?"
    paths = dict.fromkeys(copy.path for copy in copies_of(db, names) if copy.kind != "summary")
    return [
        path
        for path in paths
        if all(name in names for (name,) in db.execute(query, (os.fsencode(path),)))
    ]


def take_names_out(copies: Iterable[Copy]) -> list[Path]:
    """Edit the summaries and the lists of participants. Returns the files that still hold data."""
    left = []
    for copy in copies:
        try:
            if copy.kind == "summary":
                _without_row(copy.path, copy.name)
            else:
                left.append(copy.path)
            if copy.kind == "recording":
                subject = copy.path.parents[1]
                remove_name(subject.parent, subject.name.removeprefix("sub-"))
        except (InputError, OSError, ValueError, csv.Error):
            left.append(copy.path if copy.kind == "summary" else copy.path.parents[2] / FILE)
    return list(dict.fromkeys(left))


def delete(path: Path) -> bool:
    """Delete a file, and a person's folders that this leaves empty. Whether it is gone."""
    with suppress(OSError):
        path.unlink()
        for folder in path.parents[:2]:
            if not folder.name.startswith(("ses-", "sub-")):
                break
            folder.rmdir()
    return not path.exists()


def _without_row(path: Path, name: str) -> None:
    """Raises ValueError if the file is no longer a summary as it was written."""
    titles, *rows = csv.reader(io.StringIO(path.read_bytes().decode("utf-8-sig"), newline=""))
    own, others = titles.index("name"), titles.index("resembles")
    spellings = {name, tables.spreadsheet_safe(name)}
    kept = [row for row in rows if len(row) == len(titles) and row[own] not in spellings]
    if any(len(row) != len(titles) for row in rows):
        raise ValueError("it was edited")
    for row in kept:
        row[others] = "; ".join(each for each in row[others].split("; ") if each not in spellings)
    archive.write(path, tables.spreadsheet_csv([titles, *kept]).encode())
