"""Read the EEG, the markers and the other streams of an XDF file.

A file that is cut off is read up to its last whole chunk, and a damaged one goes on from its next
Boundary chunk. Channels of the EEG stream that have another type are left out.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace
from typing import cast
from xml.etree.ElementTree import Element, tostring

import numpy as np

from streamid.errors import InputError
from streamid.io import timestamps, units
from streamid.io.as_sent import Conversion, with_description
from streamid.io.description import channels_of, description_of
from streamid.io.formats import markers
from streamid.io.formats.xdf_chunks import XdfFile, XdfStream
from streamid.labels import listed
from streamid.recording import Array, Companion, Header, Marker, Recording, may_hold_markers

log = logging.getLogger(__name__)

_GLIMPSES, _GLIMPSE = 16, 256  # stretches, and samples in each, that show a long signal's unit
_PIECE = 2**16  # samples
_NOISE_S = 0.005  # LSL's measurements of one offset differ by far less


@dataclass(frozen=True)
class _OnDisk:
    """This stands for a recording's samples, and reads a slice of them when it is asked for."""

    count: int
    read: Callable[[int, int], Array]

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, part: slice) -> Array:
        start, stop, _ = part.indices(self.count)
        return self.read(start, max(start, stop))


def read_xdf(
    path: Path, name: str, rate_hz: float | None, wanted: str | None, *, as_sent: bool = False
) -> Recording:
    """Read an XDF file.

    `wanted` is a stream's name, source id or number. Without it, the longest EEG stream is read.

    `as_sent` is for passing a recording on. Its samples then stay on disk, to be taken in slices,
    and channels that are not EEG keep their values.
    """
    file = XdfFile(path, name)
    streams = list(file.streams.values())
    eeg = _choose(streams, name, wanted)
    times = synchronised(eeg, name)
    header, assumed = _header(eeg, times, name, rate_hz)
    if as_sent:
        header = with_description(header, description_of(eeg.info), eeg.form)
    samples, guessed = (_on_disk if as_sent else _whole)(eeg, header, len(times))
    ticks = timestamps.ticks_per_second(times[:_PIECE], header)
    times /= ticks

    companions, left_out = [], []
    for stream in (stream for stream in streams if stream is not eeg):
        if _is_eeg(stream):
            why = "it is another EEG stream" if stream.stamps else "it is empty"
            left_out.append(f"stream {stream.name}: {why}")
        else:
            companions.append(_companion(stream, _on_eeg_clock(stream, eeg, times, ticks, name)))

    recorded = _date(file.header) or timestamps.unix_time(times[0])
    header = replace(header, recorded=recorded, companions=tuple(companions))
    found = tuple(_markers(header, eeg, times))
    return Recording(
        header, samples, times, found, "XDF", (*guessed, *assumed), tuple(left_out), eeg.name
    )


def _header(
    eeg: XdfStream, stamps: Array, name: str, rate_hz: float | None
) -> tuple[Header, tuple[str, ...]]:
    """Return a stream's header, and what was assumed."""
    channels = channels_of(description_of(eeg.info), eeg.channels)
    assumed = tuple[str, ...]()
    if not (rate_hz := rate_hz or eeg.rate_hz):
        rate_hz = timestamps.estimate_rate(stamps) or 0.0
        if rate_hz:
            log.warning("%s states no rate; its timestamps show %g Hz.", name, rate_hz)
            assumed = (f"its rate is {rate_hz:g} Hz, from its timestamps",)
    kinds = channels.kinds if any(channels.kinds) else ()
    return Header(name, rate_hz, channels.labels, kinds=kinds), assumed


def _whole(eeg: XdfStream, header: Header, count: int) -> tuple[Array, tuple[str, ...]]:
    """Return the samples in microvolts, and what was assumed."""
    values = eeg.values(0, count)
    channels = channels_of(description_of(eeg.info), eeg.channels)
    scaled = values * channels.scales if (channels.scales != 1).any() else values
    return units.in_microvolts(scaled, channels.units, header.name)


def _on_disk(eeg: XdfStream, header: Header, count: int) -> tuple[Array, tuple[str, ...]]:
    starts = range(0, count, max(_GLIMPSE, count // _GLIMPSES))
    glimpses = np.concatenate([eeg.values(at, min(count, at + _GLIMPSE)) for at in starts])
    convert = Conversion(header, glimpses)
    samples = _OnDisk(count, lambda start, stop: convert(eeg.values(start, stop)))
    return cast(Array, samples), convert.assumed


def _holds_markers(stream: XdfStream) -> bool:
    return may_hold_markers(stream.kind, stream.rate_hz, stream.form, stream.channels)


def _is_eeg(stream: XdfStream) -> bool:
    return stream.kind.upper() == "EEG" and not _holds_markers(stream)


def _choose(streams: list[XdfStream], name: str, wanted: str | None) -> XdfStream:
    filled = [stream for stream in streams if stream.stamps and not _holds_markers(stream)]
    numbered = dict(enumerate(filter(_is_eeg, filled), 1))
    named = [stream for stream in filled if wanted in (stream.name, stream.source_id)]
    named = named or [stream for number, stream in numbered.items() if str(number) == wanted]
    eeg = list(filter(_is_eeg, named if wanted else filled)) or named
    if not eeg:
        held = listed([f"{stream.name[:60]} ({stream.kind[:30]})" for stream in streams], ", ")
        raise InputError(
            f"{name} has no EEG stream{f' named {wanted}' if wanted else ''} with samples; it "
            f"holds {held or 'nothing'}.{' --stream picks one by name.' if filled else ''}"
        )
    longest = max(eeg, key=lambda stream: len(stream.stamps))
    if len(eeg) > 1:
        sizes = [
            f"{number}: {stream.name[:60]}, {len(stream.stamps):,} samples"
            for number, stream in numbered.items()
        ]
        every = listed(sizes, "; ")
        log.warning(
            "%s holds several EEG streams (%s). Using the longest, %s. --stream picks another, by "
            "its name or number.", name, every, longest.name,
        )  # fmt: skip
    return longest


def _on_eeg_clock(
    stream: XdfStream, eeg: XdfStream, times: Array, ticks: float, name: str
) -> Array:
    """Return a stream's timestamps, on the clock of the EEG's `times`."""
    stamps = synchronised(stream, name)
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
        eeg_before = np.array(eeg.counts)[np.searchsorted(eeg.places, stream.places)]
        written_by = times[np.clip(eeg_before - 1, 0, len(times) - 1)]
        written_by = np.repeat(written_by, np.diff(stream.counts))
        stamps = stamps + np.median(written_by[: len(stamps)] - stamps)
    return stamps


def _companion(stream: XdfStream, times: Array) -> Companion:
    values = stream.values(0, len(times))
    description = description_of(stream.info)
    facts = stream.name, stream.kind, stream.rate_hz, stream.form
    return Companion(*facts, values, times, stream.source_id, tostring(description, "unicode"))


def _markers(header: Header, eeg: XdfStream, times: Array) -> list[Marker]:
    """Return the markers of the marker streams, or else those of the EEG's trigger channels."""
    found = []
    for each in header.companions:
        if each.holds_markers:
            found += markers.of_stream(each, times[0])
    if not found:
        kinds = header.kinds or header.labels
        for at, names in enumerate(zip(header.labels, kinds, strict=True)):
            if any(map(markers.TRIGGER_LABEL.fullmatch, names)):
                codes = _column(eeg, at, len(times))
                found += [] if (codes % 1).any() else markers.of_channel(codes, times - times[0])
    return sorted(found, key=lambda marker: marker.onset_s)


def _column(stream: XdfStream, channel: int, count: int) -> Array:
    pieces = (stream.values(at, min(count, at + _PIECE)) for at in range(0, count, _PIECE))
    return np.concatenate([piece[:, channel].copy() for piece in pieces])


def _date(header: Element) -> float | None:
    with suppress(ValueError, OSError, OverflowError):  # a date is never essential
        text = header.findtext("datetime") or ""
        return timestamps.unix_time(datetime.fromisoformat(text).timestamp())
    return None


def synchronised(stream: XdfStream, name: str) -> Array:
    """Return a stream's timestamps on the clock of the computer that recorded it.

    They are corrected by the robust line that pyxdf fits through the stream's clock offsets.

    It may drop a last sample that liblsl made up as an outlet closed. It uses up `stream.stamps`.
    """
    stamps = np.frombuffer(stream.stamps)
    times_s = list(stream.offset_times)
    offsets_s = list(stream.offsets)
    if _starts_unmeasured(offsets_s):
        log.warning(
            "%s: the first clock offset of %s is a 0 that was never measured, so it is left out. "
            "Other programs may misplace that stream.", name, stream.name,
        )  # fmt: skip
        del times_s[0], offsets_s[0]
    if len(set(offsets_s)) < 2 or not len(stamps):
        stamps += offsets_s[0] if offsets_s else 0.0
        return stamps

    from pyxdf import pyxdf  # only these two steps of it, which keep to what pyxdf itself shows

    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    fitted = SimpleNamespace(
        time_stamps=stamps, time_series=range(len(stamps)), clock_times=times_s,
        clock_values=offsets_s, clock_segments=[],
    )  # fmt: skip
    footer = {"footer": {"info": {"sample_count": [stream.stated_count]}}}
    pyxdf._clock_sync(pyxdf._truncate_corrupted_offsets({0: fitted}, {0: footer}))
    return np.asarray(fitted.time_stamps)


def _starts_unmeasured(offsets_s: list[float]) -> bool:
    """Return whether the first clock offset was never measured.

    Three releases of `record` wrote an offset of 0 until LSL had measured the true one.
    """
    return len(offsets_s) > 1 and offsets_s[0] == 0 and abs(offsets_s[1]) > _NOISE_S
