"""Files outside the store that hold something of a person, so that erasing them can find those."""

import csv
import io
import logging
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

from streamid import archive
from streamid.errors import InputError
from streamid.io import tables
from streamid.store.people import Store, person_id

log = logging.getLogger(__name__)

Kind = Literal["summary", "export", "recording"]


class Copy(NamedTuple):
    """A file, and the name that the person has in it."""

    kind: Kind
    path: Path
    name: str


def note_copy(store: Store, kind: Kind, path: Path, names: Iterable[str]) -> None:
    """Remember a file. Names that are not enrolled, and a read-only store, are passed over."""
    stored_path = os.fsencode(path.absolute())
    with suppress(InputError), store.database.writing("copies") as db:
        db.executemany(
            "INSERT OR IGNORE INTO copies SELECT id, ?, ?, name FROM people WHERE name = ?",
            [(kind, stored_path, name) for name in names],
        )


def copies_of(store: Store, name: str) -> list[Copy]:
    """Those that still exist."""
    with store.database.reading() as db:
        query = "SELECT kind, path, name FROM copies WHERE person = ?"
        rows = db.execute(query, (person_id(db, name),)).fetchall()
    found = (Copy(kind, Path(os.fsdecode(path)), written) for kind, path, written in rows)
    return [copy for copy in found if copy.path.exists()]


def erase_from(copies: Iterable[Copy]) -> None:
    """Take a person out of the summaries of sessions, and name the files that are left.

    Exports and saved recordings are the user's own data, so those are never deleted here.
    """
    for copy in copies:
        if copy.kind == "summary":
            with suppress(InputError, OSError, ValueError, csv.Error):
                _without_row(copy.path, copy.name)
                continue
        log.warning("%s still holds data of %s. Delete it yourself.", copy.path, copy.name)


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
