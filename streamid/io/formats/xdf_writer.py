"""Write XDF as the signal arrives, so that a crash loses at most the current block."""

import math
import os
import struct
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import IO, Self
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from streamid.errors import InputError
from streamid.io import archive
from streamid.io.description import description_in, eeg_description, xml_text
from streamid.io.formats import xdf_chunks as chunks
from streamid.recording import Array, Block, Companion, Header, Recording

_EEG = 1
_BOUNDARY_S, _OFFSET_S = 10.0, 5.0  # of EEG, between two such chunks
_OTHER_CLOCK_S = 0.1  # a change of offset that no drift explains


@dataclass
class _Written:
    """This records how much of one stream has been written."""

    number: int
    first_s: float = 0.0
    last_s: float = 0.0
    samples: int = 0
    offset_s: float | None = None  # the latest that was given
    offset_at_s: float = -math.inf  # when one was last written, in seconds of EEG
    shift_s: float = 0.0  # what keeps a sender that came back on another clock on its first


class XdfWriter:
    """The writer saves one EEG stream and its companions.

    It makes the file at the first sample, and never replaces one.
    """

    def __init__(self, path: Path) -> None:
        if path.exists():
            raise InputError(f"{path} exists already; choose another name, or remove it first.")
        archive.check_target(path)
        archive.note_suffix(path, "XDF", ".xdf")
        self.path = path
        self._file: IO[bytes] | None = None
        self._header: Header | None = None
        self._eeg = _Written(_EEG)
        self._companions: dict[Hashable, _Written] = {}
        self._headers: list[tuple[int, bytes]] = []  # of companions, until there is a file
        self._now_s = 0.0  # the latest sample of EEG, on this computer's clock
        self._boundary_at_s = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._file:
            with suppress(InputError, OSError), self._file:  # readers manage without footers
                for each in (self._eeg, *self._companions.values()):
                    footer = _xml(
                        first_timestamp=each.first_s,
                        last_timestamp=each.last_s,
                        sample_count=each.samples,
                    )
                    self._chunk(chunks.FOOTER, each.number, tostring(footer))

    @property
    def samples(self) -> int:
        """Return how many samples of EEG were written."""
        return self._eeg.samples

    @property
    def seconds(self) -> float:
        """Return how much signal was written."""
        return self.samples / self._header.rate_hz if self._header else 0.0

    def begin(self, header: Header) -> None:
        """Announce the stream, and again after each reconnection."""
        known = self._header or header
        if (header.labels, header.rate_hz) != (known.labels, known.rate_hz):
            raise InputError(f"{header.name} changed its channels or rate; {self.path} ends here.")
        self._header = known

    def write(self, block: Block, offset_s: float = 0.0) -> None:
        """Append a block of EEG. `offset_s` takes its timestamps to this computer's clock."""
        assert self._header
        if not len(block.times):
            return
        if not self.samples:
            self._open()
        if self.seconds >= self._boundary_at_s:
            self._boundary_at_s = self.seconds + _BOUNDARY_S
            self._chunk(chunks.BOUNDARY, None, chunks.BOUNDARY_MARK)
        self._now_s = float(block.times[-1]) + offset_s
        self._samples(self._eeg, self._header.form, block.samples, block.times, offset_s)

    def announce(self, key: Hashable, stream: Companion) -> None:
        """Describe the stream that `key` stands for. Before the EEG begins, that heads the file."""
        if key in self._companions:
            return
        written = self._companions[key] = _Written(_EEG + len(self._companions) + 1)
        shape = stream.values.shape[1], stream.rate_hz
        info = _stream_xml(stream.name, stream.kind, *shape, stream.form, stream.source_id)
        info.append(description_in(stream.description))
        if self._file:
            self._chunk(chunks.STREAM_HEADER, written.number, tostring(info))
        else:
            self._headers.append((written.number, tostring(info)))

    def write_companion(self, key: Hashable, part: Companion, offset_s: float = 0.0) -> None:
        """Append samples of that stream, or only its clock offset. The EEG must have begun."""
        self.announce(key, part)
        self._samples(self._companions[key], part.form, part.values, part.times, offset_s)

    @classmethod
    def save(cls, path: Path, recording: Recording) -> None:
        """Write a whole recording, with its markers and other streams on the EEG's own clock."""
        companions = recording.companions
        with cls(path) as writer:
            writer.begin(recording.header)
            for companion in companions:
                writer.announce(companion, companion)
            for block in recording.blocks():
                writer.write(block)
            for companion in companions if writer.samples else ():
                writer.write_companion(companion, companion)

    def _open(self) -> None:
        assert self._header
        header = self._header
        try:
            self._file = open(self.path, "xb", opener=lambda p, f: os.open(p, f, 0o600))  # noqa: SIM115
        except OSError as error:
            raise InputError(f"Cannot write {self.path}: {error.strerror}.") from error
        self._file.write(chunks.MAGIC)
        facts = {"version": "1.0"}
        if recorded := header.recorded:
            facts["datetime"] = (
                f"{datetime.fromtimestamp(recorded).astimezone():%Y-%m-%dT%H:%M:%S%z}"
            )
        self._chunk(chunks.FILE_HEADER, None, tostring(_xml(**facts)))
        info = _stream_xml(
            header.name, "EEG", len(header.labels), header.rate_hz, header.form, header.source_id
        )
        info.append(eeg_description(header))
        for number, content in ((_EEG, tostring(info)), *self._headers):
            self._chunk(chunks.STREAM_HEADER, number, content)

    def _samples(
        self, stream: _Written, form: str, values: Array, times: Array, offset_s: float
    ) -> None:
        if stream.offset_s is not None and abs(offset_s - stream.offset_s) > _OTHER_CLOCK_S:
            stream.shift_s += offset_s - stream.offset_s
        stream.offset_s = offset_s
        if self.seconds >= stream.offset_at_s + _OFFSET_S:
            stream.offset_at_s, own_s = self.seconds, offset_s - stream.shift_s
            measured = struct.pack("<dd", self._now_s - own_s, own_s)  # when, by the stream's clock
            self._chunk(chunks.CLOCK_OFFSET, stream.number, measured)
        if not len(times):
            return
        times = times + stream.shift_s
        content = _length(len(times)) + _encoded(form, values, times)
        self._chunk(chunks.SAMPLES, stream.number, content)
        if not stream.samples:
            stream.first_s = float(times[0])
        stream.last_s = float(times[-1])
        stream.samples += len(times)

    def _chunk(self, tag: int, stream: int | None, content: bytes) -> None:
        assert self._file
        body = struct.pack("<H", tag) + (struct.pack("<I", stream) if stream else b"") + content
        try:
            self._file.write(_length(len(body)) + body)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"Cannot write {self.path}: {error.strerror}. What came before is kept."
            ) from error


def _encoded(form: str, values: Array, times: Array) -> bytes:
    """Return each sample as its timestamp and then its values."""
    if form == "string":
        parts = []
        for row, time_s in zip(values, times, strict=True):
            texts = [text.encode(errors="replace") for text in row]
            parts += [struct.pack("<Bd", 8, time_s), *(_length(len(text)) + text for text in texts)]
        return b"".join(parts)
    layout = [("stamped", "u1"), ("time", "<f8"), ("values", chunks.TYPES[form], values.shape[1:])]
    rows = np.empty(len(times), layout)
    rows["stamped"], rows["time"], rows["values"] = 8, times, values
    return rows.tobytes()


def _stream_xml(
    name: str, kind: str, channels: int, rate_hz: float, form: str, source_id: str
) -> Element:
    return _xml(
        name=name,
        type=kind,
        channel_count=channels,
        nominal_srate=rate_hz,
        channel_format=form,
        source_id=source_id,
    )


def _length(value: int) -> bytes:
    """Encode a length in the fewest bytes, as the specification asks."""
    return struct.pack("<BB", 1, value) if value < 256 else struct.pack("<BI", 4, value)


def _xml(**children: object) -> Element:
    element = Element("info")
    for key, value in children.items():
        SubElement(element, key).text = xml_text(value)
    return element
