"""Write the summaries of the desks. These CSV files name visitors, so erasing has to reach them."""

import csv
import logging
import sqlite3
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from streamid.io import tables
from streamid.store import ledger
from streamid.store.people import Store

log = logging.getLogger(__name__)

TITLES = ("name", "quality", "usable_seconds", "test_login", "come_again", "resembles")
SEPARATOR = "; "  # between the names in `resembles`


def is_beside_store(store: Store, path: Path) -> bool:
    """Return whether a file is in the store's folder."""
    return path.resolve().is_relative_to(store.database.path.parent.resolve())


def find_summaries(store: Store, db: sqlite3.Connection) -> list[Path]:
    """Return the summaries that are in the ledger or in the store's folder."""
    beside = store.database.path.parent.resolve().glob("*.csv")
    found = []
    for path in dict.fromkeys([*ledger.paths(db, "kind = 'summary'"), *beside]):
        with suppress(OSError, ValueError), path.open("rb") as file:
            if file.readline(200).decode("utf-8-sig").strip() == ",".join(TITLES):
                found.append(path)
    return found


def without_names(path: Path, erased: Collection[str], others: Collection[str]) -> bytes:
    """Return a summary without the `erased` people. `others` are the other names in it.

    It raises ValueError if the file is no longer a summary as it was written.
    """
    titles, *rows = _read(path)
    own = titles.index("name")
    resembles = titles.index("resembles")
    if any(len(row) != len(titles) for row in rows):
        raise ValueError("it was edited")
    cells = {tables.spreadsheet_safe(name) for name in erased}.union(erased).difference(others)
    kept = [row for row in rows if row[own] not in cells]
    for row in kept:
        names = _names_in(row[resembles], {*erased, *others})
        row[resembles] = SEPARATOR.join(name for name in names if name not in erased)
    return tables.spreadsheet_csv([titles, *kept]).encode()


def take_in_summaries(store: Store) -> None:
    """Move the summaries in the store's folder onto its own list, and name what stays readable."""
    with store.database.writing("visits") as db:
        inside = [path for path in find_summaries(store, db) if is_beside_store(store, path)]
        moved = [path for path in inside if _take_in(db, path)]
    for path in moved:
        with suppress(OSError):
            path.unlink()
    with store.database.writing("files") as db:
        ledger.forget_gone(db)
        readable = {*ledger.paths(db), *find_summaries(store, db)}
    if readable:
        log.warning(
            "Encrypting the store does not reach %s.", ", ".join(sorted(map(str, readable)))
        )


def _take_in(db: sqlite3.Connection, path: Path) -> bool:
    try:
        rows = [row[:5] for row in _read(path)[1:] if len(row) == len(TITLES)]
    except (OSError, ValueError):
        return False
    for name, *facts in rows:
        # The desk's own row knows the name as it is now, and when it has to be erased.
        db.execute(
            "INSERT OR IGNORE INTO visits (desk, name, quality, usable, test_login, come_again, "
            "expires) VALUES ('', ?1, ?2, ?3, ?4, ?5, "
            "(SELECT min(expires) FROM visits WHERE name = ?1))",
            (_present_name(db, path, name.removeprefix("'")), *facts),
        )
    return True


def _present_name(db: sqlite3.Connection, path: Path, written: str) -> str:
    query = "SELECT name FROM holders JOIN people ON id = person WHERE file = ? AND written_as = ?"
    row = db.execute(query, (ledger.file_id(db, path), written)).fetchone()
    return str(row[0]) if row else written


def _read(path: Path) -> list[list[str]]:
    try:
        return tables.written_rows(path.read_bytes().decode("utf-8-sig"))
    except csv.Error as error:
        raise ValueError(str(error)) from error


def _names_in(cell: str, known: Collection[str]) -> list[str]:
    """Split a cell of `resembles`. A name can hold the separator, so the longest known one wins."""
    if cell.startswith("'") and tables.spreadsheet_safe(cell[1:]) == cell:
        cell = cell[1:]
    parts = cell.split(SEPARATOR)
    names = []
    while parts:
        sizes = range(len(parts), 0, -1)
        size = next((size for size in sizes if SEPARATOR.join(parts[:size]) in known), 1)
        names.append(SEPARATOR.join(parts[:size]))
        del parts[:size]
    return names
