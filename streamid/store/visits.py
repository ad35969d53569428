"""Record who came to an enrolment desk, and how it went. The list is in the store, for erasing."""

import logging
import os
import sqlite3
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from streamid.errors import InputError
from streamid.io import archive
from streamid.io.tables import spreadsheet_csv
from streamid.messages import Enrolment, Event, Result
from streamid.resources import PathLike
from streamid.store import ledger, totals
from streamid.store.ledger import Entry
from streamid.store.people import Store
from streamid.store.summaries import SEPARATOR, TITLES, is_beside_store
from streamid.store.unfinished import replace_file

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Visit(Event):
    """A visit is one person's time at the desk.

    `come_again` says why they should return, or is empty.

    The test login follows within minutes, so it says little about another day.
    """

    event = "visit"
    name: str
    quality: str  # good, fair, or none if nothing was stored
    usable: float = 0.0
    test_login: str = "not tried"  # or its outcome
    come_again: str = ""
    resembles: tuple[str, ...] = ()

    @classmethod
    def of(cls, enrolment: Enrolment) -> Self:
        """Return the visit of somebody who has just enrolled."""
        return cls(
            name=enrolment.name,
            quality=enrolment.quality,
            usable=enrolment.usable,
            come_again=enrolment.remarks[0] if enrolment.quality != "good" else "",
            resembles=enrolment.resembles,
        )

    def tested(self, result: Result) -> Self:
        """Return this visit with the outcome of its test login."""
        cure = result.advice.removeprefix(f"If you are {self.name}, ")
        cure = cure[:1].upper() + cure[1:]
        if result.outcome == "no_signal":
            cure = "There was no usable signal."
        failure = "" if result else f"The test login failed. {cure}".strip()
        return replace(self, test_login=result.outcome, come_again=self.come_again or failure)

    def renamed(self, name: str, new_name: str | None) -> Self | None:
        """Return the visit after a rename.

        Without `new_name` it is an erasure, which leaves no visit of that person.
        """
        own, *others = (new_name if each == name else each for each in (self.name, *self.resembles))
        return replace(self, name=own, resembles=tuple(filter(None, others))) if own else None

    @staticmethod
    def csv(visits: Iterable["Visit"]) -> str:
        """Return the visits as CSV text that is safe to open in a spreadsheet."""
        rows = (
            (v.name, v.quality, v.usable, v.test_login, v.come_again, SEPARATOR.join(v.resembles))
            for v in visits
        )
        return spreadsheet_csv([TITLES, *rows])

    @staticmethod
    def save(visits: Sequence["Visit"], path: PathLike, *, home: PathLike | None = None) -> None:
        """Write them as CSV. Erasing a person later takes them out of that file too."""
        try:
            _write_summary(Store(home), Path(path), lambda _: visits)
        except InputError as error:
            archive.write(Path(path), Visit.csv(visits).encode())
            log.warning("Erasing will not find %s. %s", path, error)


@dataclass(frozen=True)
class VisitList:
    """This lists one desk's visits, with a row for each name.

    `summary` is the CSV file that shows them.
    """

    store: Store
    desk: str
    summary: Path | None = None

    def read(self) -> list[Visit]:
        """Return the visits in the order in which people came."""
        with self.store.database.reading() as db:
            return self._rows(db)

    def note(self, visit: Visit, expires: float | None = None) -> None:
        """Add or replace somebody's row. One for a person who was erased meanwhile is dropped."""
        summary = self.summary and ledger.stored_path(self.summary)
        with self.store.database.writing("visits") as db:
            is_enrolled = db.execute(
                "SELECT 1 FROM people WHERE name = ?", (visit.name,)
            ).fetchone()
            if visit.quality != "none" and not is_enrolled:
                return
            facts = (visit.name, visit.quality, visit.usable, visit.test_login, visit.come_again)
            query = "SELECT counted FROM visits WHERE desk = ? AND name = ?"
            (counted,) = db.execute(query, (self.desk, visit.name)).fetchone() or ("",)
            counted = totals.add_once(db, counted, _counts_of(visit))
            row = db.execute(
                "INSERT OR REPLACE INTO visits (desk, summary, name, quality, usable, test_login, "
                "come_again, expires, counted) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                (self.desk, summary, *facts, expires, counted),
            ).lastrowid
            db.executemany(
                "INSERT INTO resemblances SELECT ?, id FROM people WHERE name = ?",
                [(row, other) for other in visit.resembles],
            )

    def mark_enrolling(self, name: str, until: float | None) -> None:
        """Say until when a visitor's enrolment may be running, or with None that it has ended."""
        with self.store.database.writing("visits") as db:
            query = "UPDATE visits SET enrolling_until = ? WHERE desk = ? AND name = ?"
            db.execute(query, (until, self.desk, name))

    def has(self, db: sqlite3.Connection, name: str) -> bool:
        """Return whether somebody is on the list, within the caller's transaction."""
        query = "SELECT 1 FROM visits WHERE desk = ? AND name = ?"
        return db.execute(query, (self.desk, name)).fetchone() is not None

    def write_summary(self) -> None:
        """Write the list to its summary, if it has one."""
        if self.summary is None:
            return
        if self.store.database.is_encrypted and is_beside_store(self.store, self.summary):
            raise InputError("No summary is written into an encrypted store's folder.")
        _write_summary(self.store, self.summary, self._rows)

    def forget(self, name: str) -> None:
        """Take one row off the list."""
        with self.store.database.writing("visits") as db:
            db.execute("DELETE FROM visits WHERE desk = ? AND name = ?", (self.desk, name))

    def clear(self) -> None:
        """Take everybody off the list, except those whom some desk is enrolling right now."""
        with self.store.database.writing("visits") as db:
            query = "DELETE FROM visits WHERE desk = ? AND coalesce(enrolling_until, 0) < ?"
            db.execute(query, (self.desk, time.time()))

    def _rows(self, db: sqlite3.Connection) -> list[Visit]:
        rows = db.execute(
            "SELECT id, name, quality, usable, test_login, come_again FROM visits "
            "WHERE desk = ? ORDER BY id",
            (self.desk,),
        ).fetchall()
        others = (
            "SELECT name FROM resemblances JOIN people ON id = person WHERE visit = ? "
            "ORDER BY resemblances.rowid"
        )
        visits = []
        for number, *facts in rows:
            resembles = tuple(name for (name,) in db.execute(others, (number,)))
            visits.append(replace(Visit(*facts), resembles=resembles))
        return visits


def note_enrolment_elsewhere(store: Store, enrolment: Enrolment) -> None:
    """Correct each list on which somebody who has just enrolled still stands as not enrolled."""
    with store.database.reading() as db:
        query = "SELECT desk, summary, expires FROM visits WHERE name = ? AND quality = 'none'"
        rows = db.execute(query, (enrolment.name,)).fetchall()
    for desk, summary, expires in rows:
        visits = VisitList(store, desk, Path(os.fsdecode(summary)) if summary else None)
        try:
            visits.note(Visit.of(enrolment), expires)
            if visits.summary and visits.summary.exists():
                visits.write_summary()
        except InputError as error:
            log.warning("%s The enrolment is stored all the same.", error)


def _counts_of(visit: Visit) -> list[str]:
    """Return the totals that the latest step of a visit belongs in."""
    if visit.test_login != "not tried":
        return ["tested", "recognised"] if visit.test_login == "accept" else ["tested"]
    return ["came"] if visit.quality == "none" else ["came", "enrolled"]


def _write_summary(
    store: Store, path: Path, read: Callable[[sqlite3.Connection], Sequence[Visit]]
) -> None:
    """Write it while the store is held, so that it cannot undo an erasure by another process."""

    def entries(db: sqlite3.Connection) -> list[Entry]:
        names = {name for visit in read(db) for name in (visit.name, *visit.resembles)}
        query = "SELECT id FROM people WHERE name = ?"
        people = ((person, name) for name in names for (person,) in db.execute(query, (name,)))
        holders = [Entry("summary", path, person, None, name) for person, name in people]
        return [Entry("summary", path, None), *holders]

    with ledger.entered(store, entries) as db:
        replace_file(store.home, path, Visit.csv(read(db)).encode())
        written = [entry for entry in entries(db) if entry.person is not None]
        ledger.drop_other_holders(db, path, written)
