"""Follow one unbroken run of signal for a watch: whether it is worn, and whether by a head."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamid import limits
from streamid.dsp.chunks import Chunk
from streamid.dsp.disturbance import HEAD_MARGIN, RecentPieces, Seating
from streamid.dsp.frames import Frames
from streamid.dsp.health import Health
from streamid.dsp.skin_contact import SkinContact
from streamid.errors import LostSamplesError
from streamid.io.checks.integrity import vetted
from streamid.io.sources import Segment
from streamid.live.pipeline import Pipeline
from streamid.messages import Observer
from streamid.model.bundle import Model
from streamid.model.gallery import total_health
from streamid.recording import Block, Recording

PIECE_S = limits.MIN_CHUNK_S
_STEP_S = 0.5  # how often the contact is looked at
_FIRST_PIECES = 6  # the most that are pooled to see whether a signal shows a head


class Moment(NamedTuple):
    """A moment is half a second of signal or less, and what it showed."""

    block: Block
    came_off: bool
    is_worn: bool
    ends_piece: bool


class Wear:
    """This follows how the headset is worn.

    `pieces` are the latest chunks of the present wearing, each PIECE_S long.
    """

    def __init__(self, segment: Segment, model: Model, observer: Observer) -> None:
        self.header = segment.header
        self.model = model
        self.pieces = RecentPieces()
        self._unused: deque[tuple[float, Block]] = deque()  # that no login has had, with their ends
        self._contact = SkinContact()
        self._worn_since_s = 0.0
        self._withheld_s = 0.0
        features = [*model.accumulators, Seating()]
        pipeline = Pipeline(model.headset, features, PIECE_S, observer, news_s=_STEP_S)
        self._run = pipeline.run(self.header, vetted(self.header, self._in_steps(segment.blocks)))
        self._report_contact = self._run.chunker.on_frames
        self._run.chunker.on_frames = self._look_at

    @property
    def seconds(self) -> float:
        """Return how much signal has come."""
        return self._run.chunker.seconds

    def moments(self) -> Iterator[Moment]:
        """Yield the signal as it comes. Raise FaultySignalError if it cannot be trusted."""
        times_off = 0
        for block, chunks in self._run.steps():
            self._withheld_s = 0.0
            came_off = self._contact.times_off > times_off
            times_off = self._contact.times_off
            if times_off and not self._contact.is_on:
                self.forget()
            pieces = [chunk for chunk in chunks if chunk.end_s > self._worn_since_s + 1]
            for piece in pieces:
                self.pieces.add(piece)
            yield Moment(block, came_off, self._contact.is_on, bool(pieces))

    def forget(self) -> None:
        """Drop all the signal so far, because the next wearer may be somebody else."""
        self.pieces.keep_last(0)
        self._unused.clear()
        self._worn_since_s = self.seconds

    def hold(self, block: Block) -> None:
        """Keep the latest block for the next login."""
        self._unused.append((self.seconds, block))
        while self._unused[0][0] < self.seconds - PIECE_S * _FIRST_PIECES:
            self._unused.popleft()

    def shows_a_head(self) -> bool:
        """Return whether the latest usable pieces surely come from a head."""
        run = self._usable_run()
        needed = HEAD_MARGIN * self.model.headset.settings.health.head_burstiness
        return bool(run) and needed <= total_health(run).burstiness < np.inf

    def take_held(self) -> list[Block]:
        """Return the held blocks of the pieces that show a head, and drop what came before."""
        run = self._usable_run()
        for count in range(len(run) - 1, 0, -1):  # the headset may have lain on the desk before
            if total_health(run[:count]).is_stationary_noise():
                run = run[count:]
                break
        self.pieces.keep_last(len(run))
        blocks = [block for end_s, block in self._unused if end_s > run[0].start_s]
        self._unused.clear()
        return blocks

    def _usable_run(self) -> list[Chunk]:
        run: list[Chunk] = []
        for piece in reversed(self.pieces.chunks[-_FIRST_PIECES:]):
            if not self.model.headset.usable([piece]):
                break
            run.insert(0, piece)
        return run

    def _in_steps(self, blocks: Iterator[Block]) -> Iterator[Block]:
        """Yield the blocks in short steps, and give up if the checks withhold too much.

        The checks hold back what they cannot trust, and nobody can be seen meanwhile.
        """
        for block in blocks:
            for part in Recording(self.header, *block).blocks(round(_STEP_S * self.header.rate_hz)):
                if self._withheld_s > limits.BREAK_S:
                    raise LostSamplesError(f"Too few usable samples come from {self.header.name}.")
                self._withheld_s += len(part.times) / self.header.rate_hz
                yield part

    def _look_at(self, frames: Frames, health: Health) -> None:
        self._contact.look_at(frames)
        if self._report_contact:
            self._report_contact(frames, health)
