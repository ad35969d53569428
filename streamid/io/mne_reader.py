"""Laboratory formats, through MNE."""

import io
import logging
import shutil
import tempfile
import warnings
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from streamid import limits
from streamid.errors import InputError
from streamid.io import units
from streamid.recording import Header, Marker, Recording

log = logging.getLogger(__name__)

_READERS = {
    ".edf": "edf", ".bdf": "bdf", ".vhdr": "brainvision", ".fif": "fif", ".set": "eeglab",
    ".raw": "egi", ".mff": "egi",
}  # fmt: skip
_JOINS = ("edge", "boundary", "bad boundary", "bad_acq_skip", "new segment")
_JOIN_GAP_S = 0.05  # just enough for the timeline to see


def suffix_for(head: bytes) -> str | None:
    """The file name ending that MNE expects for a file that starts with these bytes."""
    if head.startswith(b"0       "):
        return ".edf"
    if head.startswith(b"\xffBIOSEMI"):
        return ".bdf"
    if b"Vision" in head[:20] and b"Header File" in head[:80]:
        return ".vhdr"
    if head.startswith(b"\0\0\0\x64\0\0\0\x1f"):
        return ".fif"
    if head.startswith(b"MATLAB"):
        return ".set"
    if 2 <= int.from_bytes(head[:4]) <= 7 and 1900 < int.from_bytes(head[4:6]) < 2200:
        return ".raw"
    return None


def read_with_mne(path: Path, suffix: str, name: str, rate_hz: float | None) -> Recording:
    import mne

    # Windows cannot delete a file that MNE still holds open after an error.
    scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    with scratch as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if path.suffix.lower() != suffix and path.is_file():  # MNE goes by the name
            path = Path(shutil.copyfile(path, Path(folder, f"copy{suffix}")))
        options = {"encoding": "latin1"} if suffix in (".edf", ".bdf") else {}
        # MNE and mffpy print their remarks, and standard output may be carrying JSON.
        with mne.use_log_level("warning"), redirect_stdout(io.StringIO()):
            raw = getattr(mne.io, f"read_raw_{_READERS[suffix]}")(path, **options)
            recording = _convert(raw, name, rate_hz)
    if any("does not match the file size" in str(warning.message) for warning in caught):
        log.warning("%s is shorter than its header says; reading what is there.", name)
    if any(str(warning.message).startswith("Omitted") for warning in caught):
        log.warning("%s has annotations outside its signal; they are left out.", name)
    return recording


def _convert(raw: Any, name: str, rate_hz: float | None) -> Recording:
    picks = [index for index, kind in enumerate(raw.get_channel_types()) if kind == "eeg"]
    if not picks or not raw.n_times:
        raise InputError(f"{name} has no EEG samples.")
    header = Header(
        name, rate_hz or float(raw.info["sfreq"]), tuple(raw.ch_names[i] for i in picks)
    )
    if 8 * len(picks) * int(raw.n_times) > limits.MAX_UNPACKED_BYTES:
        raise InputError(f"{name} unpacks to over {limits.MAX_UNPACKED_BYTES >> 30} GiB; split it.")
    samples = units.in_microvolts(raw.get_data(picks).T, "volts")

    times = np.arange(len(samples)) / header.rate_hz
    events = []
    for note in raw.annotations:
        at = round((note["onset"] - raw.first_time) * raw.info["sfreq"])
        if not note["description"].casefold().startswith(_JOINS):
            events.append((at, note))
        elif at > 0:
            times[at:] += _JOIN_GAP_S
    joined_s = times - np.arange(len(samples)) / header.rate_hz
    markers = [
        Marker(
            float(at / header.rate_hz + joined_s[np.clip(at, 0, len(times) - 1)]),
            float(note["duration"]),
            _utf8(str(note["description"])),
            channel,
        )
        for at, note in events
        for channel in note.get("ch_names") or [""]
    ]
    return Recording(header, samples, times, tuple(markers))


def _utf8(text: str) -> str:
    """EDF+ asks for UTF-8, but Latin-1 is common; text is read as the latter, which cannot fail."""
    try:
        return text.encode("latin1").decode()
    except UnicodeError:
        return text
