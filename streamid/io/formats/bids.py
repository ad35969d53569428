"""Find the raw data of a BIDS data set, and read the tables that lie beside a recording.

derivatives/, sourcedata/ and other kinds of data are passed over. *_channels.tsv gives types, units
and bad channels, *_events.tsv gives the markers, and *_scans.tsv gives the date.
"""

import math
import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from streamid.errors import InputError
from streamid.io import tables, timestamps, units
from streamid.io.formats.annotations import placed
from streamid.labels import normalise
from streamid.recording import Array, Marker, Recording

_NOT_RAW = {"derivatives", "sourcedata"}
_NOT_RAW_AT_ROOT = {"code", "docs", "phenotype", "stimuli"}
_OTHER_DATATYPES = {
    "anat", "beh", "dwi", "emg", "fmap", "func", "ieeg", "meg", "micr", "motion", "mrs", "nirs",
    "perf", "pet",
}  # fmt: skip
_SIDECAR = re.compile(
    r"participants\.|(.*_)?(events|channels|electrodes|scans|sessions)\.|.*_(physio\w*|stim)\.tsv"
)
_RECORDING = re.compile(r"(sub-.+)_eeg\.")
_LEVELS = 4  # eeg, ses, sub and the root


def is_not_raw_eeg(entry: Path) -> bool:
    """Return whether an entry of a folder is a sidecar, a copy or another kind of data."""
    name = entry.name.casefold()
    parent = entry.parent
    if not entry.is_dir():
        return bool(_SIDECAR.match(entry.name))
    return (
        name in _NOT_RAW
        or (name in _NOT_RAW_AT_ROOT and (parent / "dataset_description.json").exists())
        or (name in _OTHER_DATATYPES and parent.name.startswith(("sub-", "ses-")))
    )


def sidecars(path: Path) -> dict[str, Path]:
    """Return the nearest `channels`, `events` and `scans` tables, by the inheritance principle."""
    if not (named := _RECORDING.match(path.name)):
        return {}
    entities = set(named[1].split("_"))
    found: dict[str, Path] = {}
    for folder in path.absolute().parents[:_LEVELS]:
        for table in sorted(folder.glob("*.tsv"), key=lambda table: -len(table.name)):
            *own, kind = table.stem.split("_")
            if kind in ("channels", "events", "scans") and entities.issuperset(own):
                found.setdefault(kind, table)
        if not re.fullmatch(r"eeg|(sub|ses)-.+", folder.name):
            break
    return found


def annotated(recording: Recording, path: Path) -> Recording:
    """Return the recording with what its sidecars say.

    They give channel types, units, bad channels, events and the date.
    """
    found = sidecars(path)
    if "channels" in found:
        recording = _with_channels(recording, found["channels"])
    if "events" in found and tables.read_text(found["events"]).strip():
        recording = _with_events(recording, found["events"])
    if "scans" in found and (recorded := _acquired(path, found["scans"])):
        recording = replace(recording, header=replace(recording.header, recorded=recorded))
    return recording


def _with_channels(recording: Recording, table: Path) -> Recording:
    optional = {"type": ("type",), "units": ("units", "unit"), "status": ("status",)}
    rows = {
        normalise(row["name"]): row
        for _, row in tables.records(table, {"name": ("name",)}, optional)
    }
    unlisted = dict.fromkeys(optional, "")
    described = [rows.get(normalise(label), unlisted) for label in recording.header.labels]
    kept = [at for at, row in enumerate(described) if row["type"].upper() in ("EEG", "", "N/A")]
    if not kept:
        raise InputError(f"{table} gives none of the recording's channels the type EEG.")
    samples = _in_one_unit(recording.samples[:, kept], [described[at]["units"] for at in kept])
    labels = tuple(recording.header.labels[at] for at in kept)
    bad = np.array([described[at]["status"].casefold() == "bad" for at in kept])
    samples[:, bad] = np.nan
    notes = [f"{label} is left out: {table.name} marks it bad" for label in np.array(labels)[bad]]
    left_out = [
        f"channel {label}: {table.name} gives it the type {row['type']}"
        for at, (label, row) in enumerate(zip(recording.header.labels, described, strict=True))
        if at not in kept
    ]
    return replace(
        recording,
        header=replace(recording.header, labels=labels, kinds=()),
        samples=samples,
        assumed=(*recording.assumed, *notes),
        left_out=(*recording.left_out, *left_out),
    )


def _in_one_unit(samples: Array, stated: list[str]) -> Array:
    """Bring the channels to one unit.

    Readers settle the commonest unit by size. A channel in another unit is converted only if that
    brings it nearer to the rest, since the file's own header may have done so already.
    """
    factors = np.array([units.stated_factor(unit) or 0.0 for unit in stated])
    if not (usual := Counter(factors.tolist()).most_common(1)[0][0]):
        return samples
    sizes = np.log(np.median(np.abs(np.diff(np.nan_to_num(samples), axis=0)), axis=0) + 1e-30)
    shifts = np.log(np.where(factors > 0, factors / usual, 1))
    excess = sizes - np.median(sizes[factors == usual])
    return units.scaled(samples, np.exp(shifts * (np.abs(excess + shifts) < np.abs(excess))))


def _with_events(recording: Recording, table: Path) -> Recording:
    optional = {"duration": ("duration",), "type": ("trialtype",), "value": ("value",)}
    records = list(tables.records(table, {}, {"onset": ("onset",)} | optional, needs="onset"))
    mark = tables.decimal_mark(row[key] for _, row in records for key in ("onset", "duration"))
    notes = []
    for line, row in records:
        try:
            onset_s, duration_s = (tables.number(row[key], mark) for key in ("onset", "duration"))
        except ValueError:
            raise InputError(f"{table}, line {line}, has a time that is no number.") from None
        label = next((row[key] for key in ("type", "value") if row[key] not in ("", "n/a")), "")
        if label and math.isfinite(onset_s):
            lasting_s = duration_s if 0 < duration_s < math.inf else 0.0
            notes.append(Marker(onset_s, lasting_s, tables.plain(label)))
    if not notes:
        return recording
    start_s = recording.times[0]
    times, markers, outside = placed(notes, recording.times - start_s, table.name)
    left_out = (*recording.left_out, *outside)
    return replace(recording, times=start_s + times, markers=markers, left_out=left_out)


def _acquired(path: Path, table: Path) -> float | None:
    with suppress(InputError, ValueError, OSError, OverflowError):  # a date is never essential
        for _, row in tables.records(table, {"file": ("filename",)}, {"time": ("acqtime",)}):
            if row["file"].rpartition("/")[2] == path.name:
                return timestamps.unix_time(datetime.fromisoformat(row["time"]).timestamp())
    return None
