"""What lies beside the store's file, which encrypting it and erasing everybody must reach too."""

import csv
import io
import logging
import os
import shutil
import sqlite3
from contextlib import suppress
from pathlib import Path

from streamid.store.people import Store

log = logging.getLogger(__name__)

SUMMARY_TITLES = ("name", "quality", "usable_seconds", "test_login", "come_again", "resembles")


def is_within(store: Store, path: Path) -> bool:
    """Whether a file is in the store's folder."""
    return path.resolve().is_relative_to(store.database.path.parent.resolve())


def summaries(store: Store, db: sqlite3.Connection) -> dict[Path, list[list[str]]]:
    """The rows of each desk's summary that the store knows of, or that is in its folder."""
    query = (
        "SELECT path FROM copies WHERE kind = 'summary' "
        "UNION SELECT summary FROM visits WHERE summary NOT NULL"
    )
    known = [Path(os.fsdecode(path)) for (path,) in db.execute(query)]
    found = {}
    for path in (*known, *store.database.path.parent.absolute().glob("*.csv")):
        with suppress(OSError, ValueError, csv.Error), path.open("rb") as file:
            if file.readline(200).decode("utf-8-sig").strip() == ",".join(SUMMARY_TITLES):
                found[path] = list(csv.reader(io.StringIO(file.read().decode(), newline="")))
    return found


def clear_cache(store: Store) -> None:
    """With STREAMID_HOME, the features and indexes of corpora are cached in the store's folder."""
    for name in ("features", "indexes"):
        shutil.rmtree(store.database.path.parent / "cache" / name, ignore_errors=True)


def take_in(store: Store) -> None:
    """Move the summaries in the folder onto the store's own list, and name what stays readable."""
    with store.database.writing("visits") as db:
        found = summaries(store, db)
        inside = [path for path in found if is_within(store, path)]
        for path in inside:
            rows = [row[:5] for row in found[path] if len(row) == len(SUMMARY_TITLES)]
            db.executemany(
                "INSERT OR IGNORE INTO visits (desk, name, quality, usable, test_login, "
                "come_again) VALUES ('', ?, ?, ?, ?, ?)",
                [(name.removeprefix("'"), *facts) for name, *facts in rows],
            )
        others = [Path(os.fsdecode(path)) for (path,) in db.execute("SELECT path FROM copies")]
    for path in inside:
        path.unlink(missing_ok=True)
    clear_cache(store)
    if readable := sorted({str(path) for path in (*found, *others) if path.exists()}):
        log.warning("Encrypting the store does not reach %s.", ", ".join(readable))
