"""This pipeline leads from a source's blocks to decisions. Every job on a source runs on it."""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple, Protocol

from streamid import limits
from streamid.dsp.chunks import Chunk, Chunker, Headset
from streamid.dsp.stats import Feature
from streamid.errors import InputError
from streamid.io.checks.integrity import Checks, vetted
from streamid.io.sources import Segment, Source
from streamid.live.contact import ContactMonitor
from streamid.live.roster import Roster
from streamid.messages import ChunkScore, Observer, ignore
from streamid.model.gallery import Gallery
from streamid.recording import Block, Header

_LONGEST_UNCHECKED_S = 5.0


class DecisionRule(Protocol):
    """A decision rule turns chunks into a running decision."""

    def update(self, chunk: Chunk, source: str) -> ChunkScore:
        """Take in one more chunk, and say where the decision stands."""

    def forget(self) -> None:
        """Drop the evidence: whoever comes next may be somebody else."""

    def change_gallery(self, gallery: Gallery) -> None:
        """Go on with the same signal against other templates."""


class Step(NamedTuple):
    """A step is a block, and the chunks that it completed."""

    block: Block
    chunks: list[Chunk]


@dataclass(frozen=True)
class Run:
    """A run is one file, or one connection until it drops, on its way through the signal path."""

    header: Header
    blocks: Iterator[Block]
    chunker: Chunker

    def steps(self) -> Iterator[Step]:
        """Yield each block as it arrives, until the signal ends or enough of it was heard."""
        for block in self.blocks:
            yield Step(block, self.chunker.push(block))
            if self.chunker.done:
                return

    def chunks(self) -> Iterator[Chunk]:
        """Yield each chunk as it is completed. The unfinished rest is left to `chunker.finish`."""
        for step in self.steps():
            yield from step.chunks


@dataclass
class Pipeline:
    """The pipeline checks the blocks, cuts them into frames and chunks, and reports on the contact.

    `headset` is what the features expect; a function chooses one for each source. `seconds` bounds
    the signal of all runs together. `tap` sees the checked blocks before they are framed.
    """

    headset: Headset | Callable[[Header], Headset]
    features: Sequence[Feature] = ()
    chunk_s: float = 5.0
    observer: Observer = ignore
    seconds: float | None = None
    checks: Checks = vetted
    tap: Callable[[Segment], Iterator[Block]] | None = None
    news_s: float = 1.0  # how often the signal is framed, and an observer hears of the contact
    heard_s: float = field(default=0.0, init=False)  # in the runs that have ended
    lost: bool = field(default=False, init=False)  # whether the last run ended by dropping out

    def decisions(
        self,
        source: Source,
        rule: DecisionRule,
        roster: Roster,
        scores: Callable[[Run, Chunk], bool],
    ) -> Generator[ChunkScore]:
        """Yield a decision after each chunk that `scores` chooses.

        Each decision is among the people who are enrolled at that time.

        Each run starts afresh.
        """
        with closing(self.runs(source, deciding=True)) as runs:
            for run in runs:
                rule.forget()
                self.lost = False
                decided_s = 0.0
                for chunk in _chunks_to_the_end(run, source):
                    if scores(run, chunk):
                        decided_s = chunk.end_s
                        if roster.refresh():
                            rule.change_gallery(roster.gallery)
                        yield rule.update(chunk, run.header.name)
                # A name must not stand while nobody can be seen.
                self.lost = _was_lost(run, source) and not run.chunker.done
                if self.lost:
                    yield _loss(run, decided_s)

    def runs(self, source: Source, *, deciding: bool = False) -> Generator[Run]:
        """Yield a run for each file or connection, until `seconds` of signal were heard."""
        with closing(source.segments()) as segments:
            for header, blocks in segments:
                chunker = self._chunker(header, deciding=deciding)
                if self.tap:
                    blocks = self.tap(Segment(header, self.checks(header, blocks)))
                else:
                    blocks = self.checks(header, _gathered(blocks, chunker, header.rate_hz))
                yield Run(header, blocks, chunker)
                self.heard_s += chunker.seconds
                if self.seconds is not None and self.heard_s >= self.seconds - 0.01:
                    return

    def run(self, header: Header, blocks: Iterator[Block]) -> Run:
        """Return a run of blocks that were checked already."""
        return Run(header, blocks, self._chunker(header, deciding=False))

    def _chunker(self, header: Header, *, deciding: bool) -> Chunker:
        """Return a chunker for one run. While `deciding`, progress is reported too."""
        headset = self.headset if isinstance(self.headset, Headset) else self.headset(header)
        left_s = None if self.seconds is None else self.seconds - self.heard_s
        nobody_waits = deciding and self.observer is ignore and self.tap is None
        chunker = Chunker(
            header,
            headset,
            self.features,
            self.chunk_s,
            stop_s=left_s,
            batch_s=self.chunk_s if nobody_waits else self.news_s,
        )
        chunker.on_frames = ContactMonitor(header, chunker, self.observer, progress=deciding)
        return chunker


def _gathered(blocks: Iterator[Block], chunker: Chunker, rate_hz: float) -> Iterator[Block]:
    """Yield small blocks joined, for as long as the chunker would have let them wait anyway.

    The checks cost more for each block than for each sample.
    """
    last_s = math.inf
    for first in blocks:
        wanted = min(chunker.wanted, _LONGEST_UNCHECKED_S * rate_hz)
        due_s = last_s + wanted / rate_hz  # lost samples count
        waiting = []
        for block in chain([first], blocks):
            waiting.append(block)
            wanted -= len(block.times)
            last_s = block.times[-1] if len(block.times) else last_s
            if wanted <= 0 or last_s >= due_s:
                break
        yield Block.joined(waiting)


def _chunks_to_the_end(run: Run, source: Source) -> Iterator[Chunk]:
    """Yield the chunks, with the unfinished rest of a file but not of a stream that was lost."""
    yield from run.chunks()
    rest = run.chunker.finish()
    if not _was_lost(run, source):
        yield from rest


def _was_lost(run: Run, source: Source) -> bool:
    return source.reconnects and not run.header.has_ended


def _loss(run: Run, start_s: float) -> ChunkScore:
    return ChunkScore(
        source=run.header.name,
        start=round(start_s, 3),
        end=round(run.chunker.seconds, 3),
        usable=0.0,
        scores={},
        outcome="no_signal",
        problem="the stream was lost",
    )


def check_lengths(chunk_s: float, seconds: float | None) -> None:
    """Refuse a chunk, or a most of signal, that no model is calibrated for."""
    if not limits.MIN_CHUNK_S <= chunk_s <= limits.MAX_CHUNK_S:
        raise InputError(
            f"--chunk is from {limits.MIN_CHUNK_S:g} to {limits.MAX_CHUNK_S:g} seconds."
        )
    if seconds is not None and not limits.MIN_CHUNK_S <= seconds < math.inf:
        raise InputError(f"A decision needs at least {limits.MIN_CHUNK_S:g} seconds of signal.")
