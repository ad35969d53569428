"""Work out whose each recording of a corpus is, and from which sitting it comes."""

import logging
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

from streamid.errors import InputError
from streamid.io import tables
from streamid.io.formats.files import natural_order, recordings_in, without_suffixes
from streamid.io.formats.participants import read_names

log = logging.getLogger(__name__)

_SUBJECT = re.compile(r"sub-([^_]+)|subject[-_ ]?(.*\d.*)", re.I)
_SESSION = re.compile(r"ses-([^_]+)|session[-_ ]?(.+)", re.I)
_PHYSIONET = re.compile(r"(S\d+)(R\d+)")


@dataclass(frozen=True)
class Entry:
    """An entry is one recording of a corpus, with its person and its sitting."""

    path: Path
    person: str
    sitting: str


Corpus = dict[str, dict[str, list[Path]]]
"""Files by person and sitting, both in natural order."""


def read_corpus(path: Path) -> Corpus:
    """Read a corpus from a folder in a known layout, or from a CSV of path, subject and session."""
    entries = _listed(path) if path.is_file() else _found(path)
    if not entries:
        raise InputError(f"{path} lists no recordings.")
    corpus: Corpus = defaultdict(lambda: defaultdict(list))
    for entry in sorted(entries, key=lambda e: (natural_order(e.person), natural_order(e.sitting))):
        corpus[entry.person][entry.sitting].append(entry.path)
    return {person: dict(sittings) for person, sittings in corpus.items()}


def earlier_and_last(corpus: Corpus) -> tuple[Corpus, Corpus]:
    """Split a corpus into the earlier sittings and the last.

    Somebody with one sitting is enrolled, but is not tested.
    """
    earlier = {name: dict(list(s.items())[: max(1, len(s) - 1)]) for name, s in corpus.items()}
    last = {name: dict(list(s.items())[-1:]) for name, s in corpus.items() if len(s) > 1}
    return earlier, last


def _found(root: Path) -> list[Entry]:
    entries = [_entry(file, root) for file in recordings_in(root)]
    names = read_names(root)
    labels = {entry.person for entry in entries} - names.keys()
    names = {label: name for label, name in names.items() if name not in labels}
    if sum(entry.person == "P001" for entry in entries) > 1 and "P001" not in names:
        log.warning(
            "P001 is LabRecorder's default name, so its recordings in %s may be of several people. "
            "If so, give each person a folder sub-NAME, or list the files in a CSV of path, "
            "subject and session.", root,
        )  # fmt: skip
    return [replace(entry, person=names.get(entry.person, entry.person)) for entry in entries]


def _listed(path: Path) -> list[Entry]:
    columns = {
        "path": ("path", "file", "filename", "filepath"),
        "subject": ("subject", "person", "name", "participant"),
        "session": ("session", "sitting"),
    }
    entries: dict[Path, Entry] = {}
    for line, row in tables.records(path, columns, {}):
        file = path.parent / Path(row["path"].replace("\\", "/")).expanduser()
        person = tables.plain(row["subject"])
        sitting = tables.plain(row["session"])
        entry = Entry(file, person, re.sub(r"^(\d+)[.,]0+$", r"\1", sitting))
        if re.fullmatch(r"\d{1,2}[./-]\d{1,2}[./-]\d{2,4}.*", entry.sitting):
            raise InputError(
                f"{path}, line {line}: the order of sessions such as {entry.sitting} is "
                "ambiguous; number them, or write dates as 2024-01-31."
            )
        if entries.setdefault(file.resolve(), entry) != entry:
            raise InputError(f"{path}, line {line}, lists {row['path']} a second time.")
    return list(entries.values())


def _entry(file: Path, root: Path) -> Entry:
    """Return whose recording this is, and from which sitting.

    Without a session in its path, each file of a person is a sitting of its own.
    """
    folders = file.relative_to(root).parts[:-1]
    stem = without_suffixes(file)
    if run := _PHYSIONET.fullmatch(stem):
        return Entry(file, run[1], run[2])

    def first(pattern: re.Pattern[str]) -> str | None:
        matches = (pattern.fullmatch(part) for part in (*folders, *stem.split("_")))
        return next((match[1] or match[2] for match in matches if match), None)

    if subject := first(_SUBJECT):
        return Entry(file, subject, first(_SESSION) or "1")
    if not folders:
        raise InputError(
            f"Cannot tell whose recording {file} is; use a folder per person (sub-X/ses-Y), or "
            "a CSV of path, subject and session."
        )
    return Entry(file, folders[0], first(_SESSION) or (folders[1] if folders[1:] else stem))
