"""Walk through the chunks of an XDF file, keeping the timestamps but only the places of numbers.

pyxdf holds a whole file, and reads it a sample at a time, which is too slow for hours of signal.
The format is XDF 1.0: github.com/sccn/xdf/wiki/Specifications.
"""

import logging
import os
import struct
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import IO
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np

from streamid.errors import InputError
from streamid.io.description import marker_text
from streamid.recording import Array

log = logging.getLogger(__name__)

MAGIC = b"XDF:"
FILE_HEADER, STREAM_HEADER, SAMPLES, CLOCK_OFFSET, BOUNDARY, FOOTER = range(1, 7)
BOUNDARY_MARK = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
TYPES = {
    "float32": "<f4",
    "double64": "<f8",
    "int8": "<i1",
    "int16": "<i2",
    "int32": "<i4",
    "int64": "<i8",
}

_STAMPED, _UNSTAMPED = b"\x08", b"\x00"  # how many bytes of timestamp a sample starts with
_DAMAGE = (ValueError, LookupError, ParseError, struct.error)
_READ_BYTES = 2**20
_LARGEST_CHUNK_BYTES = 2**30  # a chunk is read whole
_MOST_STREAMS = 1000
_LOOK_AHEAD = 256  # samples


class _LimitError(Exception):
    """The file is refused as a whole. The text follows its name."""


class XdfStream:
    """This is one stream of a file. Its `stamps` are as written, with no clock offset applied."""

    def __init__(self, path: Path, info: Element) -> None:
        self._path = path
        self.info = info
        self.name, self.kind, self.form, self.source_id = (
            info.findtext(tag) or "" for tag in ("name", "type", "channel_format", "source_id")
        )
        self.rate_hz = float(info.findtext("nominal_srate") or 0)
        self.channels = int(float(info.findtext("channel_count") or ""))
        self._type = np.dtype(object if self.form == "string" else TYPES[self.form])
        self.stamps, self.offsets, self.offset_times = array("d"), array("d"), array("d")
        self.stated_count: float | None = None  # the footer's
        self.places = array("q")  # of each chunk in the file
        self.counts = array("q", [0])  # of the samples before each chunk, and of all
        self._texts: list[str] = []
        self._known: dict[bytes, str] = {}

    def add(self, place: int, chunk: bytes) -> None:
        """Take in a chunk of samples. Raises one of _DAMAGE, and then keeps nothing of it."""
        count, at = _length(chunk, 6)
        if count > len(chunk):
            raise ValueError("more samples than bytes")
        if self.form == "string":
            stamps = self._add_texts(chunk, at, count)
        else:
            stamps = array("d")
            for rows in self._runs(chunk, at, count):
                if "time" in (rows.dtype.names or ()):
                    stamps.frombytes(rows["time"].astype(float).tobytes())
                else:
                    for _ in range(len(rows)):
                        stamps.append(self._deduced(stamps))
        self.stamps += stamps
        self.places.append(place)
        self.counts.append(len(self.stamps))

    def values(self, start: int, stop: int) -> Array:
        """Return these samples, shaped (samples, channels). Numbers are read from the file now."""
        if self.form == "string":
            return np.array(self._texts, object).reshape(-1, self.channels)[start:stop]
        values = np.empty((stop - start, self.channels), self._type)
        first = bisect_right(self.counts, start) - 1
        last = bisect_left(self.counts, stop)
        at = self.counts[first] - start
        for chunk in self._chunks_at(self.places[first:last]):
            count, after = _length(chunk, 6)
            for rows in self._runs(chunk, after, count):
                part = rows["values"][max(0, -at) : max(0, len(values) - at)]
                values[max(0, at) : max(0, at) + len(part)] = part
                at += len(rows)
        return values

    def _chunks_at(self, places: Iterable[int]) -> Iterator[bytes]:
        with self._path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            for place in places:
                yield _chunk_at(file, place, size)

    def _runs(self, chunk: bytes, at: int, count: int) -> list[Array]:
        """Return a chunk's numbers, in runs of samples that all have a timestamp or all do not."""
        runs = []
        while count:
            flag = chunk[at : at + 1]
            layout = _layout(self._type, self.channels, flag)
            flags = chunk[at : at + min(count, _LOOK_AHEAD) * layout.itemsize : layout.itemsize]
            length = len(flags) - len(flags.lstrip(flag))
            runs.append(np.frombuffer(chunk, layout, length, at))
            at = at + length * layout.itemsize
            count = count - length
        if at != len(chunk):
            raise ValueError("the samples do not fill their chunk")
        return runs

    def _add_texts(self, chunk: bytes, at: int, count: int) -> "array[float]":
        stamps = array("d")
        texts = []
        for _ in range(count):
            is_stamped = chunk[at] != 0
            stamps.append(
                struct.unpack_from("<d", chunk, at + 1)[0] if is_stamped else self._deduced(stamps)
            )
            at += 1 + 8 * is_stamped
            for _ in range(self.channels):
                size, at = _length(chunk, at)
                texts.append(chunk[at : at + size])
                at += size
        if at != len(chunk):
            raise ValueError("the samples do not fill their chunk")
        for text in texts:
            if text not in self._known:  # markers repeat, so each is held once
                self._known[text] = marker_text(text)
            self._texts.append(self._known[text])
        return stamps

    def _deduced(self, newer: "array[float]") -> float:
        """Return the time of a sample without a timestamp: one period after the one before it."""
        before = (newer or self.stamps or [0.0])[-1]
        return before + (1 / self.rate_hz if self.rate_hz else 0.0)


class XdfFile:
    """An XDF file has a `header` and `streams`.

    A damaged stretch is left out, up to the next Boundary.
    """

    def __init__(self, path: Path, name: str) -> None:
        self._path = path.absolute()
        self.header = Element("info")
        self.streams: dict[int, XdfStream] = {}
        with path.open("rb") as self._file:
            self._size = os.fstat(self._file.fileno()).st_size
            self._walk(name)

    def _walk(self, name: str) -> None:
        place: int | None = len(MAGIC)
        while place is not None and place < self._size:
            try:
                self._take(place, _chunk_at(self._file, place, self._size))
                place = self._file.tell()
            except _LimitError as error:
                raise InputError(f"{name} {error}.") from None
            except (EOFError, *_DAMAGE) as error:
                damage = place
                place = self._after_boundary(place + 1)
                if isinstance(error, EOFError) and place is None:
                    log.warning("%s is cut off; reading it up to its last whole chunk.", name)
                else:
                    log.warning(
                        "%s is damaged after byte %d; reading what can be recovered.", name, damage
                    )

    def _take(self, place: int, chunk: bytes) -> None:
        tag = chunk[0] + 256 * chunk[1]
        number = int.from_bytes(chunk[2:6], "little")
        if tag == SAMPLES:
            self.streams[number].add(place, chunk)
        elif tag == CLOCK_OFFSET:
            time_s, offset_s = struct.unpack("<dd", chunk[6:])
            self.streams[number].offset_times.append(time_s)
            self.streams[number].offsets.append(offset_s)
        elif tag == STREAM_HEADER:
            if len(self.streams) >= _MOST_STREAMS:
                raise _LimitError(f"holds more streams than the limit of {_MOST_STREAMS:,}")
            self.streams[number] = XdfStream(
                self._path, fromstring(chunk[6:].decode(errors="replace"))
            )
        elif tag == FILE_HEADER:
            with suppress(ParseError):
                self.header = fromstring(chunk[2:])
        elif tag == FOOTER:
            with suppress(*_DAMAGE):  # it holds nothing that is needed
                count = fromstring(chunk[6:]).findtext("sample_count")
                self.streams[number].stated_count = float(count or "")
        elif tag >= 256:  # the specification leaves room for a few more kinds
            raise ValueError("no kind of chunk")

    def _after_boundary(self, place: int) -> int | None:
        while place < self._size:
            self._file.seek(place)
            if (found := self._file.read(_READ_BYTES).find(BOUNDARY_MARK)) >= 0:
                return place + found + len(BOUNDARY_MARK)
            place += _READ_BYTES - len(BOUNDARY_MARK)
        return None


def _chunk_at(file: IO[bytes], place: int, file_size: int) -> bytes:
    """Return the tag and the content of the chunk that starts here."""
    file.seek(place)
    (width,) = file.read(1)
    if width not in (1, 4, 8):
        raise ValueError("no length starts here")
    size = int.from_bytes(file.read(width), "little")
    if place + 1 + width + size > file_size:
        raise EOFError
    if size > _LARGEST_CHUNK_BYTES:
        raise _LimitError(f"has a chunk over the limit of {_LARGEST_CHUNK_BYTES >> 30} GiB")
    return file.read(size)


def _length(chunk: bytes, at: int) -> tuple[int, int]:
    """Return a number of 1, 4 or 8 bytes, and where it ends."""
    if (width := chunk[at]) not in (1, 4, 8):
        raise ValueError("no length starts here")
    return int.from_bytes(chunk[at + 1 : at + 1 + width], "little"), at + 1 + width


@cache
def _layout(kind: np.dtype, channels: int, flag: bytes) -> np.dtype:
    time = {_STAMPED: [("time", "<f8")], _UNSTAMPED: []}[flag]
    return np.dtype([("flag", "u1"), *time, ("values", kind, (channels,))])
