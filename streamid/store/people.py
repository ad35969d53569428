"""Store the enrolled people, and their sittings with the signal itself."""

import json
import logging
import math
import sqlite3
import time
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field
from datetime import UTC, datetime
from difflib import get_close_matches
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from streamid import limits, resources
from streamid.errors import InputError, NotEnrolledError
from streamid.io import archive
from streamid.recording import Recording
from streamid.store import blobs, cipher
from streamid.store.database import Database
from streamid.store.periods import date_in_words
from streamid.store.unfinished import STORE_NAME

log = logging.getLogger(__name__)

MOST_ADAPTED = 8  # sittings that logins added, for each person
_VOUCHED = "adapted AND coalesce(vouched, 1)"


@dataclass(frozen=True)
class Consent:
    """A consent records what a person agreed to, word for word, and when."""

    text: str
    date: str


@dataclass(frozen=True)
class Sitting:
    """A sitting is one enrolment of a person. Dates are ISO 8601, in UTC."""

    id: int
    date: str
    usable: float  # seconds
    adapted: bool  # whether a login added it
    recorded: str | None = None  # if it came from a file that tells when
    consent: Consent | None = None
    vouched: bool = False  # whether a login added it, and a PIN vouched for that


@dataclass(frozen=True)
class User:
    """A user is an enrolled person."""

    name: str
    sittings: tuple[Sitting, ...]
    has_pin: bool = False
    expires: str | None = None  # when they will be erased

    @property
    def days(self) -> int:
        """Return on how many different days the sittings were recorded, as far as is known."""
        return len(days_of(self.sittings))


@dataclass(frozen=True, eq=False)
class Signal:
    """This holds the recordings of one sitting."""

    recordings: tuple[Recording, ...]
    usable_s: float
    adapted: bool = False
    time: float = field(default_factory=time.time)
    consent: Consent | None = None
    vouched: bool = False
    expires: float | None = None  # by when its person is to be erased, in Unix time

    @property
    def recorded(self) -> float | None:
        """Return when it was recorded, in Unix time, if its file told."""
        return self.recordings[0].header.recorded

    def same_as(self, other: "Signal") -> bool:
        """Return whether both begin with the very same recording."""
        ours = self.recordings[0].samples
        theirs = other.recordings[0].samples
        return np.array_equal(ours, theirs, equal_nan=True)


def days_of(sittings: Sequence[Sitting]) -> set[str]:
    """Return the local days on which these were recorded, or else stored, as in 2024-01-31."""
    return {local_day(each.recorded or each.date) for each in sittings}


def local_day(date: str) -> str:
    """Return the day of an ISO 8601 time, by this computer's clock."""
    return datetime.fromisoformat(date).astimezone().date().isoformat()


def checked_name(name: str) -> str:
    """Return one spelling per name, however it was typed."""
    name = unicodedata.normalize("NFC", name).strip()
    if not 0 < len(name) <= limits.MAX_NAME_LENGTH:
        raise InputError(f"A name has 1 to {limits.MAX_NAME_LENGTH} characters.")
    if any(letter == "\0" or unicodedata.category(letter) == "Cs" for letter in name):
        raise InputError("That name is not valid text; check the terminal's encoding.")
    return name


def iso_date(timestamp: float) -> str:
    """Return a Unix time in ISO 8601, in UTC."""
    return datetime.fromtimestamp(timestamp, UTC).isoformat(timespec="seconds")


class Store:
    """A store holds the people enrolled in one folder."""

    def __init__(self, home: resources.PathLike | None = None) -> None:
        self.home = Path(home or resources.home())
        self.database = Database(self.home / STORE_NAME)

    def users(self, only: str | None = None) -> list[User]:
        """Return everybody in order of name, or `only` that person. No signal is read."""
        with self.database.reading() as db:
            rows = db.execute(
                "SELECT name, s.id, time, usable, adapted, recorded, consent, consented, "
                f"{_VOUCHED} FROM people p JOIN sittings s ON s.person = p.id "
                "LEFT JOIN sitting_details ON sitting = s.id "
                f"{'WHERE name = ?' if only else ''} ORDER BY name, s.id",
                (only,) if only else (),
            ).fetchall()
            query = "SELECT name FROM pins JOIN people ON id = person"
            with_pin = {name for (name,) in db.execute(query)}
            query = "SELECT name, expires FROM people WHERE expires NOT NULL"
            expiry = {name: iso_date(when) for name, when in db.execute(query)}
        return [
            User(name, tuple(map(_sitting, sittings)), name in with_pin, expiry.get(name))
            for name, sittings in groupby(rows, key=lambda row: row[0])
        ]

    def names(self) -> list[str]:
        """Return everybody's name, in order."""
        with self.database.reading() as db:
            return [name for (name,) in db.execute("SELECT name FROM people ORDER BY name")]

    def revision(self) -> int:
        """Return a number that changes whenever somebody's sittings or name do."""
        with self.database.reading() as db:
            row = db.execute("SELECT seq FROM sqlite_sequence WHERE name = 'changes'").fetchone()
        return int(row[0]) if row else 0

    def require_anybody(self) -> None:
        """Raise InputError if the store is empty."""
        with self.database.reading() as db:
            if not db.execute("SELECT 1 FROM people").fetchone():
                raise InputError("Nobody is enrolled. Start with `streamid enroll NAME`.")

    def user(self, name: str) -> User:
        """Return one person, who must be enrolled."""
        return self.users(self.require(name))[0]

    def require(self, name: str) -> str:
        """Return the name as it is stored."""
        with self.database.reading() as db:
            person_id(db, name)
        return checked_name(name)

    def add(self, sittings: Mapping[str, Sequence[Signal]]) -> list[int]:
        """Delete all of these sittings, or none. Returns their ids."""
        with self.database.writing() as db:
            return [add_sitting(db, name, each) for name in sittings for each in sittings[name]]

    def signals(self, name: str) -> dict[int, Signal]:
        """Return the signals by sitting id."""
        with self.database.reading() as db:
            rows = db.execute(
                f"SELECT id, signal, usable, adapted, time, consent, consented, {_VOUCHED}, "
                "(SELECT expires FROM people WHERE people.id = person) "
                "FROM sittings LEFT JOIN sitting_details ON sitting = id "
                "WHERE person = ? ORDER BY id",
                (person_id(db, name),),
            ).fetchall()
        signals = {}
        try:
            for number, blob, usable_s, adapted, when, text, date, vouched, expires in rows:
                recordings = blobs.rebuild(*blobs.from_bytes(blob))
                consent = Consent(text, date) if text else None
                signals[number] = Signal(
                    recordings, usable_s, bool(adapted), when, consent, bool(vouched), expires
                )
        except archive.MALFORMED as error:
            raise self.database.damaged(f"a sitting of {name} cannot be read") from error
        return signals

    def take_back(self, sitting: int, expiry_before: float | None) -> None:
        """Undo the adding of one sitting, and of its date. A person with no other goes with it."""
        with self.database.writing() as db:
            person = "SELECT person FROM sittings WHERE id = ?2"
            query = f"UPDATE people SET expires = ?1 WHERE id IN ({person})"
            db.execute(query, (expiry_before, sitting))
            db.execute("DELETE FROM sittings WHERE id = ?", (sitting,))
            db.execute("DELETE FROM people WHERE id NOT IN (SELECT person FROM sittings)")
        self.database.compact()

    def warn_of_expiry(self, dates: Mapping[str, float]) -> None:
        """Name the enrolled people whom these dates, in Unix time, would erase sooner."""
        with self.database.reading() as db:
            present = dict(db.execute("SELECT name, coalesce(expires, 1e999) FROM people"))
        for name, when in dates.items():
            if when < present.get(name, -math.inf):
                log.warning(
                    "%s is enrolled already, and will now be erased on %s, with all their earlier "
                    "sittings.", name, date_in_words(when),
                )  # fmt: skip

    def rename(self, name: str, new_name: str) -> None:
        """Give a person a name that nobody else has."""
        name = self.require(name)
        new_name = checked_name(new_name)
        with self.database.writing() as db:
            person = person_id(db, name)
            visitors = (
                "SELECT 1 FROM visits WHERE name = ? AND name NOT IN (SELECT name FROM people)"
            )
            if db.execute(visitors, (new_name,)).fetchone():
                raise InputError(
                    f"{new_name} is a visitor on a desk's list. Choose another name, or erase that "
                    "visitor first."
                )
            try:
                db.execute("UPDATE people SET name = ? WHERE id = ?", (new_name, person))
            except cipher.errors("IntegrityError"):
                raise InputError(f"{new_name} is enrolled already; choose another name.") from None


def add_sitting(db: sqlite3.Connection, name: str, signal: Signal) -> int:
    """Add a sitting, and return its id.

    One from a login is for a known person, and may displace another such.
    """
    if not signal.adapted:
        db.execute("INSERT OR IGNORE INTO people (name) VALUES (?)", (checked_name(name),))
    person = person_id(db, name)
    blob = blobs.to_bytes(*blobs.describe(signal.recordings))
    sitting = db.execute(
        "INSERT INTO sittings (person, time, usable, adapted, signal) VALUES (?, ?, ?, ?, ?)",
        (person, signal.time, signal.usable_s, signal.adapted, blob),
    ).lastrowid
    text, date = astuple(signal.consent) if signal.consent else (None, None)
    details = (sitting, signal.recorded, text, date, signal.vouched)
    db.execute("INSERT INTO sitting_details VALUES (?, ?, ?, ?, ?)", details)
    labels = json.dumps(blobs.electrode_names(signal.recordings[0].header))
    db.execute("INSERT INTO sitting_labels VALUES (?, ?)", (sitting, labels))
    if signal.expires is not None:
        expire_by(db, name, signal.expires)
    if signal.adapted:
        _thin_out(db, person)
    return sitting or 0


def expiry_of(db: sqlite3.Connection, name: str) -> float | None:
    """Return when a person will be erased, in Unix time. It is None if no date is set."""
    row = db.execute("SELECT expires FROM people WHERE name = ?", (name,)).fetchone()
    return None if row is None or row[0] is None else float(row[0])


def expire_by(db: sqlite3.Connection, name: str, when: float) -> None:
    """Set a person's date of erasure. It can become earlier, but never later."""
    query = "UPDATE people SET expires = min(coalesce(expires, ?1), ?1) WHERE name = ?2"
    db.execute(query, (when, name))


def _thin_out(db: sqlite3.Connection, person: int) -> None:
    """Keep the sittings from logins bounded, and spread over as many days as possible.

    The one to go is the oldest of the day that has the most; of equal days, of the earliest. One
    that no PIN vouched for never displaces one that a PIN did.
    """
    rows = db.execute(
        f"SELECT id, date(coalesce(recorded, time), 'unixepoch', 'localtime'), {_VOUCHED} "
        "FROM sittings LEFT JOIN sitting_details ON sitting = id "
        "WHERE person = ? AND adapted ORDER BY id",
        (person,),
    ).fetchall()
    if len(rows) <= MOST_ADAPTED:
        return
    per_day = Counter(day for _, day, _ in rows)
    *earlier, (newest, _, newest_is_vouched) = rows
    may_go = {number: day for number, day, vouched in earlier if newest_is_vouched or not vouched}
    dropped = max(may_go, key=lambda number: per_day[may_go[number]], default=newest)
    db.execute("DELETE FROM sittings WHERE id = ?", (dropped,))
    # Nobody asked for this to be erased, so an export that holds it is no leftover.
    db.execute("UPDATE holders SET sitting = NULL WHERE sitting = ?", (dropped,))


def _sitting(row: Sequence[Any]) -> Sitting:
    _, number, stored, usable_s, adapted, recorded, text, date, vouched = row
    when = iso_date(recorded) if recorded else None
    consent = Consent(text, date) if text else None
    return Sitting(number, iso_date(stored), usable_s, bool(adapted), when, consent, bool(vouched))


def person_id(db: sqlite3.Connection, name: str) -> Any:
    """Return the row id of a person. Raises InputError, with the nearest name, if there is none."""
    row = db.execute("SELECT id FROM people WHERE name = ?", (checked_name(name),)).fetchone()
    if row is None:
        names = {known.casefold(): known for (known,) in db.execute("SELECT name FROM people")}
        near = get_close_matches(checked_name(name).casefold(), names, 1, 0.75)
        cure = f"did you mean {names[near[0]]}?" if near else "`streamid users list` shows who is."
        raise NotEnrolledError(f"Nobody named {name} is enrolled; {cure}")
    return row[0]


def delete_sittings(db: sqlite3.Connection, person: int, name: str, ids: Sequence[int]) -> None:
    """Delete these sittings of a person. Raise InputError if that would leave no enrolment."""
    adapted = dict(db.execute("SELECT id, adapted FROM sittings WHERE person = ?", (person,)))
    if unknown := set(ids) - adapted.keys():
        known = ", ".join(map(str, sorted(adapted)))
        raise InputError(f"{name} has no sitting {min(unknown)}, only {known}.")
    if all(adapted[number] for number in adapted.keys() - set(ids)):
        raise InputError(f"That would leave {name} with no enrolment; remove the person instead.")
    db.executemany("DELETE FROM sittings WHERE id = ?", [(number,) for number in ids])
    db.execute("DELETE FROM templates WHERE person = ?", (person,))
