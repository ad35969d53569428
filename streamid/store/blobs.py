"""Recordings and arrays as they are kept in the store and in exports."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from streamid import archive, limits
from streamid.recording import Arrays, Header, Recording


def to_bytes(meta: Any, arrays: Arrays) -> bytes:
    buffer = io.BytesIO()
    archive.pack(buffer, meta, arrays)
    return buffer.getvalue()


def from_bytes(blob: bytes) -> tuple[Any, Arrays]:
    return archive.unpack(io.BytesIO(blob), limits.MAX_UNPACKED_BYTES)


def describe(recordings: Sequence[Recording]) -> tuple[list[dict[str, Any]], Arrays]:
    """Source names are left out: a file's path or a headband's address is nobody's business."""
    meta = [{"rate_hz": r.header.rate_hz, "labels": r.header.labels} for r in recordings]
    parts = {str(at): {"samples": r.samples, "times": r.times} for at, r in enumerate(recordings)}
    return meta, archive.nested(parts)


def rebuild(meta: Sequence[dict[str, Any]], arrays: Arrays) -> tuple[Recording, ...]:
    """The inverse of `describe`. Raises ValueError or KeyError if the parts do not fit."""
    recordings = []
    for at, each in enumerate(meta):
        header = Header("the enrolment", float(each["rate_hz"]), tuple(map(str, each["labels"])))
        samples, times = arrays[f"{at}/samples"], arrays[f"{at}/times"]
        if times.ndim != 1 or not len(times) or samples.shape != (len(times), len(header.labels)):
            raise ValueError("a signal does not match its description")
        recordings.append(Recording(header, samples.astype(np.float32), times.astype(np.float64)))
    if not recordings:
        raise ValueError("a sitting has no signal")
    return tuple(recordings)
