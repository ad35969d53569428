"""The ledger lists the files outside the store that hold something of a person.

A file is entered before it is written, and leaves the ledger only when it is gone. Each of its
*holders* is a person's number. Erasing the person clears that number, but the entry stays, so a
file that is left is never forgotten.
"""

import os
import sqlite3
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal, NamedTuple

from streamid.errors import NotEnrolledError
from streamid.store.people import Store

Kind = Literal["summary", "participants", "export", "recording"]

LISTS = "('summary', 'participants')"  # the kinds from which one person can be taken out
# Whether a holder's person, and their sitting if one is named, are still in the store.
LIVE = "(person NOT NULL AND (sitting IS NULL OR sitting IN (SELECT id FROM sittings)))"


class Entry(NamedTuple):
    """An entry says that one file holds something of one person."""

    kind: Kind
    path: Path
    person: int | None  # None for a file that holds no enrolled person
    sitting: int | None = None  # None where the file is not about one sitting
    written_as: str | None = None  # the person's name or label in a list


@contextmanager
def entered(
    store: Store, entries: Callable[[sqlite3.Connection], Iterable[Entry]]
) -> Iterator[sqlite3.Connection]:
    """Enter files, and then hold the store while the block writes them.

    No erasure can come between `entries` and the block, so `entries` may check that its people are
    still there. It is called again until all that it gives was in the ledger already.
    """
    while True:
        with store.database.writing("files") as db:
            is_new = [_enter(db, entry) for entry in entries(db)]
            if not any(is_new):
                yield db
                return


def of_sittings(
    db: sqlite3.Connection, kind: Kind, paths: Iterable[Path], sittings: Iterable[int]
) -> list[Entry]:
    """Return the entries of files that hold these sittings, which must still be in the store."""
    owners = {}
    for sitting in sittings:
        row = db.execute("SELECT person FROM sittings WHERE id = ?", (sitting,)).fetchone()
        if row is None:
            raise NotEnrolledError("Somebody's sitting was erased meanwhile, so it is not written.")
        owners[sitting] = row[0]
    return [Entry(kind, path, owners[sitting], sitting) for path in paths for sitting in owners]


def drop_other_holders(db: sqlite3.Connection, path: Path, entries: Iterable[Entry]) -> None:
    """Note that a file was written anew, and now holds only these entries."""
    kept = {entry[2:] for entry in entries}
    query = "SELECT rowid, person, sitting, written_as FROM holders WHERE file = ?"
    for number, *holder in db.execute(query, (file_id(db, path),)).fetchall():
        if tuple(holder) not in kept:
            db.execute("DELETE FROM holders WHERE rowid = ?", (number,))


def file_id(db: sqlite3.Connection, path: Path) -> int | None:
    """Return the number of a file in the ledger, or None."""
    row = db.execute("SELECT id FROM files WHERE path = ?", (stored_path(path),)).fetchone()
    return None if row is None else int(row[0])


def stored_path(path: Path) -> bytes:
    """Return a path as the store keeps it. Each file has one spelling."""
    return os.fsencode(path.parent.resolve() / path.name)


def paths(db: sqlite3.Connection, condition: str = "1", *values: object) -> list[Path]:
    """Return the files that still exist, of those that meet an SQL condition."""
    rows = db.execute(f"SELECT path FROM files WHERE {condition} ORDER BY id", values)
    return [path for (name,) in rows.fetchall() if exists(path := Path(os.fsdecode(name)))]


def leftovers(db: sqlite3.Connection) -> list[Path]:
    """Return the files that still hold a person or a sitting that was erased."""
    return paths(db, f"id IN (SELECT file FROM holders WHERE NOT {LIVE})")


def files_of(db: sqlite3.Connection, people: Collection[int]) -> list[Path]:
    """Return the files that hold something of these people."""
    return paths(db, f"id IN (SELECT file FROM holders WHERE person IN ({_listed(people)}))")


def files_of_sittings(db: sqlite3.Connection, person: int, sittings: Collection[int]) -> list[Path]:
    """Return the files that hold these sittings, or may: an older store did not note which."""
    holds = f"person = ? AND (sitting IS NULL OR sitting IN ({_listed(sittings)}))"
    condition = f"kind NOT IN {LISTS} AND id IN (SELECT file FROM holders WHERE {holds})"
    return paths(db, condition, person)


def deletable(db: sqlite3.Connection, people: Collection[int] = ()) -> list[Path]:
    """Return the recordings and exports that hold nothing stored of anybody but these people."""
    needed = f"SELECT file FROM holders WHERE {LIVE} AND person NOT IN ({_listed(people)})"
    return paths(db, f"kind NOT IN {LISTS} AND id NOT IN ({needed})")


def forget_gone(db: sqlite3.Connection) -> None:
    """Take the files that no longer exist off the ledger."""
    for number, name, kind in db.execute("SELECT id, path, kind FROM files").fetchall():
        if not exists(path := Path(os.fsdecode(name))):
            if kind == "recording":
                _remove_empty_folders(path)
            db.execute("DELETE FROM files WHERE id = ?", (number,))


def exists(path: Path) -> bool:
    """Return whether a file exists. One that cannot be looked at may, and so counts."""
    try:
        path.lstat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError:
        return True
    return True


def _remove_empty_folders(recording: Path) -> None:
    """Remove the empty folders of a session and a subject, since they can show a name too."""
    for folder in recording.parents[:2]:
        if folder.name.startswith(("ses-", "sub-")):
            with suppress(OSError):
                folder.rmdir()


def _enter(db: sqlite3.Connection, entry: Entry) -> bool:
    """Return whether the entry is new."""
    path = stored_path(entry.path)
    changes = db.total_changes
    if not exists(entry.path):  # an earlier file of this name has gone, and its holders with it
        db.execute(f"DELETE FROM holders WHERE file = ? AND NOT {LIVE}", (file_id(db, entry.path),))
    db.execute("INSERT OR IGNORE INTO files (path, kind) VALUES (?, ?)", (path, entry.kind))
    db.execute("UPDATE files SET kind = ?2 WHERE path = ?1 AND kind != ?2", (path, entry.kind))
    if entry.person is not None:
        db.execute(
            "INSERT INTO holders (file, person, sitting, written_as) SELECT ?1, ?2, ?3, ?4 "
            "WHERE NOT EXISTS (SELECT 1 FROM holders "
            "WHERE person = ?2 AND file = ?1 AND sitting IS ?3 AND written_as IS ?4)",
            (file_id(db, entry.path), *entry[2:]),
        )
    return db.total_changes > changes


def _listed(numbers: Iterable[int]) -> str:
    return ", ".join(str(int(number)) for number in numbers)
