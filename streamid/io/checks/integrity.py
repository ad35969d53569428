"""Check what arrives against what a source claims. Each job chooses how strictly.

- `vetted` is for enrolments and logins. What can be repaired exactly is, with a notice. A stretch
  of heavy loss is skipped, which leaves a break. Anything else ends the signal with its cause: a
  fault that stamps a pattern on the spectrum would otherwise make strangers alike.
- `repaired` is for training and analysis. It makes the same repairs, but a fault is only a notice.
- `in_seconds` is for recording and for labelling events. It keeps every sample.
"""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import TypeAlias

import numpy as np

from streamid import limits
from streamid.errors import FaultySignalError
from streamid.io import timestamps, units
from streamid.io.checks.pace_watch import PaceWatch
from streamid.io.checks.repeats import MEMORY_S, RepeatFilter
from streamid.labels import eeg_labels, normalise
from streamid.recording import Block, Header, Recording

log = logging.getLogger(__name__)

_FIRST_S = 0.5
_MOST_COLUMNS = 16


Checks: TypeAlias = Callable[[Header, Iterable[Block]], Iterator[Block]]


def in_seconds(header: Header, blocks: Iterable[Block]) -> Iterator[Block]:
    """Yield every sample, with its timestamp in seconds."""
    start, blocks = _peek(header, blocks)
    if start is None:
        yield from blocks
        return
    ticks = timestamps.ticks_per_second(start.times, header)
    for block in blocks:
        if ticks == 1 and np.isfinite(block.times).all():
            yield block
        else:
            yield Block(block.samples, np.nan_to_num(block.times / ticks, posinf=0, neginf=0))


def vetted(header: Header, blocks: Iterable[Block]) -> Iterator[Block]:
    """Return the blocks, timed in seconds and without repeats. Raises FaultySignalError."""

    def refuse(cause: str) -> None:
        raise FaultySignalError(f"{header.name} cannot be used: {cause}.")

    return _checked(header, blocks, refuse, skips_losses=True)


def repaired(header: Header, blocks: Iterable[Block]) -> Iterator[Block]:
    """Return the blocks, timed in seconds and without repeats. The first fault gets a notice."""
    causes: list[str] = []

    def tell(cause: str) -> None:
        if not causes:
            causes.append(cause)
            log.warning("%s is used as it is, but a login would refuse it: %s.", header.name, cause)

    return _checked(header, blocks, tell, skips_losses=False)


def checked(recording: Recording, checks: Checks = vetted) -> Recording:
    """Return a whole recording after the `checks`."""
    blocks = list(checks(recording.header, recording.blocks()))
    if not blocks:
        return recording
    passed = Recording.joined(recording.header, blocks)
    return replace(recording, samples=passed.samples, times=passed.times)


def _checked(
    header: Header, blocks: Iterable[Block], on_fault: Callable[[str], None], *, skips_losses: bool
) -> Iterator[Block]:
    if header.form != "float32":
        blocks = (Block(units.scaled(samples, None), times) for samples, times in blocks)
    start, blocks = _peek(header, in_seconds(header, blocks))
    if start is None:
        yield from blocks
        return
    columns = _eeg_columns(header)
    repeats = RepeatFilter(header.rate_hz, columns, start.samples)
    fresh = _without_repeats(header, repeats, blocks, on_fault)
    for block in PaceWatch(header, columns, on_fault, skips_losses).passing(fresh):
        yield _flat_while_off(header, block)


def _flat_while_off(header: Header, block: Block) -> Block:
    """Flatten the signal while the headset says that it is off the head.

    A headset that knows it is off the head goes on sending. That must not pass for EEG.
    """
    if header.remarks is None or not (off := header.remarks.off_head(block.times)).any():
        return block
    return Block(np.where(off[:, None], np.float32(0), block.samples), block.times)


def _peek(header: Header, blocks: Iterable[Block]) -> tuple[Block | None, Iterator[Block]]:
    """Return the first half second, and all the blocks again. None if there is nothing to check."""
    rest = iter(blocks)
    first = []
    if header.rate_hz < limits.MIN_RATE_HZ:  # it cannot be scored, and may be irregular
        return None, rest
    size = round(_FIRST_S * header.rate_hz)
    for block in rest:
        first.append(block)
        if sum(len(each.times) for each in first) >= size:
            break
    if not first:
        return None, rest
    start = Recording.joined(header, first)
    return Block(start.samples[:size], start.times[:size]), chain(first, rest)


def _eeg_columns(header: Header) -> list[int]:
    eeg = set(eeg_labels(header.electrode_labels))
    columns = [at for at, label in enumerate(header.labels) if normalise(label) in eeg]
    return (columns or list(range(len(header.labels))))[:_MOST_COLUMNS]


def _without_repeats(
    header: Header, repeats: RepeatFilter, blocks: Iterable[Block], on_fault: Callable[[str], None]
) -> Iterator[Block]:
    told = False
    stuck = 0
    for block in blocks:
        fresh = repeats.push(block)
        if repeats.dropped > _FIRST_S * header.rate_hz / 10 and not told:
            told = True
            log.warning("%s sends samples more than once; the repeats are dropped.", header.name)
        stuck = 0 if len(fresh.times) else stuck + len(block.times)
        if stuck > 2 * MEMORY_S * header.rate_hz:
            on_fault("it sends the same samples over and over; restart the headset")
        if len(fresh.times):
            yield fresh
    if len((last := repeats.flush(len(header.labels))).times):
        yield last
