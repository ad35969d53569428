"""This is the one signal path. It turns blocks of samples into chunks of additive statistics.

Training, enrolment, evaluation and login all come through here, and the result does not depend
on how the samples were cut into blocks.
"""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from streamid import limits
from streamid.dsp.fit import FitMeter
from streamid.dsp.frames import FRAME_S, Framer, Frames
from streamid.dsp.health import Health
from streamid.dsp.montage import MUSE, Montage, wire
from streamid.dsp.quality import QualityLimits
from streamid.dsp.repair import Concealer
from streamid.dsp.settings import SignalSettings
from streamid.dsp.stats import Feature, Stats
from streamid.dsp.timeline import Timeline
from streamid.errors import InputError
from streamid.recording import Array, Block, Header, Recording

_LARGEST_BATCH_S = 15.0
_MOST_BATCH_VALUES = 2**17  # samples x channels: the frames of a dense cap stay in the cache
_LAST_BATCH_S = 0.25  # all before it is framed while a decision's last samples are on their way


@dataclass(frozen=True)
class Headset:
    """A headset describes what a model expects of a source."""

    montage: Montage = MUSE
    limits: QualityLimits = QualityLimits()  # noqa: RUF009 (frozen)
    settings: SignalSettings = SignalSettings()  # noqa: RUF009 (frozen)
    fit_meter: FitMeter | None = field(default=None, compare=False, repr=False)  # no score reads it

    def usable(self, chunks: Iterable["Chunk"]) -> list["Chunk"]:
        """Return the chunks that may be scored or learnt from."""
        return [c for c in chunks if c.scorable and c.health.fault(self.limits) is None]


@dataclass(frozen=True, eq=False)
class Chunk:
    """A chunk is a stretch of signal, with its health and one `Stats` for each feature."""

    start_s: float
    end_s: float
    health: Health
    stats: tuple[Stats, ...]
    whole: bool = False  # False if a break or the end of the signal cut it short
    after_break: bool = False

    def __add__(self, later: "Chunk") -> "Chunk":
        pairs = list(zip(self.stats, later.stats, strict=True))
        sums = {(a, b): a + b for a, b in dict.fromkeys(pairs)}  # scorers may share statistics
        stats = tuple(sums[pair] for pair in pairs)
        health = self.health + later.health
        return Chunk(self.start_s, later.end_s, health, stats, later.whole, self.after_break)

    @property
    def seconds(self) -> float:
        """Return the length of the chunk, including short gaps."""
        return self.end_s - self.start_s

    @property
    def scorable(self) -> bool:
        """Return whether the chunk is about as long as the shortest that models are made for."""
        return self.seconds >= 0.9 * limits.MIN_CHUNK_S


def regroup(chunks: Iterable[Chunk], seconds: float) -> list[Chunk]:
    """Join neighbouring chunks until each lasts `seconds`. Nothing is joined across a break."""
    joined: list[Chunk] = []
    for chunk in chunks:
        follows = joined and not chunk.after_break and chunk.start_s == joined[-1].end_s
        if follows and joined[-1].seconds < seconds - 0.1:
            joined[-1] += chunk
        else:
            joined.append(chunk)
    return [replace(chunk, whole=chunk.seconds > seconds - 0.1) for chunk in joined]


class Chunker:
    """A chunker picks channels, finds gaps, cuts frames and adds up each feature as signal arrives.

    NumPy costs more per call than per sample, so small blocks wait until they add up to `batch_s`
    or end a chunk. Signal past `stop_s` is ignored.
    """

    def __init__(
        self,
        header: Header,
        headset: Headset,
        features: Sequence[Feature],
        chunk_s: float,
        *,
        stop_s: float | None = None,
        batch_s: float = 1.0,
    ) -> None:
        self.headset = headset
        self.wiring = wire(header, headset.montage)
        if header.rate_hz < limits.MIN_RATE_HZ:
            raise InputError(
                f"{header.name} is sampled at {header.rate_hz:g} Hz, too slowly for EEG; "
                f"streamid needs {limits.MIN_RATE_HZ:g} Hz or more."
            )
        context_s = max((feature.context_s for feature in features), default=FRAME_S)
        self._rate_hz = header.rate_hz
        self._features = features
        channels = len(self.wiring.columns)
        settings = headset.settings
        self._timeline = Timeline(header.rate_hz, settings.gaps)
        self._concealer = None
        if settings.repair.enabled:
            self._concealer = Concealer(header.rate_hz, channels, settings)
        self._framer = Framer(
            header.rate_hz, channels, headset.limits, settings.verdicts, context_s
        )
        self._health_settings = settings.health
        self._concealed = np.zeros(channels)
        self._chunk_size = round(chunk_s * header.rate_hz)
        self._stop = sys.maxsize if stop_s is None else round(stop_s * header.rate_hz)
        self._largest_batch = min(
            int(_LARGEST_BATCH_S * header.rate_hz), _MOST_BATCH_VALUES // channels
        )
        self._waiting: list[Block] = []
        self._waiting_size = 0
        self._batch_s = batch_s
        self._framed = self._chunk_start = 0
        self._after_break = False
        self.pending: Chunk | None = None  # the unfinished chunk
        self.on_frames: Callable[[Frames, Health], None] | None = None  # is shown every batch

    @property
    def seconds(self) -> float:
        """Return seconds of signal received, short gaps included."""
        return (self._framed + self._waiting_size) / self._rate_hz

    @property
    def concealed(self) -> Array:
        """Return the share of the signal so far that was lost and filled in, shaped (channels,)."""
        return self._concealed / max(1, self._framed)

    @property
    def left_s(self) -> float:
        """Return the seconds until the current chunk ends."""
        return self._room / self._rate_hz

    @property
    def done(self) -> bool:
        """Return whether it has reached `stop_s`."""
        return self._framed >= self._stop

    @property
    def _room(self) -> int:
        """Return samples still to be framed before the chunk ends."""
        return min(self._chunk_start + self._chunk_size, self._stop) - self._framed

    @property
    def _span_s(self) -> tuple[float, float]:
        return self._chunk_start / self._rate_hz, self._framed / self._rate_hz

    @property
    def wanted(self) -> float:
        """Return how many more samples, lost ones included, complete the batch that is waiting."""
        room = self._room
        last = _LAST_BATCH_S * self._rate_hz
        due = min(self._batch_s * self._rate_hz, room - last if room > 2 * last else room)
        if not self._waiting:
            return due
        span = (self._waiting[-1].times[-1] - self._waiting[0].times[0]) * self._rate_hz
        return float(due - max(self._waiting_size, span))

    def push(self, block: Block) -> list[Chunk]:
        """Return the chunks that this block completes."""
        if not len(block.times):
            return []
        self._waiting.append(block)
        self._waiting_size += len(block.times)
        return [] if self.wanted > 0 else list(self._process())

    def finish(self) -> list[Chunk]:
        """Return whatever is left when the signal ends."""
        return [*self._process(), *self._cut()]

    def _process(self) -> Iterator[Chunk]:
        if not self._waiting:
            return
        samples, times = Block.joined(self._waiting)
        self._waiting = []
        self._waiting_size = 0
        with np.errstate(invalid="ignore"):  # a wild sample can be infinite
            pieces = self._timeline.place(self.wiring(samples), times)
        for index, piece in enumerate(pieces):
            if index:
                yield from self._cut()
                self._after_break = True
            yield from self._frame(piece)

    def _frame(self, samples: Array) -> Iterator[Chunk]:
        while len(samples) and (room := self._room):
            size = min(room, self._largest_batch)
            batch, samples = samples[:size], samples[size:]
            self._framed += len(batch)
            if self._concealer:
                batch, filled = self._concealer.push(batch)
                if filled.any():
                    self._concealed += filled.sum(axis=0)
            if (frames := self._framer.push(batch)) is not None:
                health = Health.of(frames, self._health_settings)
                made = {feature: feature(frames) for feature in dict.fromkeys(self._features)}
                stats = tuple(made[feature] for feature in self._features)
                part = Chunk(*self._span_s, health, stats)
                self.pending = self.pending + part if self.pending else part
                if self.on_frames:
                    self.on_frames(frames, health)
            if len(batch) == room:
                yield from self._cut()

    def _cut(self) -> Iterator[Chunk]:
        chunk = self.pending
        self.pending = None
        start_s, end_s = self._span_s
        whole = self._framed - self._chunk_start == self._chunk_size
        self._chunk_start = self._framed
        if chunk:
            after_break = self._after_break
            self._after_break = False
            yield Chunk(start_s, end_s, chunk.health, chunk.stats, whole, after_break)


def cut(
    recording: Recording, headset: Headset, features: Sequence[Feature], chunk_s: float
) -> list[Chunk]:
    """Return every chunk of a whole recording."""
    chunker = Chunker(recording.header, headset, features, chunk_s, batch_s=_LARGEST_BATCH_S)
    chunks = [chunk for block in recording.blocks() for chunk in chunker.push(block)]
    return chunks + chunker.finish()
