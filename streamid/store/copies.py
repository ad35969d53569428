"""Files outside the store that hold something of a person, so that erasing them can find those."""

import csv
import io
import logging
import os
import sqlite3
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

from streamid import archive
from streamid.errors import InputError
from streamid.io import tables
from streamid.store.people import Store

log = logging.getLogger(__name__)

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


def copies_of(db: sqlite3.Connection, name: str) -> list[Copy]:
    """Those that still exist, of somebody who is enrolled or who only came to a desk."""
    rows = db.execute(
        "SELECT kind, path, copies.name FROM copies JOIN people ON id = person "
        "WHERE people.name = ?1 "
        "UNION SELECT 'summary', summary, name FROM visits WHERE name = ?1 AND summary NOT NULL",
        (name,),
    ).fetchall()
    found = (Copy(kind, Path(os.fsdecode(path)), written) for kind, path, written in rows)
    return [copy for copy in found if copy.path.exists()]


def erase_from(copies: Iterable[Copy]) -> None:
    """Take a person out of the summaries of sessions, and name the files that are left.

    Exports and saved recordings are the user's own data, so those are never deleted here.
    """
    left = []
    for copy in copies:
        if copy.kind == "summary":
            with suppress(InputError, OSError, ValueError, csv.Error):
                _without_row(copy.path, copy.name)
                continue
        left.append(str(copy.path))
    if left:
        log.warning("Their data is still in %s. Delete that yourself.", ", ".join(left))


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
