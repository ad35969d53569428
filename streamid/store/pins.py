"""Keep PINs as scrypt hashes (RFC 7914), and enforce the wait that follows wrong ones."""

import hashlib
import hmac
import secrets
import sqlite3
import time
import unicodedata

from streamid import limits
from streamid.errors import InputError, LockedOutError, locked_out
from streamid.store.attempts import FAILURES_ALLOWED, WAIT_S
from streamid.store.database import Database
from streamid.store.people import person_id

_COST = (2**16, 8, 2)  # N, r and p, one of OWASP's choices: 64 MiB, and about 0.3 s
_LONGEST_WAIT_S = 24 * 3600.0


class Pins:
    """This keeps the PINs of one store's people."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def set(self, name: str, pin: str | None) -> None:
        """Give a person a new PIN, or with None take theirs away."""
        if pin is not None and not (isinstance(pin, str) and could_be_pin(pin)):
            raise InputError(
                f"A PIN has {limits.MIN_PIN_LENGTH} to {limits.MAX_PIN_LENGTH} characters. "
                "Nothing was changed."
            )
        hashed = None if pin is None else _hashed(pin, secrets.token_hex(16), *_COST)
        with self._database.writing() as db:
            person = person_id(db, name)
            db.execute("DELETE FROM pins WHERE person = ?", (person,))
            if hashed:
                db.execute("INSERT INTO pins (person, hash) VALUES (?, ?)", (person, hashed))

    def has(self, name: str) -> bool:
        """Return whether this person has a PIN."""
        with self._database.reading() as db:
            query = "SELECT 1 FROM pins WHERE person = ?"
            return db.execute(query, (person_id(db, name),)).fetchone() is not None

    def check_lock(self, name: str) -> None:
        """Raise LockedOutError while the wait after this person's wrong PINs lasts."""
        with self._database.reading() as db:
            _check_lock(db, person_id(db, name))

    def wait_s(self, name: str) -> float:
        """Return how many more seconds that wait lasts, or 0 if a PIN is taken now."""
        try:
            self.check_lock(name)
        except LockedOutError as error:
            return error.seconds
        return 0.0

    def verify(self, name: str, pin: str) -> bool:
        """Return whether this is the person's PIN. It counts as wrong first, so no guess is missed.

        What could be nobody's PIN is no guess, and is not counted.
        """
        if not could_be_pin(pin):
            return False
        with self._database.writing("pins") as db:
            person = person_id(db, name)
            _check_lock(db, person)
            count = "UPDATE pins SET failures = failures + 1, failed_at = ? WHERE person = ?"
            db.execute(count, (time.time(), person))
            row = db.execute("SELECT hash FROM pins WHERE person = ?", (person,)).fetchone()
        if row is None:
            return False
        try:
            _, n, r, p, salt, _ = row[0].split("$")
            right = hmac.compare_digest(_hashed(pin, salt, int(n), int(r), int(p)), row[0])
        except (ValueError, TypeError) as error:
            raise self._database.damaged(f"the PIN of {name} cannot be read") from error
        if right:
            with self._database.writing("pins") as db:
                db.execute("UPDATE pins SET failures = 0 WHERE person = ?", (person,))
        return right


def could_be_pin(pin: str) -> bool:
    """Return whether a text has the length of a PIN."""
    return limits.MIN_PIN_LENGTH <= len(pin.strip()) <= limits.MAX_PIN_LENGTH


def _hashed(pin: str, salt: str, n: int, r: int, p: int) -> str:
    """Return the hash with all that is needed to make it again."""
    typed = unicodedata.normalize("NFKC", pin.strip()).encode(errors="surrogatepass")
    key = hashlib.scrypt(typed, salt=bytes.fromhex(salt), n=n, r=r, p=p, maxmem=2**28, dklen=32)
    return f"scrypt${n}${r}${p}${salt}${key.hex()}"


def _check_lock(db: sqlite3.Connection, person: int) -> None:
    """Raise LockedOutError while the PIN is barred.

    The wait doubles with each further wrong PIN. Only the right one, or a new one, ends that.
    """
    row = db.execute("SELECT failures, failed_at FROM pins WHERE person = ?", (person,)).fetchone()
    if row is None or row[0] < FAILURES_ALLOWED:
        return
    failures, failed_at = row
    wait_s = min(WAIT_S * 2 ** min(failures - FAILURES_ALLOWED, 20), _LONGEST_WAIT_S)
    left_s = wait_s - abs(time.time() - failed_at)
    if left_s > 0:
        raise locked_out(f"The PIN was wrong {failures} times in a row", left_s)
