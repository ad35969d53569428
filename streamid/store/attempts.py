"""The audit log of live logins, the lock-out that follows from it, and replay sketches."""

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


@dataclass(frozen=True)
class Attempt:
    """`outcome` is accept, reject, replay, no_signal, or abandoned if it was broken off."""

    date: str
    outcome: str
    seconds: float
    claimed: str | None
    identity: str | None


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
        self, attempt: int, outcome: str, seconds: float, accepted: str | None = None
    ) -> None:
        """Record how an attempt ended."""
        with self._database.writing("attempts") as db:
            db.execute(
                "UPDATE attempts SET time = ?, outcome = ?, seconds = ?, accepted = ? WHERE id = ?",
                (time.time(), outcome, seconds, accepted and person_id(db, accepted), attempt),
            )

    def add_sketch(self, name: str | None, bits: Array) -> None:
        """It is erased with that person, if there is one."""
        with self._database.writing("attempts") as db:
            db.execute(
                "INSERT INTO sketches VALUES ((SELECT id FROM people WHERE name = ?), ?)",
                (name, blobs.to_bytes({}, {"bits": bits})),
            )

    def sketches(self) -> Iterator[Array]:
        """Of every live attempt, newest first."""
        with self._database.reading() as db:
            rows = db.execute("SELECT bits FROM sketches ORDER BY rowid DESC").fetchall()
        try:
            yield from (blobs.from_bytes(blob)[1]["bits"] for (blob,) in rows)
        except archive.MALFORMED as error:
            raise self._database.damaged("a replay sketch cannot be read") from error

    def recent(self, count: int) -> list[Attempt]:
        """Newest first."""
        with self._database.reading() as db:
            rows = db.execute(
                "SELECT time, outcome, seconds, c.name, a.name FROM attempts "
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
