"""Write XDF as the signal arrives, so that a crash loses at most the block in hand."""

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

from streamid import archive
from streamid.errors import InputError
from streamid.io.description import description_in, eeg_description, xml_text
from streamid.io.formats.xdf_reader import MAGIC
from streamid.recording import Array, Block, Companion, Header, Recording

_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _FOOTER = 1, 2, 3, 4, 6
_EEG = 1
_TYPES = {
    "float32": "<f4",
    "double64": "<f8",
    "int8": "<i1",
    "int16": "<i2",
    "int32": "<i4",
    "int64": "<i8",
}
_REJOIN_GAP_S = 5.0


@dataclass
class _Written:
    """What a stream's footer says."""

    first_timestamp: float = 0.0
    last_timestamp: float = 0.0
    sample_count: int = 0


class XdfWriter:
    """One EEG stream and its companions. The file is made at the first sample, never replaced."""

    def __init__(self, path: Path) -> None:
        if path.exists():
            raise InputError(f"{path} exists already; choose another name, or remove it first.")
        archive.check_target(path)
        archive.note_suffix(path, "XDF", ".xdf")
        self.path = path
        self._file: IO[bytes] | None = None
        self._header: Header | None = None
        self._written = {_EEG: _Written()}
        self._numbers: dict[Hashable, int] = {}  # of the companions
        self._offsets_s: dict[int, float] = {}  # the latest of each stream
        self._shift_s = 0.0
        self._rejoining = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._file:
            with suppress(InputError, OSError), self._file:  # readers manage without footers
                for number, written in self._written.items():
                    self._chunk(_FOOTER, number, tostring(_xml(**vars(written))))

    @property
    def samples(self) -> int:
        """How many samples of EEG were written."""
        return self._written[_EEG].sample_count

    @property
    def seconds(self) -> float:
        """How much signal was written."""
        return self.samples / self._header.rate_hz if self._header else 0.0

    def begin(self, header: Header) -> None:
        """Announce the stream, and again after each reconnection."""
        known = self._header or header
        if (header.labels, header.rate_hz) != (known.labels, known.rate_hz):
            raise InputError(f"{header.name} changed its channels or rate; {self.path} ends here.")
        self._header, self._rejoining = known, self.samples > 0

    def write(self, block: Block, offset_s: float = 0.0) -> None:
        """Append a block of EEG. `offset_s` takes its timestamps to this computer's clock."""
        if not len(block.times):
            return
        if self._rejoining:  # whatever the new clock says, the break must show as one
            resumed_s = self._written[_EEG].last_timestamp + _REJOIN_GAP_S
            self._shift_s, self._rejoining = max(self._shift_s, resumed_s - block.times[0]), False
        if not self.samples:
            self._open()
        self._samples(_EEG, "float32", block.samples, block.times, offset_s)

    def write_companion(self, key: Hashable, part: Companion, offset_s: float = 0.0) -> None:
        """Append samples of the stream that `key` stands for. The EEG must have begun."""
        if key not in self._numbers:
            number = self._numbers[key] = len(self._written) + 1
            self._written[number] = _Written()
            info = _stream_xml(
                part.name, part.kind, part.values.shape[1], part.rate_hz, part.form, part.source_id
            )
            info.append(description_in(part.description))
            self._chunk(_STREAM_HEADER, number, tostring(info))
        if len(part.times):
            self._samples(self._numbers[key], part.form, part.values, part.times, offset_s)

    @classmethod
    def save(cls, path: Path, recording: Recording) -> None:
        """A whole recording, with its markers and other streams on the EEG's own clock."""
        with cls(path) as writer:
            writer.begin(recording.header)
            for block in recording.blocks():
                writer.write(block)
            for companion in recording.companions if writer.samples else ():
                writer.write_companion(companion, companion)

    def _open(self) -> None:
        assert self._header
        header = self._header
        try:
            self._file = open(self.path, "xb", opener=lambda p, f: os.open(p, f, 0o600))  # noqa: SIM115
        except OSError as error:
            raise InputError(f"Cannot write {self.path}: {error.strerror}.") from error
        self._file.write(MAGIC)
        facts = {"version": "1.0"}
        if recorded := header.recorded:
            facts["datetime"] = (
                f"{datetime.fromtimestamp(recorded).astimezone():%Y-%m-%dT%H:%M:%S%z}"
            )
        self._chunk(_FILE_HEADER, None, tostring(_xml(**facts)))
        info = _stream_xml(
            header.name, "EEG", len(header.labels), header.rate_hz, "float32", header.source_id
        )
        info.append(eeg_description(header))
        self._chunk(_STREAM_HEADER, _EEG, tostring(info))

    def _samples(
        self, number: int, form: str, values: Array, times: Array, offset_s: float
    ) -> None:
        times, written = times + self._shift_s, self._written[number]
        if self._offsets_s.get(number) != offset_s:
            self._offsets_s[number] = offset_s
            self._chunk(_CLOCK_OFFSET, number, struct.pack("<dd", times[0], offset_s))
        self._chunk(_SAMPLES, number, _length(len(times)) + _encoded(form, values, times))
        if not written.sample_count:
            written.first_timestamp = float(times[0])
        written.last_timestamp = float(times[-1])
        written.sample_count += len(times)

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
    """Each sample as its timestamp and then its values."""
    if form == "string":
        parts = []
        for row, time_s in zip(values, times, strict=True):
            texts = [text.encode(errors="replace") for text in row]
            parts += [struct.pack("<Bd", 8, time_s), *(_length(len(text)) + text for text in texts)]
        return b"".join(parts)
    layout = [("stamped", "u1"), ("time", "<f8"), ("values", _TYPES[form], values.shape[1:])]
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
    return struct.pack("<BI", 4, value)


def _xml(**children: object) -> Element:
    element = Element("info")
    for key, value in children.items():
        SubElement(element, key).text = xml_text(value)
    return element
