"""Open the SQLite file, plain or encrypted, and run transactions that fail in plain words."""

import logging
import os
import re
import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from streamid.errors import InputError, StoreBusyError
from streamid.store import cipher
from streamid.store.locks import BUSY_S, busy, store_lock
from streamid.store.schema import APPLICATION_ID, MIGRATIONS, migrate
from streamid.store.unfinished import is_enrolling_elsewhere

log = logging.getLogger(__name__)

_COARSEST_CLOCK_S = 2.0  # FAT's
_LEAST_FREE_BYTES = 2**16


class Database:
    """This is the store's SQLite file.

    Reading never creates it, and a damaged or newer one is never written to.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._checked: set[str] = set()

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the database with its key.

        A worker gets the key through its pipe, and so need not derive it or ask for it.
        """
        return _with_key, (self.path.absolute(), cipher.key_of(self.path))

    @property
    def is_encrypted(self) -> bool:
        """Return whether the store is encrypted. This needs no passphrase."""
        with self._in_plain_words(), cipher.in_use(self.path) as salt:
            return salt is not None

    def stamp(self) -> tuple[int, ...] | None:
        """Return what any write to the file changes. It is far quicker to get than a connection.

        None if the last write is so recent that the next could get the same time.
        """
        with suppress(OSError):
            found = self.path.stat()
            if time.time() - found.st_mtime > _COARSEST_CLOCK_S:
                return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
        return None

    def convert(self, key: cipher.Key | None) -> None:
        """Encrypt the store with this key, or with None decrypt it.

        An enrolment in a process that has no passphrase could not be stored afterwards. So
        encrypting waits for it.
        """
        with self.writing():  # which makes it, checks it and migrates it
            pass
        deadline = time.monotonic() + BUSY_S
        for look in count():
            with self._in_plain_words(), store_lock(self.path, alone=True):
                if not (key and is_enrolling_elsewhere(self.path.parent)):
                    cipher.convert(self.path, key)
                    return
            if time.monotonic() > deadline:
                raise StoreBusyError("Somebody is still being enrolled, so nothing was encrypted.")
            if not look:
                log.warning("Waiting for an enrolment in another program to end.")
            time.sleep(0.2)

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """Open one transaction that only reads, on today's schema."""
        with self._connection() as db:
            db.execute("BEGIN")
            version = self._version(db)
            if version == len(MIGRATIONS):
                yield db
                return
        is_writable = os.access(self.path, os.W_OK) and os.access(self.path.parent, os.W_OK)
        if version and (is_writable or self.is_encrypted):
            with self.writing() as db:
                yield db
            return
        # An absent store is an empty one, and an older one that is read-only is migrated as a copy.
        with self._connection() as db, closing(sqlite3.connect(":memory:")) as copy:
            db.backup(copy)
            migrate(copy, self._version(copy))  # another process may have made it meanwhile
            yield copy

    @contextmanager
    def writing(self, table: str | None = None) -> Iterator[sqlite3.Connection]:
        """Open one transaction. Afterwards all of it is on disk, or none.

        The file's integrity is checked first; where a login waits, only that of one `table`.
        """
        with self._connection(create=True) as db:
            db.execute("BEGIN IMMEDIATE")
            version = self._version(db)
            scope = table if table and version == len(MIGRATIONS) else "1"
            if self._checked.isdisjoint({scope, "1"}):
                verdict = db.execute(f"PRAGMA quick_check({scope})").fetchone()[0]
                if re.search(r"out of memory|error code=(7|3082)\b", verdict):
                    raise MemoryError
                if verdict != "ok":
                    raise sqlite3.DatabaseError("it fails SQLite's integrity check")
                self._checked.add(scope)
            migrate(db, version)
            yield db
            db.execute("COMMIT")

    def compact(self) -> None:
        """Rewrite the file: moving rows between pages can leave copies that no deletion zeroes."""
        try:
            if self.is_encrypted:
                with self._in_plain_words(), store_lock(self.path, alone=True):
                    cipher.rewrite(self.path)
            else:
                with self._connection() as db:
                    db.execute("VACUUM")
        except InputError as error:
            cause = error.__cause__ or "another program is using it"
            log.warning("Deleted, but fragments may remain in %s (%s).", self.path, cause)

    @contextmanager
    def _connection(self, *, create: bool = False) -> Iterator[sqlite3.Connection]:
        with self._in_plain_words(), cipher.connected(self.path, create=create) as db:
            # A rollback journal goes at each commit and freed pages are zeroed, so what is
            # deleted is in no file any more. A write-ahead log would keep it.
            for setting in ("foreign_keys", "secure_delete"):
                db.execute(f"PRAGMA {setting} = ON")
            yield db

    @contextmanager
    def _in_plain_words(self) -> Iterator[None]:
        try:
            yield
        except cipher.errors("OperationalError", OSError) as error:
            if "database is locked" in str(error):
                raise busy(self.path) from error
            if self._disk_is_full(error):
                raise InputError(
                    f"The disk of the store {self.path} is full, so nothing was changed. Make some "
                    "free space."
                ) from error
            raise InputError(
                f"Cannot use the store {self.path} ({getattr(error, 'strerror', error)}); nothing "
                "was changed. Check its free space and permissions, or set STREAMID_HOME."
            ) from error
        except MemoryError as error:
            raise InputError(
                f"This computer ran out of memory while using the store {self.path}, which is "
                "unharmed. Close other programs, and try again."
            ) from error
        except cipher.errors("DataError", OverflowError) as error:
            raise InputError(
                "That is more than the store can hold in one piece (1 GB); nothing was changed."
            ) from error
        except cipher.errors("DatabaseError") as error:
            raise self.damaged(str(error)) from error

    def _disk_is_full(self, error: Exception) -> bool:
        """Return whether the disk is full.

        SQLite often reports a full disk as a failure to open or to write a file.
        """
        with suppress(OSError):
            if shutil.disk_usage(self.path.parent).free < _LEAST_FREE_BYTES:
                return True
        return "disk is full" in str(error)

    def damaged(self, cause: str) -> InputError:
        """Return the error to raise for a store that cannot be read."""
        return InputError(
            f"The store {self.path} is damaged ({cause}) and was left as it is; restore a backup, "
            "or move it away and import an export."
        )

    def _version(self, db: sqlite3.Connection) -> int:
        owner = db.execute("PRAGMA application_id").fetchone()[0]
        version = int(db.execute("PRAGMA user_version").fetchone()[0])
        blank = not db.execute("SELECT 1 FROM sqlite_master").fetchone()
        if version > len(MIGRATIONS):
            raise InputError(
                f"The store {self.path} was written by a newer streamid and was left as it is; "
                "upgrade to use it."
            )
        if not blank and (owner != APPLICATION_ID or version < 1):
            raise sqlite3.DatabaseError("it is not a streamid store")
        return version


def _with_key(path: Path, key: cipher.Key | None) -> Database:
    if key:
        cipher.remember(key)
    return Database(path)
