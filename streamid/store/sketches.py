"""Store the sketches of attempts and of sittings, by which a replay is recognised."""

import sqlite3
from collections.abc import Iterable
from contextlib import suppress

from streamid.errors import InputError
from streamid.io import archive
from streamid.recording import Array
from streamid.store import blobs
from streamid.store.database import Database

MOST_SKETCHES = 1000  # of attempts; a minute's takes about 5 kB


def keep_of_attempt(db: sqlite3.Connection, attempt: int, bits: Array, likely: str | None) -> None:
    """Keep an attempt's sketch.

    It is erased with the person who was claimed, and with the `likely` wearer.
    """
    if not bits.any():
        return
    db.execute("DELETE FROM sketches WHERE attempt = ?", (attempt,))
    db.execute(
        "INSERT INTO sketches (person, bits, attempt, likely) "
        "SELECT coalesce(accepted, claimed), ?, id, (SELECT id FROM people WHERE name = ?) "
        "FROM attempts WHERE id = ?",
        (blobs.to_bytes({}, {"bits": bits}), likely, attempt),
    )
    (count,) = db.execute("SELECT count(*) FROM sketches").fetchone()
    db.execute(
        "DELETE FROM sketches WHERE rowid IN (SELECT rowid FROM sketches ORDER BY rowid LIMIT ?)",
        (max(0, count - MOST_SKETCHES),),
    )


def of_attempts(
    database: Database, without: int | None = None, since: float | None = None
) -> list[Array]:
    """Return the sketches of the latest live attempts.

    `without` leaves one attempt out, and `since` keeps only those that were active after that time.
    """
    query = "SELECT bits FROM sketches WHERE attempt IS NOT ?"
    values = [without or -1.0]
    if since is not None:
        query += " AND attempt IN (SELECT id FROM attempts WHERE time >= ?)"
        values.append(since)
    with database.reading() as db:
        rows = db.execute(query, values).fetchall()
    return [bits for (blob,) in rows for bits in _decoded(database, blob)]


def of_sittings(database: Database, name: str, headset: str) -> dict[int, list[Array] | None]:
    """Return a sketch for each recording of each of a person's sittings, or None if not cached."""
    with database.reading() as db:
        rows = db.execute(
            "SELECT s.id, bits FROM people p JOIN sittings s ON s.person = p.id "
            "LEFT JOIN sitting_sketches ON sitting = s.id AND headset = ? WHERE name = ?",
            (headset, name),
        ).fetchall()
    return {number: blob and _decoded(database, blob) for number, blob in rows}


def keep_of_sitting(database: Database, sitting: int, headset: str, bits: Iterable[Array]) -> None:
    """Cache the sketches of a sitting.

    A store that cannot be written to, and a sitting that has gone, are passed over.
    """
    blob = blobs.to_bytes({}, {str(at): each for at, each in enumerate(bits)})
    with suppress(InputError), database.writing("people") as db:
        db.execute(
            "INSERT OR REPLACE INTO sitting_sketches SELECT id, ?, ? FROM sittings WHERE id = ?",
            (headset, blob, sitting),
        )


def _decoded(database: Database, blob: bytes) -> list[Array]:
    try:
        return list(blobs.from_bytes(blob)[1].values())
    except archive.MALFORMED as error:
        raise database.damaged("a replay sketch cannot be read") from error
