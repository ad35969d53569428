"""`--save`: keep each sitting as XDF, in a corpus that `train` and `evaluate` read."""

import hashlib
import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from streamid.errors import InputError
from streamid.io.formats.participants import add_name
from streamid.io.formats.xdf_writer import XdfWriter
from streamid.io.lsl.companions import CompanionListener
from streamid.live.enrol.protocols import Protocol
from streamid.recording import CUES, Companion, Recording

log = logging.getLogger(__name__)


def make_folder(folder: Path) -> None:
    """Make sure that sittings can be saved here."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot save sittings in {folder}: {error.strerror}.") from error


def with_companions(
    recordings: Sequence[Recording], listener: CompanionListener
) -> list[Recording]:
    """The recordings, each with what other programs' streams sent while it lasted."""
    parts: dict[str, list[Companion]] = {}
    for uid, part, offset_s in listener.drain(recordings[0].times[0]):
        if part.name != CUES and len(part.times):  # our own cues are among the markers already
            moved = replace(part, times=part.times + offset_s - listener.eeg_offset_s)
            parts.setdefault(uid, []).append(moved)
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
        header = replace(recording.header, companions=(*recording.companions, *heard))
        copies.append(replace(recording, header=header))
    return copies


def save_sitting(
    corpus: Path, name: str, protocol: Protocol | None, recordings: Sequence[Recording]
) -> tuple[str, ...]:
    """As the next session of a BIDS-like tree. The enrolment stands even if this fails."""
    # Digests keep apart names that differ only in case, or in what a path cannot hold.
    plain = re.sub(r"[^a-z0-9]", "", name.lower())[:40]
    label = name if name == plain else plain + hashlib.sha256(name.encode()).hexdigest()[:6]
    subject = corpus / f"sub-{label}"
    session = next(f"ses-{n}" for n in count(1) if not (subject / f"ses-{n}").exists())
    task = re.sub(r"[^A-Za-z0-9]", "", protocol.name) if protocol else "enrol"
    saved = []
    try:
        make_folder(subject / session)
        for run, recording in enumerate(recordings, 1):
            path = subject / session / f"sub-{label}_{session}_task-{task}_run-{run}_eeg.xdf"
            XdfWriter.save(path, recording)
            saved.append(str(path))
        add_name(corpus, label, name)
    except InputError as error:
        log.warning("Enrolled, but not saved. %s", error)
    return tuple(saved)
