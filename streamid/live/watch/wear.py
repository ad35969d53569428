"""Follow whether a headset is on a head. It cannot change heads without a break in contact."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from streamid import limits
from streamid.dsp.chunks import Chunk
from streamid.dsp.frames import FRAME_S, HOP_S, Frames, frame_ends
from streamid.dsp.health import Health
from streamid.dsp.quality import NOT_TOUCHING, Verdict
from streamid.errors import LostSamplesError
from streamid.io.checks.integrity import vetted
from streamid.io.sources import Segment
from streamid.live.pipeline import Pipeline
from streamid.messages import Observer
from streamid.model.bundle import Model
from streamid.model.gallery import total_health
from streamid.recording import Array, Block, Recording

PIECE_S = limits.MIN_CHUNK_S
_STEP_S = 0.5  # how often the contact is looked at
_OFF_S = limits.BREAK_S - FRAME_S - 2 * HOP_S  # of frames that lie wholly within a break
_HUM_UV, _HUM_RESIDUE = 100.0, 0.25  # an RMS, and the share of it that is left without the mains
_MOST_PIECES, _FIRST_PIECES = 24, 6
_SURELY_A_HEAD = 1.25  # times a login's burstiness, since noise is looked at for hours on end


def is_off(frames: Frames) -> Array:
    """(frames,) whether no electrode is good, and most are flat, on a rail, missing or all hum."""
    raw_uv = frames.windows(FRAME_S, frame_ends(frames.numbers, frames.rate_hz)).std(axis=-1)
    only_hum = (raw_uv > _HUM_UV) & (frames.rms_uv < _HUM_RESIDUE * raw_uv)
    loose = only_hum | np.isin(frames.verdicts, [*NOT_TOUCHING, Verdict.MISSING])
    good = (frames.verdicts == Verdict.GOOD) & ~only_hum
    return np.asarray(~good.any(axis=1) & (loose.mean(axis=1) >= 0.5))


class Wear:
    """One unbroken run of signal, as one stretch of contact after another.

    `pieces` are the latest chunks of the stretch in hand.
    """

    def __init__(self, segment: Segment, model: Model, observer: Observer) -> None:
        self.header, self._model = segment.header, model
        self.pieces: deque[Chunk] = deque(maxlen=_MOST_PIECES)
        self.came_off = self.has_ended = False
        self._off_s = self._withheld_s = self._since_s = 0.0
        pipeline = Pipeline(model.headset, model.accumulators, PIECE_S, observer, news_s=_STEP_S)
        run = pipeline.run(self.header, vetted(self.header, self._in_steps(segment.blocks)))
        self._chunker, self._steps = run.chunker, run.steps()
        self._report, self._chunker.on_frames = self._chunker.on_frames, self._look_at

    @property
    def seconds(self) -> float:
        """How much signal has come."""
        return self._chunker.seconds

    @property
    def is_worn(self) -> bool:
        """Whether the stretch in hand goes on."""
        return not (self.came_off or self.has_ended)

    def blocks(self) -> Iterator[Block]:
        """The signal from here on, until the headset comes off or the signal ends."""
        while self.is_worn:
            if (step := next(self._steps, None)) is None:
                self.has_ended = True
                return
            self._withheld_s = 0.0
            self.pieces += (chunk for chunk in step.chunks if chunk.end_s > self._since_s + 1)
            if self.is_worn:
                yield step.block

    def await_wearer(self) -> list[Block]:
        """Wait until the signal surely shows a head, and return it; nothing once it has ended."""
        while not self.has_ended:
            if self.came_off:
                self.came_off, self._since_s = False, self.seconds
                self.pieces.clear()
            heard: deque[tuple[float, Block]] = deque()
            latest = self.pieces[-1] if self.pieces else None
            for block in self.blocks():
                heard.append((self.seconds, block))
                while heard[0][0] < self.seconds - PIECE_S * _FIRST_PIECES:
                    heard.popleft()
                if self.pieces and self.pieces[-1] is not latest:
                    latest = self.pieces[-1]
                    if (start_s := self._head_since()) is not None:
                        while self.pieces[0].start_s < start_s:
                            self.pieces.popleft()
                        return [each for end_s, each in heard if end_s > start_s]
        return []

    def _head_since(self) -> float | None:
        """When the latest run of usable pieces began, if that shows a head."""
        run: list[Chunk] = []
        for piece in list(self.pieces)[: -_FIRST_PIECES - 1 : -1]:
            if not self._model.headset.usable([piece]):
                break
            run.insert(0, piece)
        needed = _SURELY_A_HEAD * self._model.headset.settings.health.head_burstiness
        return run[0].start_s if run and needed <= total_health(run).burstiness < np.inf else None

    def _in_steps(self, blocks: Iterator[Block]) -> Iterator[Block]:
        """The checks hold back what they cannot trust, and nobody can be seen meanwhile."""
        for block in blocks:
            for part in Recording(self.header, *block).blocks(round(_STEP_S * self.header.rate_hz)):
                if self._withheld_s > limits.BREAK_S:
                    raise LostSamplesError(f"Too few sound samples come from {self.header.name}.")
                self._withheld_s += len(part.times) / self.header.rate_hz
                yield part

    def _look_at(self, frames: Frames, health: Health) -> None:
        for off in is_off(frames).tolist():
            self._off_s = self._off_s + HOP_S if off else 0.0
            self.came_off = self.came_off or self._off_s >= _OFF_S
        if self._report:
            self._report(frames, health)
