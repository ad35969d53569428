"""Pack recordings and arrays for the store and for exports, and unpack them."""

import io
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from streamid import limits
from streamid.io import archive
from streamid.io.timestamps import unix_time
from streamid.labels import normalise
from streamid.recording import Arrays, Header, Recording

_MUSE, _EIGHT_NUMBERED = ("TP9", "AF7", "AF8", "TP10"), [f"EEG{n}" for n in range(1, 9)]


def to_bytes(meta: Any, arrays: Arrays) -> bytes:
    """Pack JSON and arrays into one blob."""
    buffer = io.BytesIO()
    archive.pack(buffer, meta, arrays)
    return buffer.getvalue()


def from_bytes(blob: bytes) -> tuple[Any, Arrays]:
    """Return the inverse of `to_bytes`."""
    try:
        return archive.unpack(io.BytesIO(blob), limits.MAX_UNPACKED_BYTES)
    except zlib.error as error:
        if "memory" in str(error):  # which must not pass for damage
            raise MemoryError from error
        raise


def electrode_names(header: Header) -> tuple[str, ...]:
    """Return the labels to store.

    Types are not stored, so a channel that is no EEG loses its label.
    """
    others = header.other_channels
    if others and not any(header.labels):
        return tuple("" if at in others else str(at + 1) for at in range(len(header.labels)))
    return header.electrode_labels


def describe(recordings: Sequence[Recording]) -> tuple[list[dict[str, Any]], Arrays]:
    """Describe a recording for storing.

    Source names are left out: a file's path or a headband's address is nobody's business.
    """
    meta = [
        {"rate_hz": header.rate_hz, "labels": electrode_names(header), "recorded": header.recorded}
        for header in (recording.header for recording in recordings)
    ]
    parts = {str(at): {"samples": r.samples, "times": r.times} for at, r in enumerate(recordings)}
    return meta, archive.nested(parts)


def rebuild(meta: Sequence[dict[str, Any]], arrays: Arrays) -> tuple[Recording, ...]:
    """Return the inverse of `describe`. Raises ValueError or KeyError if the parts do not fit."""
    recordings = []
    for at, each in enumerate(meta):
        recorded = unix_time(each.get("recorded") or 0)
        labels = tuple(map(str, each["labels"]))
        if "recorded" not in each and list(map(normalise, labels)) == _EIGHT_NUMBERED:
            labels = (*_MUSE, *labels[4:])  # which is what format 1 took them for
        header = Header("the enrolment", float(each["rate_hz"]), labels, recorded)
        samples, times = arrays[f"{at}/samples"], arrays[f"{at}/times"]
        if times.ndim != 1 or not len(times) or samples.shape != (len(times), len(header.labels)):
            raise ValueError("a signal does not match its description")
        recordings.append(Recording(header, samples.astype(np.float32), times.astype(np.float64)))
    if not recordings:
        raise ValueError("a sitting has no signal")
    return tuple(recordings)
