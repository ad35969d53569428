"""Read the EEG, the markers and the other streams of an XDF file, through pyxdf."""

import io
import logging
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any
from xml.etree.ElementTree import Element, tostring

import numpy as np

from streamid.errors import InputError
from streamid.io import timestamps, units
from streamid.io.description import channels_of
from streamid.io.formats import markers
from streamid.recording import Array, Companion, Header, Marker, Recording, holds_markers

log = logging.getLogger(__name__)

MAGIC = b"XDF:"
_Stream = dict[str, Any]


def read_xdf(content: bytes, name: str, rate_hz: float | None, wanted: str | None) -> Recording:
    """`wanted` is a stream's name, source id or number; without it, the longest EEG stream."""
    streams, file_header, progress = _load(_whole_chunks(content, name))
    eeg = _choose(streams, name, wanted)
    header, samples, assumed = _signal(eeg, name, rate_hz)
    stamps = np.asarray(eeg["time_stamps"], np.float64)
    ticks = timestamps.ticks_per_second(stamps, header)
    times = stamps / ticks

    companions, left_out = [], []
    for stream in (stream for stream in streams if stream is not eeg):
        if _is_eeg(stream):
            why = "it is another EEG stream" if len(stream["time_stamps"]) else "it is empty"
            left_out.append(f"stream {_text(stream['info'], 'name')}: {why}")
            continue
        eeg_read = [
            read[eeg["info"]["stream_id"]] for read in progress[stream["info"]["stream_id"]]
        ]
        written_by = times[np.clip(np.array(eeg_read, int) - 1, 0, len(times) - 1)]
        companions.append(_companion(stream, _on_eeg_clock(stream, times, ticks, written_by, name)))

    recorded = _date(file_header) or timestamps.unix_time(times[0])
    header = replace(header, recorded=recorded, companions=tuple(companions))
    found = _markers(header, eeg["time_series"], times)
    return Recording(header, samples, times, tuple(found), "XDF", assumed, tuple(left_out))


def _load(content: bytes) -> tuple[list[_Stream], Any, dict[int, list[Counter[int]]]]:
    """The streams, the file's header, and for each sample of each stream that is not EEG, how many
    samples of every stream the file held before it."""
    import pyxdf

    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    read: Counter[int] = Counter()
    progress: defaultdict[int, list[Counter[int]]] = defaultdict(list)

    def note_order(values: Any, stamps: Array, stream: _Stream, number: int) -> tuple[Any, ...]:
        read[number] += len(stamps)
        if not _is_eeg(stream):
            progress[number] += [read.copy()] * len(stamps)
        return values, stamps, stream

    # Dejittering would erase the gaps.
    streams, header = pyxdf.load_xdf(
        io.BytesIO(content), dejitter_timestamps=False, on_chunk=note_order
    )
    return streams, header, progress


def _signal(
    eeg: _Stream, name: str, rate_hz: float | None
) -> tuple[Header, Array, tuple[str, ...]]:
    """A stream's header, its samples in microvolts, and what was assumed."""
    values = eeg["time_series"]
    channels = channels_of(_description(eeg), values.shape[1])
    scaled = values * channels.scales if (channels.scales != 1).any() else values
    samples, assumed = units.in_microvolts(scaled, channels.units, name)
    if not (rate_hz := rate_hz or _rate_hz(eeg)):
        rate_hz = timestamps.estimate_rate(np.asarray(eeg["time_stamps"], np.float64)) or 0.0
        if rate_hz:
            log.warning("%s states no rate; its timestamps show %g Hz.", name, rate_hz)
            assumed += (f"its rate is {rate_hz:g} Hz, from its timestamps",)
    kinds = channels.kinds if any(channels.kinds) else ()
    return Header(name, rate_hz, channels.labels, kinds=kinds), samples, assumed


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


def _rate_hz(stream: _Stream) -> float:
    return float(_text(stream["info"], "nominal_srate") or 0)


def _holds_markers(stream: _Stream) -> bool:
    kind, form, count = (
        _text(stream["info"], key) for key in ("type", "channel_format", "channel_count")
    )
    return holds_markers(kind, _rate_hz(stream), form, int(count))


def _is_eeg(stream: _Stream) -> bool:
    return _text(stream["info"], "type").upper() == "EEG" and not _holds_markers(stream)


def _choose(streams: list[_Stream], name: str, wanted: str | None) -> _Stream:
    filled = [s for s in streams if len(s["time_stamps"]) and not _holds_markers(s)]
    numbered = dict(enumerate(filter(_is_eeg, filled), 1))
    named = [s for s in filled if wanted in [_text(s["info"], k) for k in ("name", "source_id")]]
    named = named or [stream for number, stream in numbered.items() if str(number) == wanted]
    eeg = list(filter(_is_eeg, named if wanted else filled)) or named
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
        every = "; ".join(
            f"{number}: {_text(stream['info'], 'name')}, {len(stream['time_stamps']):,} samples"
            for number, stream in numbered.items()
        )
        log.warning(
            "%s holds several EEG streams (%s). Using the longest, %s. --stream picks another, by "
            "its name or number.", name, every, _text(longest["info"], "name"),
        )  # fmt: skip
    return longest


def _on_eeg_clock(
    stream: _Stream, times: Array, ticks: float, written_by: Array, name: str
) -> Array:
    """A stream's timestamps. `written_by` is how far the EEG had come as each was written."""
    stamps = np.asarray(stream["time_stamps"], np.float64)
    if not len(stamps):
        return stamps
    if times[0] - 60 < np.median(stamps) / ticks < times[-1] + 60:
        stamps = stamps / ticks
    if stamps.max() < times.min() - 60 or stamps.min() > times.max() + 60:
        if _holds_markers(stream):
            log.warning(
                "%s: the markers are on another clock than the EEG; placed them by their order in "
                "the file, to about a second.", name,
            )  # fmt: skip
        stamps = stamps + np.median(written_by[: len(stamps)] - stamps)
    return stamps


def _companion(stream: _Stream, times: Array) -> Companion:
    info = stream["info"]
    form, count = _text(info, "channel_format"), int(_text(info, "channel_count"))
    values = np.array(stream["time_series"], object if form == "string" else None)
    return Companion(
        name=_text(info, "name"),
        kind=_text(info, "type"),
        rate_hz=_rate_hz(stream),
        form=form,
        values=values.reshape(len(times), count),
        times=times,
        source_id=_text(info, "source_id"),
        description=tostring(_description(stream), "unicode"),
    )


def _markers(header: Header, values: Array, times: Array) -> list[Marker]:
    """Those of the marker streams; if there are none, those of the EEG's own trigger channels."""
    found = []
    for each in header.companions:
        if holds_markers(each.kind, each.rate_hz, each.form, each.values.shape[1]):
            found += markers.of_stream(each, times[0])
    if not found:
        kinds = header.kinds or header.labels
        for at, names in enumerate(zip(header.labels, kinds, strict=True)):
            if any(map(markers.TRIGGER_LABEL.fullmatch, names)) and not (values[:, at] % 1).any():
                found += markers.of_channel(values[:, at], times - times[0])
    return sorted(found, key=lambda marker: marker.onset_s)


def _date(file_header: Any) -> float | None:
    with suppress(ValueError, OSError, OverflowError):  # a date is never essential
        text = _text((file_header or {}).get("info"), "datetime")
        return timestamps.unix_time(datetime.fromisoformat(text).timestamp())
    return None


def _description(stream: _Stream) -> Element:
    return _element("desc", _child(stream["info"], "desc"))


def _element(tag: str, node: Any) -> Element:
    """The XML that pyxdf made this node of."""
    element = Element(tag)
    if isinstance(node, dict):
        element.extend(_element(key, each) for key, listed in node.items() for each in listed)
    else:
        element.text = node
    return element


def _child(node: Any, key: str) -> Any:
    """pyxdf wraps every element in a list; an empty one is [None] and an absent one []."""
    return (node.get(key) or [None])[0] if isinstance(node, dict) else None


def _text(node: Any, key: str) -> str:
    value = _child(node, key)
    return value if isinstance(value, str) else ""
