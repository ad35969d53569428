"""`--save`: keep each sitting as XDF, in a corpus that `train` and `evaluate` read."""

import hashlib
import logging
import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from streamid.errors import InputError
from streamid.io.archive import make_folder
from streamid.io.formats.participants import add_name, read_labels
from streamid.io.formats.xdf_writer import XdfWriter
from streamid.io.lsl.companions import CompanionListener
from streamid.live.enrol.protocols import Protocol
from streamid.recording import CUES, Companion, Recording
from streamid.resources import PathLike
from streamid.store.copies import copies_of, note_copy
from streamid.store.people import Store

log = logging.getLogger(__name__)


def check_saving(save: PathLike | None, *, pseudonyms: bool) -> None:
    """Refuse options for the research copy that do not go together."""
    if pseudonyms and not save:
        raise InputError("--pseudonyms numbers the folders of --save, so it needs that too.")


def with_companions(
    recordings: Sequence[Recording], listener: CompanionListener
) -> list[Recording]:
    """The recordings, each with what other programs' streams sent while it lasted."""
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
    name: str,
    protocol: Protocol | None,
    recordings: Sequence[Recording],
    *,
    pseudonyms: bool,
) -> tuple[str, ...]:
    """As the next session of a BIDS-like tree. The enrolment stands even if this fails."""
    task = re.sub(r"[^A-Za-z0-9]", "", protocol.name) if protocol else "enrol"
    saved = []
    try:
        label = _number(store, corpus, name) if pseudonyms else _label(name)
        subject = corpus / f"sub-{label}"
        session = next(f"ses-{n}" for n in count(1) if not (subject / f"ses-{n}").exists())
        make_folder(subject / session)
        for run, recording in enumerate(recordings, 1):
            path = subject / session / f"sub-{label}_{session}_task-{task}_run-{run}_eeg.xdf"
            XdfWriter.save(path, recording)
            note_copy(store, "recording", path, [name])
            saved.append(str(path))
        add_name(corpus, label, None if pseudonyms else name)
    except InputError as error:
        log.warning("Enrolled, but not saved. %s", error)
    return tuple(saved)


def _label(name: str) -> str:
    """A digest keeps apart names that differ only in case, or in what a path cannot hold."""
    plain = re.sub(r"[^a-z0-9]", "", name.lower())[:40]
    return name if name == plain else plain + hashlib.sha256(name.encode()).hexdigest()[:6]


def _number(store: Store, corpus: Path, name: str) -> str:
    """The person's number in this corpus, which only the store knows, or else the next one."""
    with store.database.reading() as db:
        folders = [c.path.parents[1] for c in copies_of(db, [name]) if c.kind == "recording"]
    for folder in folders:
        label = folder.name.removeprefix("sub-")
        if label.isdecimal() and folder.parent.samefile(corpus):
            return label
    taken = [int(label) for label in read_labels(corpus) if label.isdecimal()]
    return f"{max(taken, default=0) + 1:03d}"
