"""Save each sitting as XDF, in a corpus that `train` and `evaluate` can read."""

import hashlib
import logging
import re
import sqlite3
from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import chain, count
from pathlib import Path

import numpy as np

from streamid.errors import InputError
from streamid.io.archive import make_folder
from streamid.io.formats import participants
from streamid.io.formats.xdf_writer import XdfWriter
from streamid.io.lsl.companions import CompanionListener
from streamid.live.enrol.protocols import Protocol
from streamid.recording import CUES, Companion, Recording
from streamid.resources import PathLike
from streamid.store import ledger
from streamid.store.ledger import Entry
from streamid.store.people import Store
from streamid.store.unfinished import replace_file

log = logging.getLogger(__name__)


def check_saving(save: PathLike | None, *, pseudonyms: bool) -> None:
    """Refuse options for the research copy that do not go together."""
    if pseudonyms and not save:
        raise InputError("--pseudonyms numbers the folders of --save, so it needs that too.")


def with_companions(
    recordings: Sequence[Recording], listener: CompanionListener
) -> list[Recording]:
    """Return the recordings, each with what other programs' streams sent while it lasted."""
    parts: dict[Hashable, list[Companion]] = {}
    for key, part, offset_s in listener.drain():
        if part.name != CUES and len(part.times):  # our own cues are among the markers already
            moved = replace(part, times=part.times + offset_s - listener.clock.offset_s)
            parts.setdefault(key, []).append(moved)
    for remarks in filter(None, (recording.header.remarks for recording in recordings)):
        for part in remarks.take_companions():
            parts.setdefault(part.name, []).append(part)
    streams = [
        replace(
            each[0],
            values=np.concatenate([part.values for part in each]),
            times=np.concatenate([part.times for part in each]),
        )
        for each in parts.values()
    ]
    copies = []
    for recording in recordings:
        first_s, last_s = recording.times[[0, -1]]
        heard = (each.only((first_s <= each.times) & (each.times <= last_s)) for each in streams)
        companions = (*recording.companions, *heard)
        header = replace(recording.header, companions=companions)
        copies.append(replace(recording, header=header))
    return copies


def save_sitting(
    store: Store,
    corpus: Path,
    sitting: int,
    protocol: Protocol | None,
    recordings: Sequence[Recording],
    *,
    pseudonyms: bool,
) -> tuple[str, ...]:
    """Save a stored sitting as the next session of a BIDS-like tree, and return the files.

    The enrolment stands even if this fails.
    """
    task = re.sub(r"[^A-Za-z0-9]", "", protocol.name) if protocol else "enrol"
    table = corpus / participants.FILE

    def files(label: str) -> list[Path]:
        subject = corpus / f"sub-{label}"
        session = next(f"ses-{n}" for n in count(1) if not (subject / f"ses-{n}").exists())
        stem = f"sub-{label}_{session}_task-{task}"
        runs = range(1, len(recordings) + 1)
        return [subject / session / f"{stem}_run-{run}_eeg.xdf" for run in runs]

    def entries(db: sqlite3.Connection) -> list[Entry]:
        person, _, label = _subject(db, table, sitting, pseudonyms=pseudonyms)
        row = Entry("participants", table, person, None, label)
        return [row, *ledger.of_sittings(db, "recording", files(label), [sitting])]

    saved = []
    try:
        with ledger.entered(store, entries) as db:
            _, name, label = _subject(db, table, sitting, pseudonyms=pseudonyms)
            for path, recording in zip(files(label), recordings, strict=True):
                make_folder(path.parent)
                XdfWriter.save(path, recording)
                saved.append(str(path))
            rows = participants.with_name(table, label, None if pseudonyms else name)
            replace_file(store.home, table, rows)
    except InputError as error:
        log.warning("No research copy was saved%s. %s", " in full" if saved else "", error)
    return tuple(saved)


def _subject(
    db: sqlite3.Connection, table: Path, sitting: int, *, pseudonyms: bool
) -> tuple[int, str, str]:
    """Return the number and the name of a sitting's person, and their label in this corpus.

    A person keeps their label after a rename, and a namesake never gets it.
    """
    (owner,) = ledger.of_sittings(db, "participants", [table], [sitting])
    assert owner.person is not None
    (name,) = db.execute("SELECT name FROM people WHERE id = ?", (owner.person,)).fetchone()
    query = "SELECT written_as, person FROM holders WHERE file = ? AND written_as NOT NULL"
    holders = db.execute(query, (ledger.file_id(db, table),)).fetchall()
    taken = {label for label, person in holders if person != owner.person}
    for label, person in holders:
        is_number = label.isdecimal() and label != name
        if person == owner.person and is_number == pseudonyms and label not in taken:
            return person, name, label

    if pseudonyms:
        labels = {*taken, *participants.read_labels(table.parent)}
        highest = max((int(label) for label in labels if label.isdecimal()), default=0)
        return owner.person, name, f"{highest + 1:03d}"
    corpus = table.parent.resolve()
    left = [path for path in ledger.leftovers(db) if path.parents[2:3] == (corpus,)]
    taken |= {path.parents[1].name.removeprefix("sub-") for path in left}
    choices = chain([_label(name)], (f"{_label(name)}x{number}" for number in count(2)))
    return owner.person, name, next(label for label in choices if label not in taken)


def _label(name: str) -> str:
    """Return the folder's label for a name.

    A digest keeps apart names that differ only in case, or in what a path cannot hold.
    """
    plain = re.sub(r"[^a-z0-9]", "", name.lower())[:40]
    return name if name == plain else plain + hashlib.sha256(name.encode()).hexdigest()[:6]
