"""Read laboratory formats through MNE."""

import io
import logging
import os
import re
import shutil
import tempfile
import warnings
from contextlib import redirect_stdout
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from streamid import limits
from streamid.errors import InputError
from streamid.io import timestamps, units
from streamid.io.formats import markers
from streamid.io.formats.annotations import placed
from streamid.recording import Header, Marker, Recording

log = logging.getLogger(__name__)

_READERS = {
    ".vhdr": "BrainVision",
    ".ahdr": "BrainVision",
    ".fif": "FIF",
    ".set": "EEGLAB",
    ".raw": "EGI",
    ".mff": "EGI",
}


def suffix_for(head: bytes) -> str | None:
    """Return the file name ending that MNE expects for a file that starts with these bytes."""
    if b"Vision" in head[:20] and b"Header File" in head[:80]:
        return ".ahdr" if b"V-Amp" in head[:80] else ".vhdr"  # whose data hide one more channel
    if head.startswith(b"\0\0\0\x64\0\0\0\x1f"):
        return ".fif"
    if head.startswith(b"MATLAB"):
        return ".set"
    if 2 <= int.from_bytes(head[:4]) <= 7 and 1900 < int.from_bytes(head[4:6]) < 2200:
        return ".raw"
    return None


def read_with_mne(path: Path, suffix: str, name: str, rate_hz: float | None) -> Recording:
    """Return a recording in one of the formats that MNE reads for us."""
    import mne

    if suffix == ".set" and find_spec("pymatreader") is None:
        with path.open("rb") as file:
            if file.read(10) == b"MATLAB 7.3":
                raise InputError(
                    f"{name} is a MATLAB 7.3 file; `pip install pymatreader` to read it, or save "
                    "it from EEGLAB in an earlier format or as EDF."
                )
    # Windows cannot delete a file that MNE still holds open after an error.
    scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    with scratch as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if path.suffix != suffix and path.is_file():  # MNE goes by the name, in small letters
            path = _renamed(path, suffix, Path(folder))
        # MNE and mffpy print their remarks, and standard output may be carrying JSON.
        with mne.use_log_level("warning"), redirect_stdout(io.StringIO()):
            raw = getattr(mne.io, f"read_raw_{_READERS[suffix].lower()}")(path)
            recording = replace(from_raw(raw, name, rate_hz), layout=_READERS[suffix])
    if any(str(warning.message).startswith("Omitted") for warning in caught):
        log.warning("%s has annotations outside its signal; they are left out.", name)
        left_out = (*recording.left_out, "some of its markers: they lie outside the signal")
        return replace(recording, left_out=left_out)
    return recording


def _renamed(path: Path, suffix: str, folder: Path) -> Path:
    """Return a copy under the name that MNE expects, beside the files that its header names."""
    named = (
        re.findall(rb"File=(.+?)\s*$", path.read_bytes(), re.M) if suffix.endswith("hdr") else []
    )
    wanted = {os.fsdecode(name).casefold(): os.fsdecode(name) for name in named}
    for sibling in path.parent.iterdir():
        if sibling.name.casefold() in wanted:
            shutil.copyfile(sibling, folder / wanted[sibling.name.casefold()])
        elif suffix == ".set" and sibling.name.casefold() == f"{path.stem}.fdt".casefold():
            shutil.copyfile(sibling, folder / "copy.fdt")
    return Path(shutil.copyfile(path, folder / f"copy{suffix}"))


def from_raw(raw: Any, name: str, rate_hz: float | None = None) -> Recording:
    """Return the EEG of an `mne.io.Raw`. A channel that is marked bad becomes NaN."""
    picks = [index for index, kind in enumerate(raw.get_channel_types()) if kind == "eeg"]
    if not picks or not raw.n_times:
        raise InputError(f"{name} has no EEG samples.")
    date = raw.info["meas_date"]
    labels = tuple(raw.ch_names[i] for i in picks)
    recorded = timestamps.unix_time(date.timestamp()) if date else None
    header = Header(name, rate_hz or float(raw.info["sfreq"]), labels, recorded)
    if 8 * len(picks) * int(raw.n_times) > limits.MAX_UNPACKED_BYTES:
        raise InputError(f"{name} unpacks to over {limits.MAX_UNPACKED_BYTES >> 30} GiB; split it.")
    samples, assumed = units.in_microvolts(raw.get_data(picks).T, ["volts"] * len(picks), name)
    samples[:, np.isin(labels, raw.info["bads"])] = np.nan
    stretch = raw.info["sfreq"] / header.rate_hz
    notes = [
        Marker(float(onset_s) * stretch, float(note["duration"]), str(note["description"]), channel)
        for note, onset_s in zip(
            raw.annotations, raw.annotations.onset - raw.first_time, strict=True
        )
        for channel in note.get("ch_names") or [""]
    ]
    times = np.arange(len(samples)) / header.rate_hz
    left_out = []
    annotated = {round(note.onset_s * header.rate_hz) for note in notes}
    for at, (label, kind) in enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True)):
        if kind == "stim":  # some readers give each event as an annotation too
            coded = markers.of_channel(raw.get_data([at])[0], times)
            notes += [
                each for each in coded if round(each.onset_s * header.rate_hz) not in annotated
            ]
            annotated |= {round(each.onset_s * header.rate_hz) for each in coded}
        if kind != "eeg":
            left_out.append(f"channel {label}: the type is {kind}")
    left_out += [
        f"channel {label}: it is marked bad" for label in raw.info["bads"] if label in labels
    ]
    times, found, outside = placed(notes, times, name)
    return Recording(header, samples, times, found, assumed=assumed, left_out=(*left_out, *outside))
