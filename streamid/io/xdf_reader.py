"""Read the EEG and the markers of an XDF file, through pyxdf."""

import io
import logging
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from streamid.errors import InputError
from streamid.io import units
from streamid.recording import Array, Header, Marker, Recording

log = logging.getLogger(__name__)

MAGIC = b"XDF:"
_Stream = dict[str, Any]


def read_xdf(content: bytes, name: str, rate_hz: float | None) -> Recording:
    import pyxdf

    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    whole = _whole_chunks(content, name)
    read: Counter[int] = Counter()
    progress: defaultdict[int, list[Counter[int]]] = defaultdict(list)

    def note_order(values: Any, stamps: Array, stream: _Stream, number: int) -> tuple[Any, ...]:
        read[number] += len(stamps)
        if _text(stream["info"], "channel_format") == "string":
            progress[number] += [read.copy()] * len(stamps)
        return values, stamps, stream

    # Dejittering would erase the gaps.
    streams, _ = pyxdf.load_xdf(io.BytesIO(whole), dejitter_timestamps=False, on_chunk=note_order)
    eeg = _choose(streams, name)
    info, times = eeg["info"], np.asarray(eeg["time_stamps"], np.float64)
    channels = _channels(info)
    count = eeg["time_series"].shape[1]
    labels = [*(_text(channel, "label") for channel in channels), *[""] * count][:count]
    header = Header(name, rate_hz or float(_text(info, "nominal_srate")), tuple(labels))
    stated = Counter(_text(channel, "unit") for channel in channels).most_common(1)
    samples = units.in_microvolts(eeg["time_series"], stated[0][0] if stated else "")

    markers: list[Marker] = []
    for stream in streams:
        if len(order := progress[stream["info"]["stream_id"]]):
            written_by = times[
                np.clip([r[info["stream_id"]] - 1 for r in order], 0, len(times) - 1)
            ]
            markers += _markers(stream, times, written_by, name)
    return Recording(header, samples, times, tuple(sorted(markers)))


def _whole_chunks(content: bytes, name: str) -> bytes:
    """Drop a last chunk that is cut off: pyxdf may fail on it, or invent its end."""
    at = len(MAGIC)
    while at < len(content):
        width = content[at]
        if width not in (1, 4, 8):
            log.warning("%s is damaged after byte %d; reading what can be recovered.", name, at)
            return content if content[at:].strip(b"\0") else content[:at]
        end = at + 1 + width + int.from_bytes(content[at + 1 : at + 1 + width], "little")
        if end > len(content):
            log.warning("%s is cut off; reading it up to its last whole chunk.", name)
            return content[:at]
        at = end
    return content


def _choose(streams: list[_Stream], name: str) -> _Stream:
    eeg = [
        stream
        for stream in streams
        if _text(stream["info"], "type").upper() == "EEG"
        and _text(stream["info"], "channel_format") != "string"
        and len(stream["time_stamps"])
    ]
    if not eeg:
        held = ", ".join(
            f"{_text(s['info'], 'name')} ({_text(s['info'], 'type')})" for s in streams
        )
        raise InputError(f"{name} has no EEG stream with samples; it holds {held or 'nothing'}.")
    longest = max(eeg, key=lambda stream: len(stream["time_stamps"]))
    if len(eeg) > 1:
        chosen = _text(longest["info"], "name")
        log.warning("%s holds %d EEG streams; using the longest, %s.", name, len(eeg), chosen)
    return longest


def _markers(stream: _Stream, times: Array, written_by: Array, name: str) -> list[Marker]:
    """`written_by` is how far the EEG had come when each marker reached the file."""
    stamps = np.asarray(stream["time_stamps"])
    if stamps.max() < times[0] - 60 or stamps.min() > times[-1] + 60:
        log.warning(
            "%s: the markers are on another clock than the EEG; placed them by their order in "
            "the file, to about a second.", name,
        )  # fmt: skip
        stamps = stamps + np.median(written_by[: len(stamps)] - stamps)
    pairs = zip(stamps - times[0], stream["time_series"], strict=True)
    return [Marker(float(onset_s), 0.0, values[0]) for onset_s, values in pairs]


def _child(node: Any, key: str) -> Any:
    """pyxdf wraps every element in a list; an empty one is [None] and an absent one []."""
    return (node.get(key) or [None])[0] if isinstance(node, dict) else None


def _text(node: Any, key: str) -> str:
    value = _child(node, key)
    return value if isinstance(value, str) else ""


def _channels(info: _Stream) -> list[Any]:
    channels = _child(_child(info, "desc"), "channels")
    return list(channels.get("channel", [])) if isinstance(channels, dict) else []
