"""Read a live source in a thread, so that a silence is noticed however long the source waits."""

import math
import queue
import threading
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from enum import Enum, auto
from typing import TypeAlias

from streamid.errors import raise_if_cancelled
from streamid.io.sources import Observed, Segment, Source
from streamid.limits import BREAK_S
from streamid.recording import Block, Header
from streamid.stopwatch import Stopwatch

_MOST_WAITING = 2000  # blocks; beyond that, the source has to hold them itself
_RELEASE_S = 15.0  # how long a source may take to let go of its headset
_POLL_S = 0.1
_FLUSH_S = 0.5  # how long a source takes to hand over all that it has buffered


class _End(Enum):
    OF_SEGMENT = auto()
    OF_SOURCE = auto()


_Item: TypeAlias = Header | Block | _End


class SourceReader:
    """This reads a source from the moment that it is made. Close it after use.

    `had_gap` says whether the signal has ever been missing for BREAK_S, or was lost.
    """

    def __init__(self, source: Source, cancel: threading.Event | None) -> None:
        self.had_gap = False
        self._items: queue.Queue[_Item | Exception] = queue.Queue(_MOST_WAITING)
        self._cancel = cancel
        self._closed = threading.Event()
        self._blocks_left = math.inf  # until `stop_after_backlog` counts them
        self._has_stale_backlog = False
        self._header: Header | None = None
        self._ending: _End | Exception | None = None
        self._since_last_block: Stopwatch | None = None
        self._thread = threading.Thread(target=self._read, args=(source,), daemon=True)
        self._thread.start()

    def segments(self) -> Generator[Segment]:
        """Yield the source's own segments."""
        while (item := self._take(math.inf)) is not _End.OF_SOURCE:
            if isinstance(item, Header):
                yield Segment(item, self._blocks(math.inf))

    def stretches(self) -> Generator[Segment | None]:
        """Yield segments that also end at a silence, and None every moment while nothing comes."""
        while (item := self._take(_POLL_S)) is not _End.OF_SOURCE:
            if isinstance(item, Block) and self._header:
                yield Segment(self._header, self._blocks(BREAK_S, first=item))
            else:
                yield None
            if self._has_stale_backlog:
                self._drop_backlog()

    def note_silence(self) -> None:
        """Set `had_gap` if the source is silent at this moment, without having ended."""
        since = self._since_last_block
        if since and since.seconds > BREAK_S and self._thread.is_alive():
            self.had_gap = True

    def skip_backlog(self) -> None:
        """End the current stretch, and drop the signal that gathered while nobody read it.

        That signal no longer shows who is there. But a source that has ended is read whole, as a
        file is.
        """
        self._has_stale_backlog = self._thread.is_alive()

    def stop_after_backlog(self) -> None:
        """Let the current segment end after the blocks that are waiting now.

        Later blocks are not read, since a busy computer might never catch up with them.
        """
        self._blocks_left = self._items.qsize()

    def close(self) -> None:
        """Stop reading, and wait for the source to let go of its headset."""
        self._closed.set()
        self._thread.join(_RELEASE_S)

    def _blocks(self, silence_s: float, first: Block | None = None) -> Iterator[Block]:
        if first:
            yield first
        while self._blocks_left > 0 and not self._has_stale_backlog:
            self._blocks_left -= 1
            if not isinstance(item := self._take(silence_s), Block):
                return
            yield item

    def _drop_backlog(self) -> None:
        waited = Stopwatch()
        while waited.seconds < _FLUSH_S and self._ending is None:
            self._take(_POLL_S)
        self._has_stale_backlog = False

    def _take(self, timeout_s: float) -> _Item | None:
        """Return the next item, or None if none comes in time. Raise what the source raised."""
        waited = Stopwatch()
        while self._ending is None and waited.seconds < timeout_s:
            raise_if_cancelled(self._cancel)
            try:
                item = self._items.get(timeout=_POLL_S)
            except queue.Empty:
                continue
            if isinstance(item, Exception) or item is _End.OF_SOURCE:
                self._ending = item
            elif isinstance(item, Header):
                self._header = item
                return item
            elif waited.seconds < max(timeout_s, BREAK_S):  # or this process slept meanwhile
                return item
        if isinstance(self._ending, Exception):
            raise self._ending
        return self._ending

    def _read(self, source: Source) -> None:
        try:
            with closing(Observed(source, self._closed).segments()) as segments:
                for header, blocks in segments:
                    self._put(header)
                    for block in blocks:
                        self._note_arrival(len(block.times) / header.rate_hz)
                        self._put(block)
                    self.had_gap |= source.reconnects
                    self._put(_End.OF_SEGMENT)
            self._put(_End.OF_SOURCE)
        except Exception as error:  # whatever it was, the job must hear of it
            self.had_gap = True
            self._put(error)

    def _note_arrival(self, signal_s: float) -> None:
        since = self._since_last_block
        if since and since.seconds - signal_s > BREAK_S:
            self.had_gap = True
        self._since_last_block = Stopwatch()

    def _put(self, item: _Item | Exception) -> None:
        while not self._closed.is_set():
            with suppress(queue.Full):
                self._items.put(item, timeout=_POLL_S)
                return
