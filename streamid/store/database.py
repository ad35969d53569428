"""The SQLite file: its schema, its migrations, and transactions that fail in plain words."""

import logging
import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from streamid.errors import InputError

log = logging.getLogger(__name__)

_APPLICATION_ID = 0x53744964  # "StId"
_BUSY_S = 60.0
_NOW = "(julianday('now') - 2440587.5) * 86400"  # Unix time

MIGRATIONS = (
    (
        "CREATE TABLE people (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE)",
        """CREATE TABLE sittings (
            id INTEGER PRIMARY KEY AUTOINCREMENT,
            person INTEGER NOT NULL REFERENCES people ON DELETE CASCADE,
            time REAL NOT NULL, usable REAL NOT NULL, adapted INTEGER NOT NULL,
            signal BLOB NOT NULL)""",
        "CREATE INDEX sittings_by_person ON sittings (person)",
        # A cache: `made_from` lists the sittings, and the row is stale once they differ.
        """CREATE TABLE templates (
            person INTEGER NOT NULL REFERENCES people ON DELETE CASCADE,
            model TEXT NOT NULL, made_from TEXT NOT NULL, arrays BLOB NOT NULL,
            PRIMARY KEY (person, model))""",
        """CREATE TABLE attempts (
            id INTEGER PRIMARY KEY AUTOINCREMENT,
            time REAL NOT NULL, outcome TEXT NOT NULL, seconds REAL NOT NULL,
            claimed INTEGER REFERENCES people ON DELETE SET NULL,
            accepted INTEGER REFERENCES people ON DELETE SET NULL)""",
        """CREATE TABLE sketches (
            person INTEGER NOT NULL REFERENCES people ON DELETE CASCADE, bits BLOB NOT NULL)""",
    ),
    (
        # Apart from `sittings`, where a column after the signal would be slow to list.
        """CREATE TABLE sitting_details (
            sitting INTEGER PRIMARY KEY REFERENCES sittings ON DELETE CASCADE,
            recorded REAL, consent TEXT, consented TEXT)""",
        # An attempt without a name that failed leaves a sketch of nobody's.
        "ALTER TABLE sketches RENAME TO first_sketches",
        """CREATE TABLE sketches (
            person INTEGER REFERENCES people ON DELETE CASCADE, bits BLOB NOT NULL)""",
        "INSERT INTO sketches SELECT person, bits FROM first_sketches",
        "DROP TABLE first_sketches",
    ),
    (
        # Which headset gave a sitting, without reading its signal. Older rows are added on demand.
        """CREATE TABLE sitting_labels (
            sitting INTEGER PRIMARY KEY REFERENCES sittings ON DELETE CASCADE,
            labels TEXT NOT NULL)""",
        # A cache. A model goes with any sitting that it was made from, and takes its templates.
        """CREATE TABLE models (
            headset TEXT PRIMARY KEY, digest TEXT NOT NULL, made_from TEXT NOT NULL,
            content BLOB NOT NULL)""",
        """CREATE TRIGGER forget_models AFTER DELETE ON sittings BEGIN
            DELETE FROM models WHERE instr(made_from, ',' || old.id || ','); END""",
        """CREATE TRIGGER forget_templates AFTER DELETE ON models BEGIN
            DELETE FROM templates WHERE model LIKE old.digest || '/%'; END""",
        """CREATE TABLE pins (
            person INTEGER PRIMARY KEY REFERENCES people ON DELETE CASCADE, hash TEXT NOT NULL,
            failures INTEGER NOT NULL DEFAULT 0, failed_at REAL NOT NULL DEFAULT 0)""",
        # Files elsewhere that hold something of a person, with the name that they had then.
        """CREATE TABLE copies (
            person INTEGER NOT NULL REFERENCES people ON DELETE CASCADE,
            kind TEXT NOT NULL, path TEXT NOT NULL, name TEXT NOT NULL,
            PRIMARY KEY (person, path, name))""",
        "ALTER TABLE attempts ADD COLUMN factor TEXT",
        "UPDATE attempts SET factor = 'eeg' WHERE outcome = 'accept'",
        "ALTER TABLE sketches ADD COLUMN attempt INTEGER",
        "ALTER TABLE sketches ADD COLUMN likely INTEGER REFERENCES people ON DELETE CASCADE",
    ),
    (
        # Whether a PIN vouched for a sitting from a login. Older ones get the benefit of the doubt.
        "ALTER TABLE sitting_details ADD COLUMN vouched INTEGER",
        "ALTER TABLE attempts ADD COLUMN adapted INTEGER NOT NULL DEFAULT 0",
        # Whether a live wearer's EEG was scored, rather than a file's or a PIN alone.
        "ALTER TABLE attempts ADD COLUMN live INTEGER NOT NULL DEFAULT 1",
        # A store's own model is no longer trained, so there is none to cache.
        "DELETE FROM models",
        "DROP TRIGGER forget_models",
        "DROP TABLE models",
        "CREATE INDEX sketches_by_attempt ON sketches (attempt)",
        # A cache, for each way in which a model may read the signal.
        """CREATE TABLE sitting_sketches (
            sitting INTEGER NOT NULL REFERENCES sittings ON DELETE CASCADE,
            headset TEXT NOT NULL, bits BLOB NOT NULL, PRIMARY KEY (sitting, headset))""",
        # Triggers write this log, so no change to a template can miss it.
        f"""CREATE TABLE changes (
            id INTEGER PRIMARY KEY AUTOINCREMENT, time REAL NOT NULL DEFAULT ({_NOW}),
            person INTEGER REFERENCES people ON DELETE SET NULL, what TEXT NOT NULL,
            sitting INTEGER)""",
        "CREATE INDEX changes_by_person ON changes (person)",
        """CREATE TRIGGER log_added AFTER INSERT ON sittings BEGIN
            INSERT INTO changes (person, what, sitting) VALUES
            (new.person, CASE WHEN new.adapted THEN 'learnt' ELSE 'enrolled' END, new.id); END""",
        """CREATE TRIGGER log_removed AFTER DELETE ON sittings BEGIN
            INSERT INTO changes (person, what, sitting) VALUES
            ((SELECT id FROM people WHERE id = old.person), 'removed', old.id); END""",
        # A visitor whose enrolment failed is nobody in `people`, so a visit has a name of its own.
        """CREATE TABLE visits (
            id INTEGER PRIMARY KEY AUTOINCREMENT, desk TEXT NOT NULL, summary BLOB,
            name TEXT NOT NULL, quality TEXT NOT NULL, usable REAL NOT NULL,
            test_login TEXT NOT NULL, come_again TEXT NOT NULL, UNIQUE (desk, name))""",
        """CREATE TABLE resemblances (
            visit INTEGER NOT NULL REFERENCES visits ON DELETE CASCADE,
            person INTEGER NOT NULL REFERENCES people ON DELETE CASCADE)""",
        """CREATE TRIGGER follow_rename AFTER UPDATE OF name ON people BEGIN
            INSERT INTO changes (person, what) VALUES (new.id, 'renamed');
            UPDATE OR REPLACE visits SET name = new.name WHERE name = old.name; END""",
    ),
)
"""The statements that take the schema from each version to the next. Only ever append."""


class Database:
    """Reading never creates the file, and a damaged or newer one is never written to."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._checked: set[str] = set()

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """One transaction that only reads, on today's schema."""
        with self._connection() as db:
            db.execute("BEGIN")
            version = self._version(db)
            if version == len(MIGRATIONS):
                yield db
                return
        if version and os.access(self.path, os.W_OK) and os.access(self.path.parent, os.W_OK):
            with self.writing() as db:
                yield db
            return
        # An absent store is an empty one, and an older one that is read-only is migrated as a copy.
        with self._connection() as db, closing(sqlite3.connect(":memory:")) as copy:
            db.backup(copy)
            _migrate(copy, self._version(copy))  # another process may have made it meanwhile
            yield copy

    @contextmanager
    def writing(self, table: str | None = None) -> Iterator[sqlite3.Connection]:
        """One transaction: all of it is on disk afterwards, or none.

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
            _migrate(db, version)
            yield db
            db.execute("COMMIT")

    def compact(self) -> None:
        """Rewrite the file: moving rows between pages can leave copies that no deletion zeroes."""
        with self._connection() as db:
            try:
                db.execute("VACUUM")
            except sqlite3.OperationalError as error:
                log.warning("Deleted, but fragments may remain in %s (%s).", self.path, error)

    @contextmanager
    def _connection(self, *, create: bool = False) -> Iterator[sqlite3.Connection]:
        try:
            if create and not self.path.exists():
                self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                os.close(os.open(self.path, os.O_CREAT | os.O_RDWR, 0o600))
            target = self.path if self.path.exists() else ":memory:"
            with closing(sqlite3.connect(target, timeout=_BUSY_S, isolation_level=None)) as db:
                # A rollback journal goes at each commit and freed pages are zeroed, so what is
                # deleted is in no file any more. A write-ahead log would keep it.
                for setting in ("foreign_keys", "secure_delete"):
                    db.execute(f"PRAGMA {setting} = ON")
                yield db
        except (OSError, sqlite3.OperationalError) as error:
            raise InputError(
                f"Cannot use the store {self.path} ({getattr(error, 'strerror', error)}); nothing "
                "was changed. Check its free space and permissions, or set STREAMID_HOME."
            ) from error
        except MemoryError as error:
            raise InputError(
                f"This computer ran out of memory while using the store {self.path}, which is "
                "unharmed. Close other programs, and try again."
            ) from error
        except (sqlite3.DataError, OverflowError) as error:
            raise InputError(
                "That is more than the store can hold in one piece (1 GB); nothing was changed."
            ) from error
        except sqlite3.DatabaseError as error:
            raise self.damaged(str(error)) from error

    def damaged(self, cause: str) -> InputError:
        """The error to raise for a store that cannot be read."""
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
        if not blank and (owner != _APPLICATION_ID or version < 1):
            raise sqlite3.DatabaseError("it is not a streamid store")
        return version


def _migrate(db: sqlite3.Connection, version: int) -> None:
    for number, statements in enumerate(MIGRATIONS[version:], version + 1):
        for statement in statements:
            db.execute(statement)
        db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        db.execute(f"PRAGMA user_version = {number}")
