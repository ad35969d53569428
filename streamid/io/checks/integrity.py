"""Check what arrives against what a source claims. Every file and stream comes through here.

What can be repaired exactly is, with a notice. Anything else ends the signal with its cause: a
fault that stamps a pattern on the spectrum would otherwise make strangers alike.
"""

import logging
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from streamid import limits
from streamid.errors import FaultySignalError
from streamid.io import timestamps
from streamid.io.checks import pace
from streamid.io.checks.repeats import MEMORY_S, RepeatFilter
from streamid.labels import eeg_labels, normalise
from streamid.recording import Block, Header, Recording

log = logging.getLogger(__name__)

_FIRST_S = 0.5
_MOST_COLUMNS = 16


def vetted(header: Header, blocks: Iterable[Block]) -> Iterator[Block]:
    """The blocks, timed in seconds and without repeats. Raises FaultySignalError."""
    if header.rate_hz < limits.MIN_RATE_HZ:  # it cannot be scored, and may be irregular
        yield from blocks
        return
    rest, first = iter(blocks), []
    for block in rest:
        first.append(block)
        if sum(len(each.times) for each in first) >= _FIRST_S * header.rate_hz:
            break
    if not first:
        return
    samples, times = (
        np.concatenate(p)[: round(_FIRST_S * header.rate_hz)] for p in zip(*first, strict=True)
    )
    ticks, columns = timestamps.ticks_per_second(times, header), _eeg_columns(header)
    in_seconds = (
        Block(b.samples, np.nan_to_num(b.times / ticks, posinf=0, neginf=0))
        if ticks != 1 or not math.isfinite(sum(b.times.tolist()))
        else b
        for b in chain(first, rest)
    )
    repeats = RepeatFilter(header.rate_hz, columns, samples)
    yield from _paced(header, columns, _without_repeats(header, repeats, in_seconds))


def vetted_recording(recording: Recording) -> Recording:
    if not (blocks := list(vetted(recording.header, recording.blocks()))):
        return recording
    return replace(Recording.joined(recording.header, blocks), markers=recording.markers)


def _eeg_columns(header: Header) -> list[int]:
    eeg = set(eeg_labels(header.labels))
    columns = [at for at, label in enumerate(header.labels) if normalise(label) in eeg]
    return (columns or list(range(len(header.labels))))[:_MOST_COLUMNS]


def _without_repeats(
    header: Header, repeats: RepeatFilter, blocks: Iterable[Block]
) -> Iterator[Block]:
    told, stuck = False, 0
    for block in blocks:
        fresh = repeats.push(block)
        if repeats.dropped > _FIRST_S * header.rate_hz / 10 and not told:
            told = True
            log.warning("%s sends samples more than once; the repeats are dropped.", header.name)
        stuck = 0 if len(fresh.times) else stuck + len(block.times)
        if stuck > 2 * MEMORY_S * header.rate_hz:
            raise _faulty(header, "it sends the same samples over and over; restart the headset")
        if len(fresh.times):
            yield fresh
    if len((last := repeats.flush(len(header.labels))).times):
        yield last


def _paced(header: Header, columns: list[int], blocks: Iterable[Block]) -> Iterator[Block]:
    """Judged after each of the first seconds, which precedes any decision, and then every other."""
    size, told = round(header.rate_hz), False
    recent: list[Block] = []
    received, due_s = 0, pace.LEAST_S
    for block in blocks:
        recent.append(block)
        received += len(block.times)
        while received >= due_s * size:
            samples, times = (np.concatenate(parts) for parts in zip(*recent, strict=True))
            stop = len(times) - (received - due_s * size)
            window = slice(max(0, stop - pace.WINDOW_S * size), stop)
            with np.errstate(invalid="ignore", over="ignore"):  # a wild sample can be infinite
                cause = pace.fault(samples[window, columns], times[window], header.rate_hz)
            if cause:
                raise _faulty(header, cause)
            if not told and (told := pace.stands_still(times[window], header.rate_hz)):
                log.warning(
                    "The timestamps of %s hardly advance, so lost samples cannot be noticed; "
                    "counting samples at %g Hz.", header.name, header.rate_hz,
                )  # fmt: skip
            recent = [Block(samples[window.start :], times[window.start :])]
            due_s += 1 if due_s < 4 else 4
        yield block


def _faulty(header: Header, cause: str) -> FaultySignalError:
    return FaultySignalError(f"{header.name} cannot be used: {cause}.")
