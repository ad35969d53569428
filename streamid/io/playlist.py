"""Join recordings into one, as if their people had worn one headset in turn."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from streamid.errors import InputError
from streamid.labels import normalise
from streamid.recording import Array, Companion, Header, Recording


def one_after_another(recordings: Sequence[Recording], gap_s: float) -> Recording:
    """Return one recording, with `gap_s` between the parts. Namesake streams are joined too."""
    first = recordings[0]
    times = []
    companions = dict[Hashable, list[Companion]]()
    start_s = float(first.times[0])
    for recording in recordings:
        _check_alike(first.header, recording.header)
        shift_s = start_s - recording.times[0]
        times.append(recording.times + shift_s)
        start_s = times[-1].max() + 1 / first.header.rate_hz + gap_s
        seen: list[Hashable] = []
        for stream in recording.companions:
            facts = stream.name, stream.kind, stream.rate_hz, stream.form, stream.values.shape[1]
            moved = replace(stream, times=stream.times + shift_s)
            companions.setdefault((facts, seen.count(facts)), []).append(moved)
            seen.append(facts)

    needs_doubles = any(each.header.form == "double64" for each in recordings)
    header = replace(
        first.header,
        companions=tuple(map(_joined, companions.values())),
        form="double64" if needs_doubles else first.header.form,
    )
    return Recording(header, cast(Array, _Samples(recordings)), np.concatenate(times))


class _Samples:
    """This gives slices of all the samples without a copy, since a file is read as it plays."""

    def __init__(self, recordings: Sequence[Recording]) -> None:
        self._parts = [recording.samples for recording in recordings]

    def __len__(self) -> int:
        return sum(map(len, self._parts))

    def __getitem__(self, wanted: slice) -> Array:
        start, stop, _ = wanted.indices(len(self))
        found = []
        for part in self._parts:
            if start < len(part) and stop > 0:
                found.append(part[max(start, 0) : stop])
            start = start - len(part)
            stop = stop - len(part)
        return np.concatenate(found)


def _joined(parts: Sequence[Companion]) -> Companion:
    values = np.concatenate([part.values for part in parts])
    return replace(parts[0], values=values, times=np.concatenate([part.times for part in parts]))


def _check_alike(first: Header, other: Header) -> None:
    problem = "These files cannot be played as one headset, because their"
    if list(map(normalise, first.labels)) != list(map(normalise, other.labels)):
        raise InputError(
            f"{problem} channels differ. {first.name} has {_channels(first)}, but {other.name} "
            f"has {_channels(other)}."
        )
    if first.rate_hz != other.rate_hz:
        raise InputError(
            f"{problem} rates differ. {first.name} has {first.rate_hz:g} Hz, but {other.name} has "
            f"{other.rate_hz:g} Hz."
        )


def _channels(header: Header) -> str:
    return ", ".join(label or "one without a label" for label in header.labels[:20])
