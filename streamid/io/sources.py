"""A source yields signal. Files, replays and headsets all look the same to their reader."""

import logging
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Protocol

from streamid import limits
from streamid.errors import NoSignalError, NotEegError, raise_if_cancelled, require_positive
from streamid.recording import Block, Header, Recording
from streamid.resources import PathLike

log = logging.getLogger(__name__)


class Segment(NamedTuple):
    """A segment is one unbroken run of signal: a file, or a connection until it drops."""

    header: Header
    blocks: Iterator[Block]


class Source(Protocol):
    """A source is anything that yields signal, as it was recorded and before any check."""

    @property
    def live(self) -> bool:
        """Return whether somebody could be wearing it now."""

    @property
    def reconnects(self) -> bool:
        """Return whether a segment ends only when the signal is lost, and not when it is over."""

    def segments(self) -> Generator[Segment]:
        """Return one segment per file or connection.

        Raises NoSignalError once it is lost for good.
        """


class LiveSource(ABC):
    """A live source waits for its samples."""

    live = True
    reconnects = True
    network: bool | None = None  # whether its LSL looks beyond this machine
    patient = False  # whether, once connected, it is waited for silently and without end
    always_waits = False  # whether that holds from the start

    @contextmanager
    def patiently(self, *, from_start: bool = False) -> Iterator[None]:
        """Within this block, wait without end for a stream that drops, or is not there yet."""
        before = self.patient, self.always_waits
        self.patient = True
        self.always_waits = from_start
        try:
            yield
        finally:
            self.patient, self.always_waits = before

    @abstractmethod
    def segments(self, cancel: threading.Event | None = None) -> Generator[Segment]:
        """Yield the segments. Raise CancelledError soon after `cancel` is set."""


class Files:
    """This source reads recordings from disk. A folder stands for all the recordings in it.

    `channels` names unlabelled channels in order, `rate` gives a rate that a file lacks, and
    `stream` picks one of an XDF file's streams by name. `board` names the BrainFlow board that
    wrote them, where their rows do not tell.
    """

    live = reconnects = False

    def __init__(
        self,
        *paths: PathLike,
        channels: Sequence[str] | None = None,
        rate: float | None = None,
        stream: str | None = None,
        board: str | None = None,
    ) -> None:
        from streamid.io.formats import files  # a live source needs no reader

        require_positive(rate, "--rate")
        self._groups = [files.recordings_in(Path(path)) for path in paths]
        self._channels = channels
        self._rate = rate
        self._stream = stream
        self._board = board
        self._as_sent = False

    def recordings(self) -> Generator[Recording]:
        """Yield each recording.

        In a folder, apps keep other sensors' files beside the EEG, and those are passed over.
        """
        for paths in self._groups:
            skipped = 0
            for path in paths:
                try:
                    yield self._read(path, among_others=len(paths) > 1)
                except NotEegError as error:
                    if skipped == len(paths) - 1:
                        raise
                    skipped += 1
                    log.warning("Skipped a file. %s", error)

    def segments(self) -> Generator[Segment]:
        """Return one segment for each file."""
        return Recorded(self.recordings()).segments()

    takes = segments  # its name in the first release

    def _read(self, path: Path, *, among_others: bool) -> Recording:
        from streamid.io.formats import files

        recording = files.read(
            path, self._rate, self._stream, as_sent=self._as_sent, board=self._board
        )
        if among_others and (rate_hz := recording.header.rate_hz) < limits.MIN_RATE_HZ:
            raise NotEegError(f"{path} is sampled at {rate_hz:g} Hz, too slowly for EEG.")
        return replace(recording, header=recording.header.relabelled(self._channels))


def as_sent(given: Files) -> Files:
    """Return these files as a source that passes them on unchanged; see `read_xdf`."""
    copied = copy(given)
    copied._as_sent = True
    return copied


class Recorded:
    """This source yields recordings in memory, in blocks of `block_size` samples."""

    live = reconnects = False

    def __init__(self, recordings: Iterable[Recording], block_size: int | None = None) -> None:
        self._recordings = recordings
        self._block_size = block_size

    def segments(self) -> Generator[Segment]:
        """Yield one segment for each recording."""
        for recording in self._recordings:
            header = replace(recording.header, companions=recording.companions)
            yield Segment(header, recording.blocks(self._block_size))


class Observed:
    """This source passes the blocks of another `through` a function, and `cancel` can end it."""

    def __init__(
        self,
        source: Source,
        cancel: threading.Event | None,
        through: Callable[[Segment], Iterator[Block]] | None = None,
    ) -> None:
        self._source = source
        self._cancel = cancel
        self._through = through
        self.live, self.reconnects = source.live, source.reconnects
        self.network = getattr(source, "network", None)

    def segments(self) -> Generator[Segment]:
        """Yield the other source's segments."""
        source = self._source
        found = (
            source.segments(self._cancel) if isinstance(source, LiveSource) else source.segments()
        )
        with closing(found) as segments:
            for segment in segments:
                yield Segment(segment.header, self._checked(segment))

    def _checked(self, segment: Segment) -> Iterator[Block]:
        for block in self._through(segment) if self._through else segment.blocks:
            raise_if_cancelled(self._cancel)
            yield block


class Opened:
    """This is a source whose first segment has begun, so that its `header` can choose the model.

    Opening it waits for a live source, and raises what the source raises. Close it after use.
    """

    def __init__(self, source: Source) -> None:
        self.live, self.reconnects = source.live, source.reconnects
        self.network = getattr(source, "network", None)
        self._segments = source.segments()
        first = next(self._segments, None)
        if first is None:
            raise NoSignalError("No signal came.")
        self._first = first
        self.header = first.header

    def segments(self) -> Generator[Segment]:
        """Yield the source's segments, from the first."""
        with closing(self._segments):
            yield self._first
            yield from self._segments

    def close(self) -> None:
        """Let go of the source."""
        self._segments.close()
