"""Define the store's tables, and the steps from each released version of them to the next."""

import os
import sqlite3
from collections.abc import Callable
from pathlib import Path

APPLICATION_ID = 0x53744964  # "StId"
_NOW = "(julianday('now') - 2440587.5) * 86400"  # Unix time


def _fill_ledger(db: sqlite3.Connection) -> None:
    """Move what version 4 knew of its files into the ledger."""

    def enter(path: Path, kind: str, person: int | None, written_as: str | None) -> bytes:
        stored = os.fsencode(path.parent.resolve() / path.name)
        db.execute("INSERT OR IGNORE INTO files (path, kind) VALUES (?, ?)", (stored, kind))
        if person is not None:
            db.execute(
                "INSERT INTO holders (file, person, written_as) SELECT id, ?2, ?3 FROM files "
                "WHERE path = ?1 EXCEPT SELECT file, person, written_as FROM holders "
                "WHERE person = ?2",
                (stored, person, written_as),
            )
        return stored

    for person, kind, stored, name in db.execute("SELECT * FROM copies").fetchall():
        path = Path(os.fsdecode(stored))
        enter(path, kind, person, name if kind == "summary" else None)
        if kind == "recording" and len(path.parents) > 2:
            label = path.parents[1].name.removeprefix("sub-")
            enter(path.parents[2] / "participants.tsv", "participants", person, label)
    query = "SELECT DISTINCT summary FROM visits WHERE summary NOT NULL"
    for (stored,) in db.execute(query).fetchall():
        resolved = enter(Path(os.fsdecode(stored)), "summary", None, None)
        db.execute("UPDATE visits SET summary = ? WHERE summary = ?", (resolved, stored))


MIGRATIONS: tuple[tuple[str | Callable[[sqlite3.Connection], None], ...], ...] = (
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
            test_login TEXT NOT NULL, come_again TEXT NOT NULL, expires REAL,
            UNIQUE (desk, name))""",
        """CREATE TABLE resemblances (
            visit INTEGER NOT NULL REFERENCES visits ON DELETE CASCADE,
            person INTEGER NOT NULL REFERENCES people ON DELETE CASCADE)""",
        """CREATE TRIGGER follow_rename AFTER UPDATE OF name ON people BEGIN
            INSERT INTO changes (person, what) VALUES (new.id, 'renamed');
            UPDATE OR REPLACE visits SET name = new.name WHERE name = old.name; END""",
        "ALTER TABLE people ADD COLUMN expires REAL",
        "CREATE INDEX people_by_expiry ON people (expires) WHERE expires NOT NULL",
        """CREATE TABLE receipts (
            id INTEGER PRIMARY KEY AUTOINCREMENT, time REAL NOT NULL, reason TEXT NOT NULL,
            people INTEGER NOT NULL, sittings INTEGER NOT NULL,
            files_deleted INTEGER NOT NULL, files_left INTEGER NOT NULL)""",
    ),
    (
        # The ledger. A holder outlasts its person, and goes only with its file.
        """CREATE TABLE files (
            id INTEGER PRIMARY KEY, path BLOB NOT NULL UNIQUE, kind TEXT NOT NULL)""",
        """CREATE TABLE holders (
            file INTEGER NOT NULL REFERENCES files ON DELETE CASCADE,
            person INTEGER REFERENCES people ON DELETE SET NULL,
            sitting INTEGER, written_as TEXT)""",
        "CREATE INDEX holders_by_person ON holders (person, file)",
        "CREATE INDEX holders_by_file ON holders (file)",
        _fill_ledger,
        "DROP TABLE copies",
        # Until when a visitor's enrolment may be running, in Unix time.
        "ALTER TABLE visits ADD COLUMN enrolling_until REAL",
        # The totals by day, and for each visit the day and the totals that it has been counted in.
        """CREATE TABLE totals (
            day TEXT NOT NULL, what TEXT NOT NULL, number INTEGER NOT NULL,
            PRIMARY KEY (day, what))""",
        "ALTER TABLE visits ADD COLUMN counted TEXT NOT NULL DEFAULT ''",
    ),
)
"""The statements that take the schema from each version to the next. Only ever append."""


def migrate(db: sqlite3.Connection, version: int) -> None:
    """Migrate from this version to today's, within the caller's transaction."""
    for number, statements in enumerate(MIGRATIONS[version:], version + 1):
        for statement in statements:
            if callable(statement):
                statement(db)
            else:
                db.execute(statement)
        db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        db.execute(f"PRAGMA user_version = {number}")
