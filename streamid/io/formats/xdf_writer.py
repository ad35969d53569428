"""Write XDF as the signal arrives, so that a crash loses at most the block in hand."""

import os
import re
import struct
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Self
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from streamid import archive
from streamid.errors import InputError
from streamid.io.formats.xdf_reader import MAGIC
from streamid.recording import Block, Header, Recording

_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _FOOTER = 1, 2, 3, 4, 6
_EEG, _MARKERS = 1, 2
_REJOIN_GAP_S = 5.0


class XdfWriter:
    """One EEG stream and its markers. The file is made at the first sample, and never replaced."""

    def __init__(self, path: Path) -> None:
        if path.exists():
            raise InputError(f"{path} exists already; choose another name, or remove it first.")
        archive.check_target(path)
        self.path = path
        self.samples = 0
        self._file: IO[bytes] | None = None
        self._header: Header | None = None
        self._first_s = self._last_s = self._shift_s = 0.0
        self._rejoining = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._file:
            footer = _xml(
                first_timestamp=self._first_s,
                last_timestamp=self._last_s,
                sample_count=self.samples,
            )
            with suppress(InputError, OSError), self._file:  # readers manage without a footer
                self._chunk(_FOOTER, _EEG, tostring(footer))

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

    def write(self, block: Block) -> None:
        """Append a block of samples."""
        if not len(block.times):
            return
        if self._rejoining:  # whatever the new clock says, the break must show as one
            self._shift_s = max(self._shift_s, self._last_s + _REJOIN_GAP_S - block.times[0])
            self._rejoining = False
        times = block.times + self._shift_s
        if not self.samples:
            self._first_s = float(times[0])
            self._open()
        layout = [("stamped", "u1"), ("time", "<f8"), ("values", "<f4", block.samples.shape[1:])]
        rows = np.empty(len(times), layout)
        rows["stamped"], rows["time"], rows["values"] = 8, times, block.samples
        self._chunk(_SAMPLES, _EEG, _length(len(rows)) + rows.tobytes())
        self.samples += len(rows)
        self._last_s = float(times[-1])

    @classmethod
    def save(cls, path: Path, recording: Recording) -> None:
        """A whole recording, with its markers on the EEG's own clock."""
        with cls(path) as writer:
            writer.begin(recording.header)
            for block in recording.blocks():
                writer.write(block)
            if recording.markers:
                writer._announce(_MARKERS, "streamid cues", "Markers", 0, "string", [""])
            for marker in recording.markers:
                text, time_s = marker.label.encode(), recording.times[0] + marker.onset_s
                sample = struct.pack("<Bd", 8, time_s) + _length(len(text)) + text
                writer._chunk(_SAMPLES, _MARKERS, _length(1) + sample)

    def _open(self) -> None:
        assert self._header
        try:
            self._file = open(self.path, "xb", opener=lambda p, f: os.open(p, f, 0o600))  # noqa: SIM115
        except OSError as error:
            raise InputError(f"Cannot write {self.path}: {error.strerror}.") from error
        self._file.write(MAGIC)
        self._chunk(_FILE_HEADER, None, tostring(_xml(version="1.0")))
        header = self._header
        self._announce(_EEG, header.name, "EEG", header.rate_hz, "float32", header.labels)

    def _announce(
        self, stream: int, name: str, kind: str, rate_hz: float, form: str, labels: Sequence[str]
    ) -> None:
        info = _xml(
            name=name,
            type=kind,
            channel_count=len(labels),
            nominal_srate=rate_hz,
            channel_format=form,
        )
        channels = SubElement(SubElement(info, "desc"), "channels")
        if kind == "EEG":
            channels.extend(_xml("channel", label=label, unit="microvolts") for label in labels)
        self._chunk(_STREAM_HEADER, stream, tostring(info))
        self._chunk(_CLOCK_OFFSET, stream, struct.pack("<dd", self._first_s, 0.0))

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


def _length(value: int) -> bytes:
    return struct.pack("<BI", 4, value)


def _xml(tag: str = "info", **children: object) -> Element:
    element = Element(tag)
    for key, value in children.items():
        SubElement(element, key).text = re.sub("[\0-\x1f\ud800-\udfff]", "?", str(value))
    return element
