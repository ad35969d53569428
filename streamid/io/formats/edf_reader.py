"""Read EDF, EDF+ and BDF files (Kemp and Olivan 2003).

They are read here because MNE joins the pauses of an EDF+D, misreads odd units and padding, and
takes longer to import than a whole login takes.
"""

import logging
import re
from collections import Counter
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamid.errors import InputError
from streamid.io import timestamps, units
from streamid.io.formats import markers
from streamid.io.formats.annotations import placed
from streamid.labels import eeg_labels, normalise
from streamid.recording import Array, Header, Marker, Recording

log = logging.getLogger(__name__)

_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_NOTE = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14([^\0]*)")
_NOT_SIGNAL = re.compile(rf"[EB]DF Annotations|{markers.TRIGGER_LABEL.pattern}", re.I)


class _Signal(NamedTuple):
    label: str
    unit: str
    gain: float
    offset: float
    size: int  # samples per record


def is_edf(head: bytes) -> bool:
    """Return whether a file's first bytes are those of EDF or BDF."""
    return head.startswith(b"\xffBIOSEMI") or bool(re.match(rb"0[ \0]{7}", head))


def read_edf(content: bytes, name: str, rate_hz: float | None) -> Recording:
    """Return the EEG and the annotations of an EDF or BDF file."""
    width = 3 if content[0] == 255 else 2
    record_s = _number(content[244:252])
    signals = _signals(content)
    edges = width * np.cumsum([0, *(signal.size for signal in signals)])
    body = np.frombuffer(content, np.uint8, offset=256 * (len(signals) + 1))
    count = len(body) // edges[-1]
    stated = int(_number(content[236:244]))
    if count < stated:
        log.warning("%s is shorter than its header says; reading what is there.", name)
    records = body[: count * edges[-1]].reshape(count, edges[-1])
    parts = [records[:, start:stop] for start, stop in pairwise(edges)]
    if not (picks := _picks(signals)) or not count:
        raise InputError(f"{name} has no EEG samples.")

    size = signals[picks[0]].size
    labels = tuple(signals[at].label for at in picks)
    header = Header(name, rate_hz or size / record_s, labels, _recorded(content))
    stored = np.column_stack(
        [_integers(parts[at], width) * signals[at].gain + signals[at].offset for at in picks]
    )
    samples, assumed = units.in_microvolts(stored, [signals[at].unit for at in picks], name)

    texts = [part for s, part in zip(signals, parts, strict=True) if "Annotations" in s.label]
    starts_s, notes = _annotations(texts, count)
    if content[192:197] not in (b"EDF+D", b"BDF+D") or len(starts_s) != count:
        starts_s = (starts_s[0] if len(starts_s) else 0) + record_s * np.arange(count)
    stretch = size / record_s / header.rate_hz
    times = ((starts_s - starts_s[0])[:, None] * stretch + np.arange(size) / header.rate_hz).ravel()
    notes = [note._replace(onset_s=(note.onset_s - starts_s[0]) * stretch) for note in notes]
    left_out = []
    for at in (at for at in range(len(signals)) if at not in picks):
        signal = signals[at]
        if markers.TRIGGER_LABEL.fullmatch(signal.label):
            codes = _codes(_integers(parts[at], width), signal, width)
            notes += markers.of_channel(codes, times[np.arange(len(codes)) * size // signal.size])
            left_out.append(
                f"channel {signal.label}: it holds event codes, which are read as markers"
            )
        elif "Annotations" not in signal.label:
            left_out.append(f"channel {signal.label}: its rate is not the EEG's")
    times, found, outside = placed(notes, times, name)
    layout = "BDF" if width == 3 else "EDF"
    return Recording(header, samples, times, found, layout, assumed, (*left_out, *outside))


def _codes(integers: Array, signal: _Signal, width: int) -> Array:
    """Return a trigger channel's codes.

    Above its lowest 16 bits, a BDF tells the amplifier's state.
    """
    if width == 3:
        return np.asarray(integers & 0xFFFF)
    return np.asarray(np.rint(integers * signal.gain + signal.offset).astype(int) & 0xFFFF)


def _text(field: bytes) -> str:
    """Decode a text field.

    EDF+ asks for ASCII or UTF-8, but Latin-1 is common, and so is padding with NUL.
    """
    field = field.replace(b"\0", b" ").strip()
    try:
        return field.decode()
    except UnicodeError:
        return field.decode("latin1")


def _number(field: bytes) -> float:
    try:
        return float(_text(field).replace(",", "."))
    except ValueError:
        raise ValueError("its header is damaged") from None


def _signals(content: bytes) -> list[_Signal]:
    count = int(_number(content[252:256]))
    at = 256
    fields = []
    if not 0 < count <= len(content) // 256 - 1:
        raise ValueError("its header is cut off")
    for size in _FIELD_BYTES:
        fields.append([content[at + size * n : at + size * (n + 1)] for n in range(count)])
        at += size * count
    signals = []
    for label, _, unit, *limits, _, size, _ in zip(*fields, strict=True):
        low, high, digital_low, digital_high = map(_number, limits)
        gain = (high - low) / (digital_high - digital_low) if digital_high != digital_low else 1.0
        if (samples := int(_number(size))) < 1:
            raise ValueError("its header is damaged")
        signals.append(_Signal(_text(label), _text(unit), gain, low - gain * digital_low, samples))
    return signals


def _picks(signals: list[_Signal]) -> list[int]:
    """Return the signals that share the EEG's rate."""
    usable = [at for at, signal in enumerate(signals) if not _NOT_SIGNAL.fullmatch(signal.label)]
    eeg = set(eeg_labels([signals[at].label for at in usable]))
    voting = [at for at in usable if normalise(signals[at].label) in eeg] or usable
    sizes = Counter(sorted((signals[at].size for at in voting), reverse=True))
    return [at for at in usable if signals[at].size == sizes.most_common(1)[0][0]]


def _integers(part: Array, width: int) -> Array:
    flat = np.ascontiguousarray(part).ravel()
    if width == 2:
        return flat.view("<i2")
    return np.asarray(np.pad(flat.reshape(-1, 3), ((0, 0), (1, 0))).view("<i4").ravel() >> 8)


def _annotations(texts: list[Array], count: int) -> tuple[Array, list[Marker]]:
    """Return when each record starts, and the notes. MNE writes a note's channel after `@@`."""
    starts_s, notes = [], []
    for record in range(count if texts else 0):
        found = _NOTE.findall(b"\0".join(part[record].tobytes() for part in texts))
        starts_s += [float(onset) for onset, _, _ in found[:1]]
        for onset, duration, words in found:
            for label, _, channel in (_text(w).partition("@@") for w in words.split(b"\x14") if w):
                notes.append(Marker(float(onset), float(duration or 0), label, channel))
    return np.array(starts_s), notes


def _recorded(content: bytes) -> float | None:
    with suppress(ValueError, OSError, OverflowError):
        start = datetime.strptime(_text(content[168:184]), "%d.%m.%y%H.%M.%S")
        return timestamps.unix_time(start.timestamp())
    return None
