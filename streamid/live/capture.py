"""Keep a source's signal as it is: as XDF for `record`, or in memory."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace

from streamid.dsp.chunks import Headset
from streamid.errors import InputError, NoSignalError
from streamid.io.checks.integrity import in_seconds
from streamid.io.formats.xdf_writer import XdfWriter
from streamid.io.lsl.companions import CompanionListener, Heard
from streamid.io.sources import Source
from streamid.live.contact import suitable_headset
from streamid.live.pipeline import Pipeline
from streamid.messages import Observer
from streamid.recording import Block, Header, Recording, Remarks

log = logging.getLogger(__name__)

_OTHER_CLOCK_S = 3600.0


def record(
    source: Source, writer: XdfWriter, seconds: float | None, observer: Observer, *, eeg_only: bool
) -> None:
    """Every channel as it comes, across reconnections, until `seconds` of it are written."""
    with ExitStack() as stack:
        listener = None if eeg_only else listener_for(source, stack)
        others = _Others(writer, listener)
        is_cut_short = False
        try:
            for header, blocks in stack.enter_context(closing(source.segments())):
                writer.begin(
                    replace(
                        header, recorded=header.recorded or (time.time() if source.live else None)
                    )
                )
                others.begin(replace(header, companions=()) if eeg_only else header)
                wanted = None if seconds is None else round(seconds * header.rate_hz)
                for samples, times in watched(
                    header, in_seconds(header, blocks), Headset(), observer
                ):
                    room = None if wanted is None else wanted - writer.samples
                    block = Block(samples[:room], times[:room])
                    writer.write(block, listener.eeg_offset_s if listener else 0.0)
                    others.write_until(float(block.times[-1]) + 1 / header.rate_hz)
                    if is_cut_short := writer.samples == wanted:
                        return
        finally:
            with suppress(InputError):  # the error that ended the recording matters more
                others.finish(everything=not is_cut_short)


def listener_for(source: Source, stack: ExitStack) -> CompanionListener | None:
    """One that listens until the stack closes; None for a source that does not come over LSL."""
    network = getattr(source, "network", None)
    return None if network is None else stack.enter_context(CompanionListener(network))


class _Others:
    """The companions of a recording. Each sample waits until the EEG has come as far."""

    def __init__(self, writer: XdfWriter, listener: CompanionListener | None) -> None:
        self._writer, self._listener = writer, listener
        self._waiting: list[Heard] = []
        self._until_s = 0.0
        self._remarks: Remarks | None = None

    def begin(self, header: Header) -> None:
        """A file brings its companions whole; those of the file before it are written first."""
        if self._listener:
            self._remarks = header.remarks
            self._listener.follow(header)
            return
        self.finish(everything=True)
        self._waiting = [
            Heard(f"{at} {c.name} {c.form} {c.values.shape[1]}", c, 0.0)
            for at, c in enumerate(header.companions)
        ]

    def write_until(self, time_s: float, *, everything: bool = False) -> None:
        """Write what is stamped up to this time of the EEG, or on a clock that is far from it."""
        self._until_s = time_s
        if self._listener:
            self._waiting += self._listener.drain(time_s)
            own = self._remarks.take_companions() if self._remarks else []
            self._waiting += [Heard(part.name, part, 0.0) for part in own]
            time_s += self._listener.eeg_offset_s
        waiting, self._waiting = self._waiting, []
        for uid, part, offset_s in waiting:
            ahead_s = part.times + offset_s - time_s
            is_other_clock = self._listener is not None and (ahead_s > _OTHER_CLOCK_S).all()
            due = (ahead_s <= 0) | everything | is_other_clock
            self._writer.write_companion(uid, part.only(due), offset_s)
            if not due.all():
                self._waiting.append(Heard(uid, part.only(~due), offset_s))

    def finish(self, *, everything: bool) -> None:
        """Write the rest; without `everything`, only what belongs to the EEG that was written."""
        if self._writer.samples:
            if self._listener:
                self._listener.settle()
            self.write_until(self._until_s, everything=everything)


def watched(
    header: Header, blocks: Iterator[Block], headset: Headset, observer: Observer
) -> Iterator[Block]:
    """The same blocks, with their contact reported if it can be judged."""
    try:
        run = Pipeline(suitable_headset(header, headset), observer=observer).run(header, blocks)
    except InputError:
        return blocks
    return (step.block for step in run.steps())


def hold(source: Source, seconds: float | None) -> Recording:
    """One file; or one connection until `seconds`, Ctrl-C or its loss."""
    blocks: list[Block] = []
    with closing(source.segments()) as segments:
        if not (segment := next(segments, None)):
            raise NoSignalError("No signal came.")
        header, incoming = segment
        left = seconds * header.rate_hz if seconds else math.inf
        with suppress(KeyboardInterrupt):
            for block in in_seconds(header, incoming):
                blocks.append(block)
                left -= len(block.times)
                if left <= 0:
                    break
            else:
                if source.reconnects:
                    log.warning("The stream %s was lost; keeping what came before.", header.name)
        if not source.live and next(segments, None):
            raise InputError("Give one recording at a time.")
    if not blocks:
        raise NoSignalError(f"No signal came from {header.name}.")
    return Recording.joined(header, blocks).between(0, seconds or math.inf)
