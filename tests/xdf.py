"""Write XDF files as other programs do, laid out from the specification."""

import struct
from dataclasses import dataclass

import numpy as np

from tests.helpers import A, sitting

TYPES = {"float32": "<f4", "double64": "<f8", "int16": "<i2", "int32": "<i4"}


@dataclass
class Stream:
    """This is a stream to write. `times` are true ones, and its own clock is `offset_s` behind."""

    name: str
    kind: str
    rate: float
    form: str
    values: list
    times: list
    description: str = ""
    offset_s: float = 0.0


def described(*labels, tag="label", extra="", wrapped=True):
    channels = "".join(f"<channel><{tag}>{label}</{tag}>{extra}</channel>" for label in labels)
    return f"<channels>{channels}</channels>" if wrapped else channels


def eeg(recording=None, **changes):
    recording = recording or sitting(A, 10)
    own = Stream(
        "Muse",
        "EEG",
        256,
        "float32",
        recording.samples,
        100 + recording.times,
        described(*recording.header.labels),
    )
    vars(own).update(changes)
    return own


def markers(values, times, form="string", rate=0, **more):
    return Stream("Cues", "Markers", rate, form, values, 100 + np.array(times), **more)


def _sized(content):
    return struct.pack("<BI", 4, len(content)) + content


def chunk(tag, content):
    return _sized(struct.pack("<H", tag) + content)


def write(path, *streams, date=""):
    content = b"XDF:" + chunk(
        1, f"<info><version>1.0</version><datetime>{date}</datetime></info>".encode()
    )
    for number, each in enumerate(streams, 1):
        own = struct.pack("<I", number)
        header = (
            f"<info><name>{each.name}</name><type>{each.kind}</type><channel_count>"
            f"{len(each.values[0])}</channel_count><nominal_srate>{each.rate}</nominal_srate>"
            f"<channel_format>{each.form}</channel_format><desc>{each.description}</desc></info>"
        )
        rows = [struct.pack("<BI", 4, len(each.times))]
        for time, values in zip(each.times, each.values, strict=True):
            rows.append(struct.pack("<Bd", 8, time - each.offset_s))
            if each.form == "string":
                rows += [_sized(text.encode()) for text in values]
            else:
                rows.append(np.array(values, TYPES[each.form]).tobytes())
        offset = struct.pack("<dd", each.times[0] - each.offset_s, each.offset_s)
        content += (
            chunk(2, own + header.encode())
            + chunk(4, own + offset)
            + chunk(3, own + b"".join(rows))
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return path
