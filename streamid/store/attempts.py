"""Log every login and every change to a sitting, and apply the lock-out."""

import sqlite3
import time
from dataclasses import dataclass

from streamid.errors import NotEnrolledError, locked_out
from streamid.recording import Array
from streamid.store import sketches
from streamid.store.database import Database
from streamid.store.people import Signal, User, add_sitting, iso_date, person_id

FAILURES_ALLOWED = 5
WAIT_S = 30.0


@dataclass(frozen=True)
class Attempt:
    """An attempt is one entry of the audit log.

    `outcome` is accept, reject, replay, wrong_pin, no_signal, or abandoned if it was broken off.
    """

    date: str
    outcome: str
    seconds: float
    claimed: str | None
    identity: str | None
    by: str | None = None  # what let the person in: eeg, pin or both
    adapted: bool = False  # whether its signal was kept as a sitting


@dataclass(frozen=True)
class Change:
    """This event records one change to a person's sittings or name.

    `name` is None once they are erased.
    """

    date: str
    name: str | None
    what: str  # a sitting was enrolled, learnt from a login or removed; or the person was renamed
    sitting: int | None


class Attempts:
    """This is the log of the attempts that one store has seen."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def check_lock(self, claim: str | None) -> None:
        """Raise LockedOutError if too many attempts have just failed."""
        with self._database.reading() as db:
            _check_lock(db, claim)

    def begin(self, claim: str | None, *, lockout: bool = True, live: bool = True) -> int:
        """Log an attempt as failed before its first score is shown, so that it cannot be dodged.

        Only one that scored a `live` wearer counts towards the lock-out. PINs have their own wait.
        """
        with self._database.writing("attempts") as db:
            if lockout:
                _check_lock(db, claim)
            claimed = claim and person_id(db, claim)
            row = db.execute(
                "INSERT INTO attempts (time, outcome, seconds, claimed, live) "
                "VALUES (?, 'abandoned', 0, ?, ?)",
                (time.time(), claimed, live),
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
        """Note that an attempt lasted until now, and keep the sketch of its signal so far."""
        with self._database.writing("attempts") as db:
            db.execute("UPDATE attempts SET time = ? WHERE id = ?", (time.time(), attempt))
            sketches.keep_of_attempt(db, attempt, bits, likely)

    def learn(self, attempt: int, person: User, signal: Signal) -> None:
        """Keep an attempt's signal as a sitting, unless the person's sittings have changed."""
        with self._database.writing("people") as db:
            query = "SELECT id FROM sittings WHERE person = ? ORDER BY id"
            present = [number for (number,) in db.execute(query, (person_id(db, person.name),))]
            if present != [sitting.id for sitting in person.sittings]:
                raise NotEnrolledError(f"The sittings of {person.name} changed meanwhile.")
            add_sitting(db, person.name, signal)
            db.execute("UPDATE attempts SET adapted = 1 WHERE id = ?", (attempt,))

    def recent(self, count: int) -> list[Attempt]:
        """Return the latest attempts, newest first."""
        return self._read("ORDER BY attempts.id DESC LIMIT ?", count)

    def of(self, name: str) -> list[Attempt]:
        """Return the attempts in this person's name, or that let them in, oldest first."""
        return self._read("WHERE ? IN (c.name, a.name) ORDER BY attempts.id", name)

    def entry(self, attempt: int) -> Attempt | None:
        """Return what the log says of one attempt."""
        return next(iter(self._read("WHERE attempts.id = ?", attempt)), None)

    def changes(self, count: int) -> list[Change]:
        """Return the latest changes, newest first."""
        with self._database.reading() as db:
            rows = db.execute(
                "SELECT time, name, what, sitting FROM changes "
                "LEFT JOIN people ON people.id = person ORDER BY changes.id DESC LIMIT ?",
                (count,),
            ).fetchall()
        return [Change(iso_date(when), *rest) for when, *rest in rows]

    def _read(self, clause: str, value: object) -> list[Attempt]:
        with self._database.reading() as db:
            rows = db.execute(
                "SELECT time, outcome, seconds, c.name, a.name, factor, adapted FROM attempts "
                "LEFT JOIN people c ON c.id = claimed LEFT JOIN people a ON a.id = accepted "
                f"{clause}",
                (value,),
            ).fetchall()
        return [
            Attempt(iso_date(when), outcome, seconds, claimed, accepted, by, bool(adapted))
            for when, outcome, seconds, claimed, accepted, by, adapted in rows
        ]


def _check_lock(db: sqlite3.Connection, claim: str | None) -> None:
    """Raise LockedOutError if too many logins in a row have failed.

    Failures count across all names, and also per name, which another's login does not clear.

    A live accept or a right PIN clears them. A file that matches does not.
    """
    scopes: list[tuple[str, tuple[int, ...]]] = [("1", ())]
    if claim:
        scopes.append(("? IN (claimed, accepted)", (person_id(db, claim),)))
    for condition, values in scopes:
        latest = db.execute(
            f"SELECT time, outcome FROM attempts WHERE {condition} "
            "AND (live OR factor IN ('pin', 'both')) ORDER BY id DESC LIMIT ?",
            (*values, FAILURES_ALLOWED),
        ).fetchall()
        if sum(outcome != "accept" for _, outcome in latest) == FAILURES_ALLOWED:
            # abs(): a clock that was set back must not lock the store for as long.
            left_s = WAIT_S - abs(time.time() - max(when for when, _ in latest))
            if left_s > 0:
                raise locked_out(f"{FAILURES_ALLOWED} logins in a row have failed", left_s)
