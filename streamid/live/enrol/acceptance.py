"""Check that recordings hold enough signal from a head to be enrolled, and not too much."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from streamid import limits
from streamid.dsp.chunks import Chunk, cut, regroup
from streamid.dsp.features.sketch import Sketcher
from streamid.dsp.health import STATIONARY_NOISE
from streamid.errors import InputError, NoSignalError
from streamid.model.bundle import Model
from streamid.model.gallery import total_health
from streamid.recording import Array, Recording
from streamid.scorers.settings import REFERENCE_S
from streamid.store.people import Signal

_SHORTEN = "Two minutes are enough: cut them out with `streamid record --from FILE --seconds 120`."


class Accepted(NamedTuple):
    """This holds a sitting to store, the chunks for its template, and its sketches."""

    signal: Signal
    chunks: list[Chunk]
    sketches: list[Array]


def accepted_sitting(model: Model, recordings: Sequence[Recording]) -> Accepted:
    """Judge a sitting in one pass over its signal.

    Raises NoSignalError, which says what is wrong with it.
    """
    check_size(recordings)
    headset = model.headset
    piece_s = model.settings.scorers.reference_s
    pieces, every, sketches = [], [], []
    for recording in recordings:
        features = [*model.accumulators, sketcher := Sketcher()]
        pieces += (own := cut(recording, headset, features, piece_s))
        every += regroup([replace(piece, stats=()) for piece in own], REFERENCE_S)
        sketches.append(sketcher.bits())
    chunks = headset.usable(every)
    if chunks and total_health(chunks).is_stationary_noise():
        raise NoSignalError(
            f"Nothing was enrolled: {STATIONARY_NOISE}. Check that the headset is worn."
        )
    scraps = [chunk for chunk in every if not chunk.scorable and chunks]
    usable_s = sum(chunk.health.usable_s for chunk in (*chunks, *scraps[-1:]))
    if usable_s < limits.MIN_ENROLMENT_S:
        faults = [chunk.health.fault(headset.limits) for chunk in every if chunk.scorable]
        fault = max(filter(None, faults), key=faults.count, default=None)
        raise NoSignalError(
            f"Only {int(usable_s)} s of the signal are usable{f' ({fault})' if fault else ''}, and "
            f"enrolment needs {limits.MIN_ENROLMENT_S:g} s. "
            f"{'`streamid check` shows what to adjust' if fault else 'Record for longer'}."
        )
    return Accepted(Signal(tuple(recordings), usable_s), headset.usable(pieces), sketches)


def check_length(recordings: Sequence[Recording]) -> None:
    """Refuse files that last longer than an enrolment may."""
    if (seconds := sum(recording.seconds for recording in recordings)) > limits.MAX_ENROLMENT_S + 1:
        raise InputError(
            f"This sitting lasts {seconds:,.0f} s, and an enrolment takes at most "
            f"{limits.MAX_ENROLMENT_S:,.0f} s. {_SHORTEN}"
        )


def check_size(recordings: Sequence[Recording]) -> None:
    """Refuse a sitting that is too long or too large to store."""
    size = sum(recording.samples.nbytes + recording.times.nbytes for recording in recordings)
    if size > limits.MAX_SITTING_BYTES:
        raise InputError(
            f"This sitting holds {size / 1e6:,.0f} MB of signal, and the store takes at most "
            f"{limits.MAX_SITTING_BYTES / 1e6:,.0f} MB. {_SHORTEN}"
        )
