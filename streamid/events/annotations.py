"""Read annotations from a recording, from a table beside it, or from the TUH corpus's files.

A table has the columns onset, duration or stop, label and optionally channel, in seconds. Without
one, the recording's own markers serve, and a marker without a duration lasts until the next.

The two formats of the TUH events corpus follow a public copy of its readme:

- NAME.rec has rows of `channel,start,stop,class`, with TCP channels counted from 0, times in
  seconds, and classes from 1 to 6.
- NAME_chNNN.lab has rows of `start stop class`, in tens of microseconds.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from glob import escape
from pathlib import Path

from streamid.dsp.features.framewise import TCP
from streamid.errors import InputError
from streamid.io import tables
from streamid.recording import Marker, Recording

TUH_CLASSES = ("SPSW", "GPED", "PLED", "EYEM", "ARTF", "BCKG")
_LAB_TICK_S = 1e-5
_OVERLAP_S = 0.05
_OVERRUN_S = 1.0
_SIDECARS = ("{}.rec", "{}_events.csv", "{}_events.tsv", "{}.csv")


def annotations_of(path: Path, recording: Recording, given: Path | None = None) -> list[Marker]:
    """Return the annotations of the `given` file, else those beside the recording, else its own.

    They are checked against the recording.
    """
    span_s = recording.times[-1] - recording.times[0] + 1 / recording.header.rate_hz
    stem = path.stem.removesuffix("_eeg")
    beside = [path.with_name(form.format(s)) for s in (path.stem, stem) for form in _SIDECARS]
    found = [given] if given else [file for file in beside if file.is_file() and file != path][:1]
    found = found or sorted(path.parent.glob(f"{escape(path.stem)}_ch*.lab"))
    if found:
        markers = [marker for file in found for marker in read_annotations(file)]
    else:
        markers = _lasting(recording.markers, span_s)
    if not markers:
        raise InputError(f"{path} has no annotations; put them in {stem}_events.csv beside it.")
    _check(markers, span_s, found[0] if found else path)
    return markers


def read_annotations(path: Path) -> list[Marker]:
    """Return the events that an annotation file lists."""
    reader = {".rec": _rec, ".lab": _lab}.get(path.suffix.lower(), _table)
    return sorted(reader(path))


def _lasting(markers: Sequence[Marker], span_s: float) -> list[Marker]:
    """Make each marker without a duration, as in XDF, last until the next one."""
    ends = [marker.onset_s for marker in markers[1:]] + [span_s]
    return [
        marker if marker.duration_s else marker._replace(duration_s=max(0, end - marker.onset_s))
        for marker, end in zip(markers, ends, strict=False)
    ]


def _table(path: Path) -> Iterator[Marker]:
    """Read a table with the columns onset, duration (or stop) and label.

    BIDS and MNE's text files have such tables.
    """
    required = {
        "onset": ("onset", "start", "starttime"),
        "label": ("label", "description", "trialtype", "class", "event"),
    }
    optional = {
        "duration": ("duration",),
        "stop": ("stop", "end", "stoptime"),
        "channel": ("channel", "chnames"),
    }
    records = list(tables.records(path, required, optional))
    mark = tables.decimal_mark(
        row[key] for _, row in records for key in ("onset", "duration", "stop")
    )
    for line, row in records:
        try:
            onset_s = tables.number(row["onset"], mark)
            duration_s = tables.number(row["duration"] or row["stop"], mark)
            duration_s -= 0 if row["duration"] else onset_s
        except ValueError:
            onset_s = duration_s = math.nan
        if not (math.isfinite(onset_s) and 0 <= duration_s < math.inf):
            raise InputError(
                f"{path}, line {line}, needs an onset and a duration or a later stop, in seconds."
            )
        channel = "" if row["channel"].casefold() in ("n/a", "all") else row["channel"]
        yield Marker(onset_s, duration_s, tables.plain(row["label"]), channel.replace(":", "-"))


def _rec(path: Path) -> Iterator[Marker]:
    """Read a `.rec` file, whose rows look like `13,90.4,91.4,6`.

    They give the TCP channel's number, the start and stop in seconds, and the class, counted from
    1.
    """
    for line, cells in tables.rows(tables.read_text(path), str(path)):
        try:
            channel, start, stop, code = cells
            label = dict(enumerate(TUH_CLASSES, 1))[int(code)]
            yield Marker(float(start), float(stop) - float(start), label, _tcp(channel))
        except (ValueError, LookupError):
            raise InputError(f"{path}, line {line}, is not channel,start,stop,class.") from None


def _lab(path: Path) -> Iterator[Marker]:
    """Start and stop in tens of microseconds, then the class; the channel is in the file's name."""
    if not (channel := re.search(r"_ch(\d+)$", path.stem)):
        raise InputError(f"{path} must end in its channel's number, as in _ch013.lab.")
    for line, text in enumerate(tables.read_text(path).split("\n"), 1):
        try:
            if text.strip():
                start, stop, label = text.split()
                times = int(start) * _LAB_TICK_S, (int(stop) - int(start)) * _LAB_TICK_S
                if label.strip("()") != "null":
                    yield Marker(*times, label.upper(), _tcp(channel[1]))
        except (ValueError, LookupError):
            raise InputError(f"{path}, line {line}, is not start, stop and class.") from None


def _tcp(number: str) -> str:
    return "-".join(dict(enumerate(TCP))[int(number)])


def _check(markers: Sequence[Marker], span_s: float, where: Path) -> None:
    latest: defaultdict[str, dict[str, Marker]] = defaultdict(dict)
    for marker in sorted(markers):
        onset_s = marker.onset_s
        stop_s = marker.onset_s + marker.duration_s
        if not (-_OVERRUN_S < onset_s <= stop_s < span_s + _OVERRUN_S):
            raise InputError(
                f"{where}: {marker.label} from {onset_s:g} to {stop_s:g} s lies outside the "
                f"recording's {span_s:.1f} s; correct or remove it."
            )
        channels = [marker.channel, ""] if marker.channel else list(latest)
        for other in (other for channel in channels for other in latest[channel].values()):
            overlap_s = other.onset_s + other.duration_s - onset_s
            if other.label != marker.label and overlap_s > _OVERLAP_S:
                raise InputError(
                    f"{where}: {other.label} at {other.onset_s:g} s overlaps {marker.label} at "
                    f"{onset_s:g} s; a channel can have one class at a time."
                )
        same = latest[marker.channel].get(marker.label, marker)
        latest[marker.channel][marker.label] = max(marker, same, key=lambda m: m[0] + m[1])
