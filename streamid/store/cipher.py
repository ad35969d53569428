"""Open the store's file with SQLite, or with SQLCipher if it is encrypted, and convert it.

The key is derived as SQLCipher 4 does it, so its own shell opens a store with the passphrase.
SQLCipher would do that at every connection, which takes 0.1 to 0.2 s; here it is done once.
"""

import hashlib
import os
import secrets
import sqlite3
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from streamid.errors import InputError

VARIABLE = "STREAMID_STORE_PASSPHRASE"

_MARK = b"StId"  # how the salt, and so the file, starts: it tells an encrypted from a damaged one
_SALT_BYTES = 16
_ROUNDS = 256_000
_BUSY_S = 60.0


@dataclass(frozen=True)
class Key:
    """What opens the store whose file starts with this salt."""

    salt: bytes
    secret: bytes = field(repr=False)

    @property
    def raw(self) -> str:
        """As SQLCipher takes it."""
        return f"x'{self.secret.hex()}{self.salt.hex()}'"


_keys: dict[bytes, Key] = {}  # by salt

# Closing any handle of a file drops all of this process's locks on it (POSIX). So a file's start
# is read, and a file is converted, only while no thread here has it open.
_guard = threading.Condition()
_users: Counter[int] = Counter()  # by inode
_salts: dict[int, bytes | None] = {}


def new_key(passphrase: str) -> Key:
    """With a salt of its own."""
    return _derived(passphrase, _MARK + secrets.token_bytes(_SALT_BYTES - len(_MARK)))


def remember(key: Key) -> None:
    """For the rest of this process."""
    _keys[key.salt] = key


def unlock(path: Path, passphrase: str) -> None:
    """Check the passphrase of an encrypted store, and remember its key."""
    with in_use(path) as salt:
        if salt:
            _open(path, key := _derived(passphrase, salt)).close()
            remember(key)


def key_of(path: Path) -> Key | None:
    """None for a plain store."""
    with in_use(path) as salt:
        return _key(path, salt)


@contextmanager
def in_use(path: Path) -> Iterator[bytes | None]:
    """The salt of an encrypted file, or None. Meanwhile, this process does not convert the file."""
    with _guard:
        inode = path.stat().st_ino if path.exists() else -1
        if not _users[inode]:
            _salts[inode] = _salt(path)
        _users[inode] += 1
    try:
        yield _salts[inode]
    finally:
        with _guard:
            _users[inode] -= 1
            _guard.notify_all()


@contextmanager
def connected(path: Path, *, create: bool = False) -> Iterator[sqlite3.Connection]:
    """Without `create`, an absent file gives an empty database in memory."""
    with _guard:
        if create and not path.exists():
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            os.close(os.open(path, os.O_CREAT | os.O_RDWR, 0o600))
    with in_use(path) as salt:
        if key := _key(path, salt):
            db = _open(path, key)
        else:
            target = path if path.exists() else ":memory:"
            db = sqlite3.connect(target, timeout=_BUSY_S, isolation_level=None)
        with closing(db):
            yield db


def convert(path: Path, key: Key | None) -> None:
    """Copy the store under the new key, and let the copy take its place in one step."""
    path, present = path.resolve(), key_of(path)
    copy = unfinished(path)
    with _guard:
        _guard.wait_for(lambda: not _users[path.stat().st_ino])
        with closing(_open(path, present)) as db:
            db.execute("PRAGMA main.locking_mode = EXCLUSIVE")  # until the copy is in place
            db.execute("BEGIN EXCLUSIVE")
            db.execute("COMMIT")
            try:
                _export(db, copy, key)
                if sys.platform == "win32":  # which replaces no file that anybody has open
                    db.close()
                copy.replace(path)
            finally:
                copy.unlink(missing_ok=True)
    if key:
        remember(key)


def unfinished(path: Path) -> Path:
    """Where a conversion writes. What a killed one left there is removed at the next write."""
    return path.with_name(f"{path.name}-converting")


def errors(name: str, *others: type[Exception]) -> tuple[type[Exception], ...]:
    """The exception of this name in each driver that is loaded, and these others."""
    drivers = filter(None, (sqlite3, sys.modules.get("sqlcipher3")))
    return (*others, *(getattr(driver, name) for driver in drivers))


def _export(db: sqlite3.Connection, copy: Path, key: Key | None) -> None:
    os.close(os.open(copy, os.O_CREAT | os.O_TRUNC | os.O_RDWR, 0o600))
    db.execute("ATTACH ? AS copy KEY ?", (os.fsencode(copy), key.raw if key else ""))
    db.execute("PRAGMA copy.journal_mode = OFF")
    db.execute("BEGIN")
    db.execute("SELECT sqlcipher_export('copy')")
    for setting in ("application_id", "user_version"):
        (value,) = db.execute(f"PRAGMA main.{setting}").fetchone()
        db.execute(f"PRAGMA copy.{setting} = {value}")
    db.execute("COMMIT")
    db.execute("DETACH copy")


def _salt(path: Path) -> bytes | None:
    with suppress(FileNotFoundError, NotADirectoryError), path.open("rb") as file:
        start = file.read(_SALT_BYTES)
        return start if start.startswith(_MARK) else None
    return None


def _key(path: Path, salt: bytes | None) -> Key | None:
    if salt is None or salt in _keys:
        return _keys.get(salt or b"")
    if not (passphrase := os.environ.get(VARIABLE)):
        raise InputError(f"The store {path} is encrypted; set {VARIABLE}, or use a terminal.")
    return _derived(passphrase, salt)


@cache
def _derived(passphrase: str, salt: bytes) -> Key:
    text = passphrase.encode(errors="surrogateescape")
    return Key(salt, hashlib.pbkdf2_hmac("sha512", text, salt, _ROUNDS, 32))


def _open(path: Path, key: Key | None) -> sqlite3.Connection:
    driver = _driver()
    db: sqlite3.Connection = driver.connect(str(path), timeout=_BUSY_S, isolation_level=None)
    db.execute("PRAGMA cipher_log_level = NONE")
    if key:
        db.execute(f'PRAGMA key = "{key.raw}"')
    try:
        db.execute("SELECT 1 FROM sqlite_master").fetchall()
    except driver.DatabaseError as error:
        db.close()
        if key and "not a database" in str(error):
            raise InputError(f"That is the wrong passphrase for the store {path}.") from None
        raise
    return db


def _driver() -> Any:
    try:
        import sqlcipher3
    except ImportError as error:
        raise InputError("An encrypted store needs sqlcipher3, which is not installed.") from error
    return sqlcipher3
