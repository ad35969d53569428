"""Who came to an enrolment desk, and how it went. The list is in the store, for erasing."""

import os
import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from streamid.errors import InputError
from streamid.io import archive
from streamid.io.tables import spreadsheet_csv
from streamid.messages import Enrolment, Event, Result
from streamid.resources import PathLike
from streamid.store.copies import insert_copy, note_copy
from streamid.store.folder import SUMMARY_TITLES, is_within
from streamid.store.people import Store


@dataclass(frozen=True)
class Visit(Event):
    """One person at the desk. `come_again` says why they should, or is empty.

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
        """The visit of somebody who has just enrolled."""
        return cls(
            name=enrolment.name,
            quality=enrolment.quality,
            usable=enrolment.usable,
            come_again=enrolment.remarks[0] if enrolment.quality != "good" else "",
            resembles=enrolment.resembles,
        )

    def tested(self, result: Result) -> Self:
        """The same visit, with the outcome of its test login."""
        cure = result.advice.removeprefix(f"If you are {self.name}, ")
        cure = cure[:1].upper() + cure[1:]
        if result.outcome == "no_signal":
            cure = "There was no usable signal."
        failure = "" if result else f"The test login failed. {cure}".strip()
        return replace(self, test_login=result.outcome, come_again=self.come_again or failure)

    def renamed(self, name: str, new_name: str | None) -> Self | None:
        """After a rename, or without `new_name` an erasure, which leaves no visit of theirs."""
        own, *others = (new_name if each == name else each for each in (self.name, *self.resembles))
        return replace(self, name=own, resembles=tuple(filter(None, others))) if own else None

    @staticmethod
    def csv(visits: Iterable["Visit"]) -> str:
        """The visits as CSV text that is safe to open in a spreadsheet."""
        rows = (
            (v.name, v.quality, v.usable, v.test_login, v.come_again, "; ".join(v.resembles))
            for v in visits
        )
        return spreadsheet_csv([SUMMARY_TITLES, *rows])

    @staticmethod
    def save(visits: Sequence["Visit"], path: PathLike, *, home: PathLike | None = None) -> None:
        """Write them as CSV. Erasing a person later takes them out of that file too."""
        archive.write(Path(path), Visit.csv(visits).encode())
        note_copy(Store(home), "summary", Path(path), _names_in(visits))


@dataclass(frozen=True)
class VisitList:
    """One desk's visits, with a row for each name. `summary` is the CSV file that shows them."""

    store: Store
    desk: str
    summary: Path | None = None

    def read(self) -> list[Visit]:
        """In the order in which they came."""
        with self.store.database.reading() as db:
            return self._rows(db)

    def note(self, visit: Visit, expires: float | None = None) -> None:
        """Add or replace somebody's row. One for a person who was erased meanwhile is dropped."""
        summary = self.summary and os.fsencode(self.summary.absolute())
        with self.store.database.writing("visits") as db:
            is_enrolled = db.execute(
                "SELECT 1 FROM people WHERE name = ?", (visit.name,)
            ).fetchone()
            if visit.quality != "none" and not is_enrolled:
                return
            facts = (visit.name, visit.quality, visit.usable, visit.test_login, visit.come_again)
            row = db.execute(
                "INSERT OR REPLACE INTO visits (desk, summary, name, quality, usable, test_login, "
                "come_again, expires) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                (self.desk, summary, *facts, expires),
            ).lastrowid
            db.executemany(
                "INSERT INTO resemblances SELECT ?, id FROM people WHERE name = ?",
                [(row, other) for other in visit.resembles],
            )

    def write_summary(self) -> None:
        """Under the store's lock, so that it cannot undo an erasure by another process."""
        if self.summary is None:
            return
        if self.store.database.is_encrypted and is_within(self.store, self.summary):
            raise InputError("No summary is written into an encrypted store's folder.")
        with self.store.database.writing("visits") as db:
            visits = self._rows(db)
            archive.write(self.summary, Visit.csv(visits).encode())
            insert_copy(db, "summary", self.summary, _names_in(visits))

    def forget(self, name: str | None = None) -> None:
        """Take one row off the list, or all of them."""
        with self.store.database.writing("visits") as db:
            query = "DELETE FROM visits WHERE desk = ? AND name = coalesce(?, name)"
            db.execute(query, (self.desk, name))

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


def _names_in(visits: Iterable[Visit]) -> set[str]:
    return {name for visit in visits for name in (visit.name, *visit.resembles)}
