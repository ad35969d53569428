"""Collect the signal of a live enrolment, until enough of it is usable."""

import logging
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from streamid.dsp.chunks import Chunk, Headset
from streamid.engine.listening import Listener
from streamid.engine.messages import Cue, Observer, Progress
from streamid.engine.protocols import Guide, Protocol
from streamid.errors import NoSignalError
from streamid.io.outlet import CueOutlet
from streamid.io.sources import Source, Take
from streamid.recording import Block, Marker, Recording
from streamid.scorers.base import REFERENCE_S

log = logging.getLogger(__name__)

_STEP_S = 0.125


class Collector:
    """Gives up when the signal has run for twice the target, or a minute over it."""

    def __init__(
        self,
        headset: Headset,
        target_s: float,
        protocol: Protocol | None,
        observer: Observer,
        network: bool | None = None,
    ) -> None:
        self._headset, self._target_s, self._observer = headset, target_s, observer
        self._guide = protocol and Guide(protocol, np.random.default_rng())
        self._outlet = protocol and CueOutlet(network)
        self._heard_s = self._usable_s = 0.0

    def collect(self, source: Source) -> list[Recording]:
        """One recording per connection. A stream that is lost for good leaves what it gave."""
        recordings: list[Recording] = []
        try:
            with closing(source.takes()) as takes:
                for take in takes:
                    if self._listen(take, recordings):
                        break
        except NoSignalError as error:
            if not recordings:
                raise
            log.warning("%s", error)
        return recordings

    def _listen(self, take: Take, recordings: list[Recording]) -> bool:
        """Add this connection's recording, and say whether it is the last one needed."""
        listener = Listener(take.header, self._headset, [], REFERENCE_S, self._observer)
        blocks: list[Block] = []
        markers: list[Marker] = []
        cues = self._guide.repeat() if self._guide else []
        usable_s, done = self._usable_s, False
        for block in _even(take.blocks, round(_STEP_S * take.header.rate_hz)):
            blocks.append(block)
            self._heard_s += len(block.times) / take.header.rate_hz
            self._usable_s += sum(map(self._counted, listener.chunker.push(block)))
            pending = listener.chunker.pending
            before_s, usable_s = (
                usable_s,
                self._usable_s + (self._counted(pending) if pending else 0),
            )
            if usable_s != before_s:
                self._observer(Progress(round(min(usable_s, self._target_s), 1), self._target_s))
            if self._guide:
                for cue in (*cues, *self._guide.cues(self._heard_s, usable_s)):
                    markers.append(
                        Marker(float(block.times[-1] - blocks[0].times[0]), 0, cue.label)
                    )
                    self._announce(cue)
                cues = []
            patience_s = max(2 * self._target_s, self._target_s + 60)
            if done := self._heard_s >= patience_s or usable_s >= self._target_s:
                break
        self._usable_s = usable_s
        if blocks:
            recordings.append(
                replace(Recording.joined(take.header, blocks), markers=tuple(markers))
            )
        return done

    def _counted(self, chunk: Chunk) -> float:
        """Until a chunk is long enough to tell EEG from noise, good contact is taken on trust."""
        fault = chunk.scorable and chunk.health.fault(self._headset.limits)
        return 0.0 if fault else chunk.health.usable_s

    def _announce(self, cue: Cue) -> None:
        if self._outlet:
            self._outlet.send(cue.label)
        self._observer(cue)


def _even(blocks: Iterator[Block], size: int) -> Iterator[Block]:
    """Blocks of one size, so that where an enrolment stops does not depend on how they came."""
    rest: list[Block] = []
    for block in blocks:
        samples, times = (np.concatenate(parts) for parts in zip(*rest, block, strict=True))
        whole = len(times) - len(times) % size
        yield from (
            Block(samples[at : at + size], times[at : at + size]) for at in range(0, whole, size)
        )
        rest = [Block(samples[whole:], times[whole:])]
