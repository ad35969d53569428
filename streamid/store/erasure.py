"""Erase people from the store and from the files in its ledger, and keep a receipt.

The store is changed first, and the files second. So a failure of the first step changes nothing,
and the ledger still knows every file if the second is interrupted.
"""

import csv
import logging
import math
import os
import shutil
import sqlite3
import time
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from streamid.errors import InputError
from streamid.io.formats import participants
from streamid.messages import Event
from streamid.resources import PathLike
from streamid.store import ledger, summaries
from streamid.store.people import Store, checked_name, delete_sittings, iso_date, person_id
from streamid.store.unfinished import remove_unfinished_files, replace_file

log = logging.getLogger(__name__)

_EVERYBODY = "SELECT name FROM people UNION SELECT name FROM visits"
_EXPIRED = (
    "SELECT name FROM people WHERE expires <= ?1 UNION SELECT name FROM visits "
    "WHERE expires <= ?1 AND name NOT IN (SELECT name FROM people)"
)
_NAMES_TO_TAKE_OUT = "FROM holders WHERE person IS NULL AND written_as NOT NULL"
_OF_NOBODY = ("attempts", "sketches", "changes", "visits")  # tables that outlast a person


@dataclass(frozen=True)
class Receipt(Event):
    """A receipt says what one erasure took. The store keeps it without the names and the paths."""

    event = "receipt"
    number: int
    date: str
    reason: str  # asked, everybody, expired, sittings or leftovers
    people: int  # who were enrolled; a visitor who never enrolled is not counted
    sittings: int
    files_deleted: int
    files_left: int
    names: tuple[str, ...] = ()
    deleted: tuple[str, ...] = ()
    left: tuple[str, ...] = ()  # files outside the store that still hold their data


def open_and_expire(home: PathLike | None) -> Store:
    """Open the store, erase the people whose time is up, and finish what a killed job left.

    Every job starts with this.
    """
    store = Store(home)
    remove_unfinished_files(home=store.home)
    erase_expired(store)
    return store


def next_expiry(store: Store) -> float:
    """Return when the next person's time is up, in Unix time. It is infinite if nobody's is."""
    with store.database.reading() as db:
        (when,) = db.execute("SELECT min(expires) FROM people WHERE expires NOT NULL").fetchone()
    return math.inf if when is None else float(when)


def erase_expired(store: Store) -> None:
    """Erase whoever was to be kept only until now."""
    with store.database.reading() as db:
        is_due = db.execute(_EXPIRED, (time.time(),)).fetchone()
        was_interrupted = db.execute(f"SELECT 1 {_NAMES_TO_TAKE_OUT}").fetchone()
    if was_interrupted:
        with suppress(InputError), store.database.writing("files") as db:
            _take_names_out(store, db)
    if not is_due:
        return
    try:
        with store.database.writing("people") as db:
            names = [name for (name,) in db.execute(_EXPIRED, (time.time(),))]
            if not names:  # another process was first
                return
            receipt = _erase_people(db, names, "expired")
    except InputError as error:
        raise type(error)(
            f"Somebody's time is up, and nothing else is done until they are erased. {error}"
        ) from error
    if receipt.people:
        who = "1 person" if receipt.people == 1 else f"{receipt.people} people"
        log.warning("Erased %s whose time was up (receipt %d).", who, receipt.number)
    _finish(store, receipt, [])


def erase(store: Store, names: Iterable[str], *, delete_copies: bool = False) -> Receipt:
    """Erase all of these people, or nobody if one is unknown."""
    known = known_names(store, names)
    with store.database.writing("people") as db:
        doomed = copies_of(db, known) if delete_copies else []
        receipt = _erase_people(db, known, "asked")
    return _finish(store, receipt, doomed)


def erase_all(store: Store, *, delete_copies: bool = False) -> Receipt:
    """Erase everybody, the logs, the sketches, the summaries, and the cache beside the store."""
    with store.database.writing("people") as db:
        doomed = summaries.find_summaries(store, db)
        doomed += copies_of(db, None) if delete_copies else []
        receipt = _erase_people(db, [name for (name,) in db.execute(_EVERYBODY)], "everybody")
        for table in _OF_NOBODY:
            db.execute(f"DELETE FROM {table}")
        receipt = replace(receipt, left=_texts([*ledger.leftovers(db), *doomed]))
    clear_cache(store)
    return _finish(store, receipt, doomed)


def erase_sittings(
    store: Store, name: str, sittings: Sequence[int], *, delete_copies: bool = False
) -> Receipt:
    """Erase these sittings of a person, who must keep an enrolment."""
    store.require(name)
    with store.database.writing("people") as db:
        person = person_id(db, name)
        files = ledger.files_of_sittings(db, person, sittings) if sittings else []
        delete_sittings(db, person, name, sittings)
        doomed = [path for path in ledger.deletable(db) if delete_copies and path in files]
        receipt = _new_receipt(db, "sittings", 0, len(set(sittings)), files)
    return _finish(store, receipt, doomed)


def erase_leftovers(store: Store) -> Receipt:
    """Delete the files that hold only people and sittings which were erased earlier."""
    with store.database.writing("files") as db:
        doomed = ledger.deletable(db)
        receipt = _new_receipt(db, "leftovers", 0, 0, [*ledger.leftovers(db), *doomed])
    return _finish(store, receipt, doomed)


def known_names(store: Store, names: Iterable[str] | None) -> list[str]:
    """Return these names as stored, or with None all. Each must be enrolled, or be a visitor's."""
    with store.database.reading() as db:
        if names is None:
            return [name for (name,) in db.execute(_EVERYBODY)]
        known = list(dict.fromkeys(map(checked_name, names)))
        for name in known:
            if not db.execute("SELECT 1 FROM visits WHERE name = ?", (name,)).fetchone():
                person_id(db, name)
    return known


def copies_of(db: sqlite3.Connection, names: Collection[str] | None) -> list[Path]:
    """Return the recordings and exports of these people that hold nobody else who is enrolled.

    With None, return all of them, those of people who were erased earlier too.
    """
    if names is None:
        return ledger.paths(db, f"kind NOT IN {ledger.LISTS}")
    people = _numbers(db, names)
    theirs = set(ledger.files_of(db, people))
    return [path for path in ledger.deletable(db, people) if path in theirs]


def receipts(store: Store) -> list[Receipt]:
    """Return every receipt, oldest first."""
    with store.database.reading() as db:
        rows = db.execute("SELECT * FROM receipts ORDER BY id").fetchall()
    return [Receipt(number, iso_date(when), *rest) for number, when, *rest in rows]


def clear_cache(store: Store) -> None:
    """Delete the features and indexes of corpora that STREAMID_HOME puts in the store's folder."""
    for name in ("features", "indexes"):
        shutil.rmtree(store.home / "cache" / name, ignore_errors=True)


def _numbers(db: sqlite3.Connection, names: Iterable[str]) -> list[int]:
    query = "SELECT id FROM people WHERE name = ?"
    return [number for name in names for (number,) in db.execute(query, (name,))]


def _erase_people(db: sqlite3.Connection, names: Collection[str], reason: str) -> Receipt:
    """Erase them from the store. The receipt's `left` has every file of theirs, for `_finish`."""
    people = _numbers(db, names)
    files = ledger.files_of(db, people)
    (before,) = db.execute("SELECT count(*) FROM sittings").fetchone()
    for name in names:
        # A visitor who never enrolled has no number, so their visit says which summary names them.
        files += ledger.paths(db, "path IN (SELECT summary FROM visits WHERE name = ?)", name)
        db.execute(
            "INSERT INTO holders (file, written_as) SELECT files.id, name FROM visits "
            "JOIN files ON path = summary WHERE name = ? AND name NOT IN (SELECT name FROM people)",
            (name,),
        )
        for table in ("visits", "people"):
            db.execute(f"DELETE FROM {table} WHERE name = ?", (name,))
    (after,) = db.execute("SELECT count(*) FROM sittings").fetchone()
    receipt = _new_receipt(db, reason, len(people), before - after, files)
    return replace(receipt, names=tuple(sorted(names)))


def _new_receipt(
    db: sqlite3.Connection, reason: str, people: int, sittings: int, files: Iterable[Path]
) -> Receipt:
    now = time.time()
    left = _texts(files)
    facts = (reason, people, sittings, 0, len(left))
    number = db.execute("INSERT INTO receipts VALUES (NULL, ?, ?, ?, ?, ?, ?)", (now, *facts))
    return Receipt(number.lastrowid or 0, iso_date(now), *facts, left=left)


def _finish(store: Store, receipt: Receipt, doomed: Sequence[Path]) -> Receipt:
    """Delete the `doomed` files and edit the lists. The receipt then says what is really left."""
    for path in doomed:
        with suppress(OSError):
            path.unlink()
    deleted = _texts(path for path in doomed if not ledger.exists(path))
    left = tuple(path for path in receipt.left if ledger.exists(Path(path)))
    try:
        with store.database.writing("files") as db:
            ledger.forget_gone(db)
            _take_names_out(store, db)
            clean = set(ledger.paths(db, f"kind IN {ledger.LISTS}")) - set(ledger.leftovers(db))
            left = tuple(path for path in left if Path(path) not in clean)
            query = "UPDATE receipts SET files_deleted = ?, files_left = ? WHERE id = ?"
            db.execute(query, (len(deleted), len(left), receipt.number))
    except InputError:
        log.warning("The store's own copy of this receipt could not be given its counts of files.")
    store.database.compact()
    if left:
        log.warning(
            "Their data is still in %s. Delete that yourself. `streamid users remove --leftovers` "
            "deletes the files that hold nobody else's data.",
            ", ".join(left),
        )
    return replace(
        receipt, files_deleted=len(deleted), files_left=len(left), deleted=deleted, left=left
    )


def _take_names_out(store: Store, db: sqlite3.Connection) -> None:
    """Take erased people out of the lists. A list that cannot be edited becomes a leftover."""
    query = f"SELECT id, path, kind FROM files WHERE id IN (SELECT file {_NAMES_TO_TAKE_OUT})"
    for number, stored, kind in db.execute(query).fetchall():
        path = Path(os.fsdecode(stored))
        query = "SELECT written_as, person FROM holders WHERE file = ? AND written_as NOT NULL"
        holders = db.execute(query, (number,)).fetchall()
        others = {written for written, person in holders if person is not None}
        erased = {written for written, _ in holders} - others
        try:
            if ledger.exists(path) and kind == "summary":
                replace_file(store.home, path, summaries.without_names(path, erased, others))
            elif ledger.exists(path):
                replace_file(store.home, path, participants.without_names(path, erased))
            db.execute(f"DELETE {_NAMES_TO_TAKE_OUT} AND file = ?", (number,))
        except (InputError, OSError, ValueError, csv.Error):
            query = "UPDATE holders SET written_as = NULL WHERE person IS NULL AND file = ?"
            db.execute(query, (number,))


def _texts(paths: Iterable[Path]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(str, paths)))
