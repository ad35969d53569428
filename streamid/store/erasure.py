"""Erase people from the store and from the files that name them, and keep a receipt."""

import logging
import math
import sqlite3
import time
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

from streamid.messages import Event
from streamid.resources import PathLike
from streamid.store import copies
from streamid.store.folder import clear_cache, summaries
from streamid.store.people import Store, checked_name, iso_date, person_id

log = logging.getLogger(__name__)

_EVERYBODY = "SELECT name FROM people UNION SELECT name FROM visits"
_EXPIRED = (
    "SELECT name FROM people WHERE expires <= ?1 UNION SELECT name FROM visits "
    "WHERE expires <= ?1 AND name NOT IN (SELECT name FROM people)"
)
_OF_NOBODY = ("attempts", "sketches", "changes", "visits")  # tables that outlast a person


@dataclass(frozen=True)
class Receipt(Event):
    """What one erasure took. The store keeps it without the names and the paths."""

    event = "receipt"
    number: int
    date: str
    reason: str  # asked, everybody or expired
    people: int
    sittings: int
    files_deleted: int
    files_left: int
    names: tuple[str, ...] = ()
    deleted: tuple[str, ...] = ()
    left: tuple[str, ...] = ()  # files outside the store that still hold their data


def opened_store(home: PathLike | None) -> Store:
    """The store, without the people whose time is up. Every job starts with this."""
    store = Store(home)
    erase_expired(store)
    return store


def next_expiry(store: Store) -> float:
    """When the next person's time is up, in Unix time; infinite if nobody's ever is."""
    with store.database.reading() as db:
        (when,) = db.execute("SELECT min(expires) FROM people WHERE expires NOT NULL").fetchone()
    return math.inf if when is None else float(when)


def erase_expired(store: Store) -> None:
    """Erase whoever was to be kept only until now."""
    with store.database.reading() as db:
        if not db.execute(_EXPIRED, (time.time(),)).fetchone():
            return
    with store.database.writing() as db:
        names = [name for (name,) in db.execute(_EXPIRED, (time.time(),))]
        if not names:  # another process was first
            return
        receipt = _erase(db, names, "expired")
    store.database.compact()
    who = "1 person" if receipt.people == 1 else f"{receipt.people} people"
    log.warning("Erased %s whose time was up (receipt %d).", who, receipt.number)
    _say_what_is_left(receipt)


def erase(store: Store, names: Iterable[str], *, delete_copies: bool = False) -> Receipt:
    """All of these people, or if one is unknown none."""
    known = named(store, names)
    with store.database.writing() as db:
        receipt = _erase(db, known, "asked", copies.deletable(db, known) if delete_copies else ())
    store.database.compact()
    _say_what_is_left(receipt)
    return receipt


def erase_all(store: Store, *, delete_copies: bool = False) -> Receipt:
    """Everybody, the logs, the sketches, the summaries, and the cache in the store's folder."""
    with store.database.writing() as db:
        names = {name for (name,) in db.execute(_EVERYBODY)}
        files = [*summaries(store, db), *(copies.deletable(db, names) if delete_copies else ())]
        receipt = _erase(db, names, "everybody", files)
        for table in _OF_NOBODY:
            db.execute(f"DELETE FROM {table}")
    store.database.compact()
    clear_cache(store)
    _say_what_is_left(receipt)
    return receipt


def named(store: Store, names: Iterable[str] | None) -> list[str]:
    """As stored: these people, each enrolled or a desk's visitor; or with None, all of them."""
    with store.database.reading() as db:
        if names is None:
            return [name for (name,) in db.execute(_EVERYBODY)]
        known = list(dict.fromkeys(map(checked_name, names)))
        for name in known:
            if not db.execute("SELECT 1 FROM visits WHERE name = ?", (name,)).fetchone():
                person_id(db, name)
    return known


def receipts(store: Store) -> list[Receipt]:
    """Oldest first."""
    with store.database.reading() as db:
        rows = db.execute("SELECT * FROM receipts ORDER BY id").fetchall()
    return [Receipt(number, iso_date(when), *rest) for number, when, *rest in rows]


def _erase(
    db: sqlite3.Connection, names: Collection[str], reason: str, files: Iterable[Path] = ()
) -> Receipt:
    """The files come first, so that no interruption leaves a name that nothing tracks."""
    outside = copies.take_names_out(copies.copies_of(db, names))
    deleted = tuple(str(path) for path in files if copies.delete(path))
    left = tuple(str(path) for path in outside if path.exists())
    (before,) = db.execute("SELECT count(*) FROM sittings").fetchone()
    for table in ("visits", "people"):
        db.executemany(f"DELETE FROM {table} WHERE name = ?", [(name,) for name in names])
    (after,) = db.execute("SELECT count(*) FROM sittings").fetchone()
    now, facts = time.time(), (reason, len(names), before - after, len(deleted), len(left))
    number = db.execute("INSERT INTO receipts VALUES (NULL, ?, ?, ?, ?, ?, ?)", (now, *facts))
    return Receipt(
        number.lastrowid or 0, iso_date(now), *facts, tuple(sorted(names)), deleted, left
    )


def _say_what_is_left(receipt: Receipt) -> None:
    if receipt.left:
        log.warning("Their data is still in %s. Delete that yourself.", ", ".join(receipt.left))
