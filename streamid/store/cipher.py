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
from streamid.io.replacing import put_in_place
from streamid.store.locks import BUSY_S, busy, store_lock
from streamid.store.unfinished import converted_copy

VARIABLE = "STREAMID_STORE_PASSPHRASE"

_MARK = b"StId"  # how the salt, and so the file, starts: it tells an encrypted from a damaged one
_SALT_BYTES = 16
_ROUNDS = 256_000


@dataclass(frozen=True)
class Key:
    """A key opens the store whose file starts with this salt."""

    salt: bytes
    secret: bytes = field(repr=False)

    @property
    def raw(self) -> str:
        """Return the key as SQLCipher takes it."""
        return f"x'{self.secret.hex()}{self.salt.hex()}'"


_keys: dict[bytes, Key] = {}  # by salt

# Closing any handle of a file drops all of this process's locks on it (POSIX). So a file's start
# is read only while no thread here has it open.
_guard = threading.RLock()
_users: Counter[int] = Counter()  # by inode
_salts: dict[int, bytes | None] = {}


def new_key(passphrase: str) -> Key:
    """Derive a key from a passphrase, with a salt of its own."""
    return _derived(passphrase, _MARK + secrets.token_bytes(_SALT_BYTES - len(_MARK)))


def remember(key: Key) -> None:
    """Remember a store's key for the rest of this process."""
    _keys[key.salt] = key


def unlock(path: Path, passphrase: str) -> None:
    """Check the passphrase of an encrypted store, and remember its key."""
    with in_use(path) as salt:
        if salt:
            _open(path, key := _derived(passphrase, salt)).close()
            remember(key)


def key_of(path: Path) -> Key | None:
    """Return a store's key, or None for a plain store."""
    with in_use(path) as salt:
        return _key(path, salt)


@contextmanager
def in_use(path: Path) -> Iterator[bytes | None]:
    """Give the salt of an encrypted file, or None. Meanwhile, no process converts the file."""
    with store_lock(path):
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


@contextmanager
def connected(path: Path, *, create: bool = False) -> Iterator[sqlite3.Connection]:
    """Open a connection to the store's file.

    Without `create`, an absent file gives an empty database in memory.
    """
    with _guard:
        if create and not path.exists():
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            os.close(os.open(path, os.O_CREAT | os.O_RDWR, 0o600))
    with in_use(path) as salt:
        if key := _key(path, salt):
            db = _open(path, key)
        else:
            target = path if path.exists() else ":memory:"
            db = sqlite3.connect(target, timeout=BUSY_S, isolation_level=None)
        with closing(db):
            yield db


def convert(path: Path, key: Key | None) -> None:
    """Encrypt a plain store with this key, or with None decrypt one. Hold `store_lock` alone."""
    salt = _salt(path)
    if salt and key:
        raise InputError("The store is encrypted already. To change its passphrase, decrypt it.")
    if not salt and not key:
        raise InputError("The store is not encrypted.")
    if key:
        remember(key)
    _replace_with_copy(path, _key(path, salt), key)


def rewrite(path: Path) -> None:
    """Put a fresh copy in the place of an encrypted store. Hold `store_lock` alone.

    VACUUM would hold all of it in memory, and would encrypt and decrypt each page three times.
    """
    key = _key(path, _salt(path))
    _replace_with_copy(path, key, key)


def _replace_with_copy(path: Path, present: Key | None, key: Key | None) -> None:
    """Copy the store under the new key, and let the copy take its place in one step."""
    copy = converted_copy(path)
    with closing(_open(path, present)) as db:
        # This keeps other programs out too. Set before BEGIN, the mode would hold a read lock
        # while it waits, and so block the very writer that it waits for.
        db.execute("BEGIN EXCLUSIVE")
        db.execute("PRAGMA main.locking_mode = EXCLUSIVE")
        db.execute("COMMIT")
        try:
            _export(db, copy, key)
            if sys.platform == "win32":  # which replaces no file that anybody has open
                db.close()
            _take_place_of_store(copy, path)
        finally:
            db.close()
            copy.unlink(missing_ok=True)


def _take_place_of_store(copy: Path, path: Path) -> None:
    try:
        put_in_place(copy, path.resolve())
    except PermissionError as error:
        if sys.platform == "win32":  # both files could be written, so somebody has one open
            raise busy(path) from error
        raise


def errors(name: str, *others: type[Exception]) -> tuple[type[Exception], ...]:
    """Return the exception of this name in each driver that is loaded, and these others."""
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
        raise InputError(
            f"The store {path} is encrypted; set {VARIABLE}, or start the command again in a "
            "terminal, which asks for the passphrase."
        )
    return _derived(passphrase, salt)


@cache
def _derived(passphrase: str, salt: bytes) -> Key:
    text = passphrase.encode(errors="surrogateescape")
    return Key(salt, hashlib.pbkdf2_hmac("sha512", text, salt, _ROUNDS, 32))


def _open(path: Path, key: Key | None) -> sqlite3.Connection:
    driver = _driver()
    db: sqlite3.Connection = driver.connect(str(path), timeout=BUSY_S, isolation_level=None)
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
