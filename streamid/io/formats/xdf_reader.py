"""Read the EEG and the markers of an XDF file, through pyxdf."""

import io
import logging
from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from streamid.errors import InputError
from streamid.io import timestamps, units
from streamid.recording import Array, Header, Marker, Recording

log = logging.getLogger(__name__)

MAGIC = b"XDF:"
_Stream = dict[str, Any]


def read_xdf(content: bytes, name: str, rate_hz: float | None, wanted: str | None) -> Recording:
    """`wanted` is a stream's name or source id; without it, the longest EEG stream."""
    import pyxdf

    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    whole = _whole_chunks(content, name)
    read: Counter[int] = Counter()
    progress: defaultdict[int, list[Counter[int]]] = defaultdict(list)

    def note_order(values: Any, stamps: Array, stream: _Stream, number: int) -> tuple[Any, ...]:
        read[number] += len(stamps)
        if _holds_markers(stream):
            progress[number] += [read.copy()] * len(stamps)
        return values, stamps, stream

    # Dejittering would erase the gaps.
    streams, _ = pyxdf.load_xdf(io.BytesIO(whole), dejitter_timestamps=False, on_chunk=note_order)
    eeg = _choose(streams, name, wanted)
    info, times = eeg["info"], np.asarray(eeg["time_stamps"], np.float64)
    channels = _channels(info)
    count = eeg["time_series"].shape[1]
    labels = [*(_text(channel, "label") for channel in channels), *[""] * count][:count]
    header = Header(name, rate_hz or float(_text(info, "nominal_srate")), tuple(labels))
    stated = [*(_text(channel, "unit") for channel in channels), *[""] * count][:count]
    samples, assumed = units.in_microvolts(eeg["time_series"], stated, name)
    ticks = timestamps.ticks_per_second(times, header)
    times = times / ticks
    header = replace(header, recorded=timestamps.unix_time(times[0]))

    markers: list[Marker] = []
    for stream in streams:
        if stream is not eeg and len(order := progress[stream["info"]["stream_id"]]):
            places = np.clip([read[info["stream_id"]] - 1 for read in order], 0, len(times) - 1)
            markers += _markers(stream, times, ticks, times[places], name)
    return Recording(header, samples, times, tuple(sorted(markers)), "XDF", assumed)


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


def _holds_markers(stream: _Stream) -> bool:
    """Text; or single numbers that come irregularly."""
    info = stream["info"]
    lone = _text(info, "channel_count") == "1" and not float(_text(info, "nominal_srate") or 0)
    return lone or _text(info, "channel_format") == "string"


def _choose(streams: list[_Stream], name: str, wanted: str | None) -> _Stream:
    filled = [s for s in streams if len(s["time_stamps"]) and not _holds_markers(s)]
    named = [s for s in filled if wanted in [_text(s["info"], k) for k in ("name", "source_id")]]
    eeg = [s for s in (named if wanted else filled) if _text(s["info"], "type").upper() == "EEG"]
    eeg = eeg or named
    if not eeg:
        held = ", ".join(
            f"{_text(s['info'], 'name')} ({_text(s['info'], 'type')})" for s in streams
        )
        raise InputError(
            f"{name} has no EEG stream{f' named {wanted}' if wanted else ''} with samples; it "
            f"holds {held or 'nothing'}.{' --stream picks one by name.' if filled else ''}"
        )
    longest = max(eeg, key=lambda stream: len(stream["time_stamps"]))
    if len(eeg) > 1:
        chosen = _text(longest["info"], "name")
        every = ", ".join(_text(stream["info"], "name") for stream in eeg)
        log.warning(
            "%s holds several EEG streams (%s); using the longest, %s. --stream picks another.",
            name, every, chosen,
        )  # fmt: skip
    return longest


def _markers(
    stream: _Stream, times: Array, ticks: float, written_by: Array, name: str
) -> list[Marker]:
    """`written_by` is how far the EEG had come when each marker reached the file."""
    stamps = np.asarray(stream["time_stamps"])
    if times[0] - 60 < np.median(stamps) / ticks < times[-1] + 60:
        stamps = stamps / ticks
    if stamps.max() < times[0] - 60 or stamps.min() > times[-1] + 60:
        log.warning(
            "%s: the markers are on another clock than the EEG; placed them by their order in "
            "the file, to about a second.", name,
        )  # fmt: skip
        stamps = stamps + np.median(written_by[: len(stamps)] - stamps)
    pairs = zip(stamps - times[0], stream["time_series"], strict=True)
    return [Marker(float(onset_s), 0.0, _label(values[0])) for onset_s, values in pairs]


def _label(value: Any) -> str:
    return value if isinstance(value, str) else str(value).removesuffix(".0")


def _child(node: Any, key: str) -> Any:
    """pyxdf wraps every element in a list; an empty one is [None] and an absent one []."""
    return (node.get(key) or [None])[0] if isinstance(node, dict) else None


def _text(node: Any, key: str) -> str:
    value = _child(node, key)
    return value if isinstance(value, str) else ""


def _channels(info: _Stream) -> list[Any]:
    channels = _child(_child(info, "desc"), "channels")
    return list(channels.get("channel", [])) if isinstance(channels, dict) else []
