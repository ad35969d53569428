"""Keep a source's signal as it is: as XDF for `record`, or in memory."""

import logging
import math
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from streamid import limits
from streamid.dsp.chunks import Headset
from streamid.errors import InputError, NoSignalError
from streamid.io.checks.integrity import in_seconds
from streamid.io.formats.xdf_writer import XdfWriter
from streamid.io.lsl.companions import CompanionListener, Heard
from streamid.io.lsl.eeg_clock import OTHER_CLOCK_S
from streamid.io.sources import Source
from streamid.live.contact import suitable_headset
from streamid.live.pipeline import Pipeline
from streamid.messages import Observer
from streamid.recording import Array, Block, Header, Recording

log = logging.getLogger(__name__)

_BETWEEN_FILES_S = 5.0


def record(
    source: Source, writer: XdfWriter, seconds: float | None, observer: Observer, *, eeg_only: bool
) -> None:
    """Write every channel as it comes, across reconnections, until `seconds` are written."""
    from streamid.io.formats.files import without_suffixes  # a login needs no reader

    with ExitStack() as stack:
        listener = listener_for(source, stack, eeg_only=eeg_only)
        recorder = _Recorder(writer, listener, eeg_only)
        is_cut_short = False
        try:
            for segment in stack.enter_context(closing(source.segments())):
                header = segment.header
                now = time.time() if source.live else None
                name = header.name if source.live else without_suffixes(Path(header.name))
                writer.begin(replace(header, name=name, recorded=header.recorded or now))
                blocks = listener.following(segment) if listener else in_seconds(*segment)
                recorder.begin(header)
                wanted = None if seconds is None else round(seconds * header.rate_hz)
                for samples, times in watched(header, blocks, Headset(), observer):
                    room = None if wanted is None else wanted - writer.samples
                    recorder.write(Block(samples[:room], times[:room]))
                    if is_cut_short := writer.samples == wanted:
                        return
        finally:
            with suppress(InputError):  # the error that ended the recording matters more
                recorder.finish(everything=not is_cut_short)


def listener_for(source: Source, stack: ExitStack, **options: bool) -> CompanionListener | None:
    """Return a listener for a source's companions, or None unless it comes over LSL.

    The listener runs until the stack closes.
    """
    if (network := getattr(source, "network", None)) is None:
        return None
    return stack.enter_context(CompanionListener(network, **options))


class _Recorder:
    """The recorder writes the EEG, and each sample of a companion once the EEG has come as far."""

    def __init__(
        self, writer: XdfWriter, listener: CompanionListener | None, eeg_only: bool
    ) -> None:
        self._writer = writer
        self._listener = listener
        self._eeg_only = eeg_only
        self._header: Header | None = None
        self._waiting: list[Heard] = []
        self._is_beginning = False
        self._shift_s = 0.0  # of every time, so that this file or connection follows the last
        self._until_s = 0.0  # how far the EEG has come, in the file
        self._written_at = 0.0

    def begin(self, header: Header) -> None:
        """Begin a new segment.

        A file brings its companions whole; those of the file before it are written first.
        """
        if not self._listener:
            self.finish(everything=True)
        self._header = header
        self._is_beginning = True

    def write(self, block: Block) -> None:
        """Write one block of EEG, and what has become due."""
        assert self._header
        offset_s = self._listener.clock.offset_s if self._listener else 0.0
        if self._is_beginning:
            self._is_beginning = False
            self._join(block.times + offset_s)
            self._announce(self._header)
        self._writer.write(Block(block.samples, block.times + self._shift_s), offset_s)
        self._until_s = block.times[-1] + offset_s + self._shift_s + 1 / self._header.rate_hz
        self._written_at = time.monotonic()
        if not self._listener or self._listener.clock.is_settled:
            self._write_due(self._until_s)

    def finish(self, *, everything: bool) -> None:
        """Write the rest; without `everything`, only what belongs to the EEG that was written."""
        if not self._writer.samples:
            return
        if self._listener:
            self._listener.settle()
            if left_out := self._listener.left_out():
                log.warning("Not recorded: %s.", ", ".join(left_out))
        self._write_due(math.inf if everything else self._until_s)

    def _join(self, times: Array) -> None:
        """Join a new segment to the signal before it.

        A break keeps its true length. A clock that started afresh is moved to match that.
        """
        if not self._writer.samples:
            return
        if not self._listener:
            self._shift_s = max(self._shift_s, self._until_s + _BETWEEN_FILES_S - times[0])
            return
        due_s = self._until_s + time.monotonic() - self._written_at
        first_s, last_s = times[[0, -1]] + self._shift_s
        if first_s < self._until_s or abs(last_s - due_s) > OTHER_CLOCK_S:
            self._shift_s += max(due_s - last_s, self._until_s + limits.BREAK_S - first_s)

    def _announce(self, header: Header) -> None:
        if self._eeg_only:
            return
        own = [
            Heard((at, each.name, each.form, each.values.shape[1]), each, 0.0)
            for at, each in enumerate(header.companions)
        ]
        self._wait(own)
        for key, part, _ in self._listener.known() if self._listener else own:
            self._writer.announce(key, part)

    def _wait(self, heard: Iterable[Heard]) -> None:
        for key, part, offset_s in heard:
            moved = replace(part, times=part.times + self._shift_s)
            self._waiting.append(Heard(key, moved, offset_s))

    def _write_due(self, until_s: float) -> None:
        if self._listener:
            self._wait(self._listener.drain())
        if self._header and self._header.remarks and not self._eeg_only:
            own = self._header.remarks.take_companions()
            self._wait(Heard(part.name, part, 0.0) for part in own)
        waiting = self._waiting
        self._waiting = []
        for key, part, offset_s in waiting:
            is_due = part.times <= until_s - offset_s
            count = np.flatnonzero(is_due)[-1] + 1 if is_due.any() else 0  # they keep their order
            self._writer.write_companion(key, part.only(slice(count)), offset_s)
            if count < len(part.times):
                self._waiting.append(Heard(key, part.only(slice(count, None)), offset_s))


def watched(
    header: Header, blocks: Iterator[Block], headset: Headset, observer: Observer
) -> Iterator[Block]:
    """Yield the blocks unchanged, and report their contact if it can be judged."""
    try:
        run = Pipeline(suitable_headset(header, headset), observer=observer).run(header, blocks)
    except InputError:
        return blocks
    return (step.block for step in run.steps())


def hold(source: Source, seconds: float | None) -> Recording:
    """Hold one file in memory, or one connection until `seconds`, Ctrl-C or its loss."""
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
                if source.reconnects and not header.has_ended:
                    log.warning("The stream %s was lost; keeping what came before.", header.name)
        if not source.live and next(segments, None):
            raise InputError("Give one recording at a time.")
    if not blocks:
        raise NoSignalError(f"No signal came from {header.name}.")
    return Recording.joined(header, blocks).between(0, seconds or math.inf)
