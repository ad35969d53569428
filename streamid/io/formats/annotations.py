"""Place a laboratory file's annotations in its signal."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamid.recording import Array, Marker

log = logging.getLogger(__name__)

_JOINS = ("edge", "boundary", "bad boundary", "bad_acq_skip", "new segment")
JOIN_GAP_S = 0.05  # just enough for the timeline to see


class Placed(NamedTuple):
    """This holds a file's sample times, and the markers that were placed among them."""

    times: Array  # from 0, with a gap wherever two stretches were joined
    markers: tuple[Marker, ...]
    left_out: tuple[str, ...]


def placed(notes: Sequence[Marker], times: Array, name: str) -> Placed:
    """Place a file's annotations. Those that mark a join become gaps, and the others markers."""
    shifts_s = np.zeros(len(times))
    events = []
    half_step_s = (times[1] - times[0]) / 2 if len(times) > 1 else 0.0
    inside = [n for n in notes if -n.duration_s - 1e-3 <= n.onset_s <= times[-1] + 3 * half_step_s]
    left_out = []
    if outside := len(notes) - len(inside):
        left_out.append(f"{outside} of its markers: they lie outside the signal")
        log.warning("%s has annotations outside its signal; they are left out.", name)
    for note in sorted(inside, key=lambda note: note.onset_s):
        at = int(np.searchsorted(times, note.onset_s - half_step_s))
        if not note.label.casefold().startswith(_JOINS):
            events.append((min(at, len(times) - 1), note))
        elif at > 0:
            shifts_s[at:] += JOIN_GAP_S
    moved = times + shifts_s
    markers = tuple(note._replace(onset_s=float(moved[at])) for at, note in events)
    return Placed(moved, markers, tuple(left_out))
