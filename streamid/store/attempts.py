"""The audit log of live logins and of PINs, the lock-out, and replay sketches."""

import math
import sqlite3
import time
from collections.abc import Iterator
from dataclasses import dataclass

from streamid import archive
from streamid.errors import LockedOutError
from streamid.recording import Array
from streamid.store import blobs
from streamid.store.database import Database
from streamid.store.people import iso_date, person_id

FAILURES_ALLOWED = 5
WAIT_S = 30.0
MOST_SKETCHES = 1000  # a minute's takes about 5 kB


@dataclass(frozen=True)
class Attempt:
    """One entry of the audit log.

    `outcome` is accept, reject, replay, wrong_pin, no_signal, or abandoned if it was broken off.
    """

    date: str
    outcome: str
    seconds: float
    claimed: str | None
    identity: str | None
    by: str | None = None  # what let the person in: eeg, pin or both


class Attempts:
    """The attempts that one store has seen."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def check_lock(self, claim: str | None) -> None:
        """Raise LockedOutError if too many attempts have just failed."""
        with self._database.reading() as db:
            _check_lock(db, claim)

    def begin(self, claim: str | None, *, lockout: bool = True) -> int:
        """Log an attempt as failed before its first score is shown, so that it cannot be dodged."""
        with self._database.writing("attempts") as db:
            if lockout:
                _check_lock(db, claim)
            claimed = claim and person_id(db, claim)
            row = db.execute(
                "INSERT INTO attempts (time, outcome, seconds, claimed) "
                "VALUES (?, 'abandoned', 0, ?)",
                (time.time(), claimed),
            )
            return row.lastrowid or 0

    def finish(
        self,
        attempt: int,
        outcome: str,
        seconds: float,
        accepted: str | None = None,
        by: str | None = None,
    ) -> None:
        """Record how an attempt ended. Its sketch now belongs to whoever was let in."""
        with self._database.writing("attempts") as db:
            person = accepted and person_id(db, accepted)
            db.execute(
                "UPDATE attempts SET time = ?, outcome = ?, seconds = ?, accepted = ?, factor = ? "
                "WHERE id = ?",
                (time.time(), outcome, seconds, person, by, attempt),
            )
            if person:
                db.execute("UPDATE sketches SET person = ? WHERE attempt = ?", (person, attempt))

    def keep_up(self, attempt: int, bits: Array, likely: str | None) -> None:
        """Note that an attempt lasted until now, and keep the sketch of its signal so far.

        The sketch is erased with the person who was claimed, and with the `likely` wearer.
        """
        with self._database.writing("attempts") as db:
            db.execute("UPDATE attempts SET time = ? WHERE id = ?", (time.time(), attempt))
            if not bits.any():
                return
            db.execute("DELETE FROM sketches WHERE attempt = ?", (attempt,))
            db.execute(
                "INSERT INTO sketches (person, bits, attempt, likely) "
                "SELECT coalesce(accepted, claimed), ?, id, (SELECT id FROM people WHERE name = ?) "
                "FROM attempts WHERE id = ?",
                (blobs.to_bytes({}, {"bits": bits}), likely, attempt),
            )
            db.execute(
                "DELETE FROM sketches WHERE rowid IN "
                "(SELECT rowid FROM sketches ORDER BY rowid DESC LIMIT -1 OFFSET ?)",
                (MOST_SKETCHES,),
            )

    def sketches(self, without: int | None = None) -> Iterator[Array]:
        """Those of the latest live attempts, newest first, `without` that of one attempt."""
        with self._database.reading() as db:
            rows = db.execute(
                "SELECT bits FROM sketches WHERE attempt IS NULL OR attempt IS NOT ? "
                "ORDER BY rowid DESC",
                (without,),
            ).fetchall()
        try:
            yield from (blobs.from_bytes(blob)[1]["bits"] for (blob,) in rows)
        except archive.MALFORMED as error:
            raise self._database.damaged("a replay sketch cannot be read") from error

    def recent(self, count: int) -> list[Attempt]:
        """Newest first."""
        with self._database.reading() as db:
            rows = db.execute(
                "SELECT time, outcome, seconds, c.name, a.name, factor FROM attempts "
                "LEFT JOIN people c ON c.id = claimed LEFT JOIN people a ON a.id = accepted "
                "ORDER BY attempts.id DESC LIMIT ?",
                (count,),
            ).fetchall()
        return [Attempt(iso_date(when), *rest) for when, *rest in rows]


def _check_lock(db: sqlite3.Connection, claim: str | None) -> None:
    """Failures count across all names, and also per name, which another's login does not clear."""
    scopes: list[tuple[str, tuple[int, ...]]] = [("1", ())]
    if claim:
        scopes.append(("? IN (claimed, accepted)", (person_id(db, claim),)))
    for condition, values in scopes:
        latest = db.execute(
            f"SELECT time, outcome FROM attempts WHERE {condition} ORDER BY id DESC LIMIT ?",
            (*values, FAILURES_ALLOWED),
        ).fetchall()
        if sum(outcome != "accept" for _, outcome in latest) == FAILURES_ALLOWED:
            # abs(): a clock that was set back must not lock the store for as long.
            left_s = WAIT_S - abs(time.time() - max(when for when, _ in latest))
            if left_s > 0:
                raise LockedOutError(
                    f"{FAILURES_ALLOWED} logins in a row have failed; try again in "
                    f"{math.ceil(left_s)} s."
                )
