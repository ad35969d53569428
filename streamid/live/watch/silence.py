"""Notice within two seconds that a live source has fallen silent, however long it waits itself."""

import queue
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from typing import TypeAlias

from streamid.errors import raise_if_cancelled
from streamid.io.sources import Observed, Segment, Source
from streamid.limits import BREAK_S
from streamid.recording import Block, Header

_MOST_WAITING = 2000  # blocks; beyond that, the source has to hold them itself
_RELEASE_S = 15.0  # that a source may take to let go of its headset

_Item: TypeAlias = Header | Block | Exception | None  # None ends a segment


def cut_at_silences(source: Source, cancel: threading.Event | None) -> Generator[Segment]:
    """The source's segments, each of which also ends when no sample has come for BREAK_S."""
    if not source.live:
        yield from Observed(source, cancel).segments()
        return
    with closing(_Reader(source, cancel)) as reader:
        header = None
        while not isinstance(item := reader.take(), StopIteration):
            if isinstance(item, Header):
                header = item
            elif isinstance(item, Block) and header:
                yield Segment(header, _until_silence(item, reader))


def _until_silence(first: Block, reader: "_Reader") -> Iterator[Block]:
    yield first
    while isinstance(item := reader.take(BREAK_S), Block):
        yield item


class _Reader:
    """Reads a source in a thread of its own. A StopIteration stands for the source's end."""

    def __init__(self, source: Source, cancel: threading.Event | None) -> None:
        self._items: queue.Queue[_Item] = queue.Queue(_MOST_WAITING)
        self._cancel, self._closed = cancel, threading.Event()
        self._end: Exception | None = None
        self._thread = threading.Thread(target=self._read, args=(source,), daemon=True)
        self._thread.start()

    def take(self, timeout_s: float = float("inf")) -> _Item:
        """None if nothing comes in time. Raises what the source raised, each time."""
        deadline = time.monotonic() + timeout_s
        while self._end is None and time.monotonic() < deadline:
            raise_if_cancelled(self._cancel)
            with suppress(queue.Empty):
                if not isinstance(item := self._items.get(timeout=0.1), Exception):
                    return item
                self._end = item
        if self._end is None or isinstance(self._end, StopIteration):
            return self._end
        raise self._end

    def close(self) -> None:
        self._closed.set()
        self._thread.join(_RELEASE_S)

    def _read(self, source: Source) -> None:
        try:
            with closing(Observed(source, self._closed).segments()) as segments:
                for header, blocks in segments:
                    self._put(header)
                    for block in blocks:
                        self._put(block)
                    self._put(None)
            self._put(StopIteration())
        except Exception as error:  # whatever it was, the watch must lock and end
            self._put(error)

    def _put(self, item: _Item) -> None:
        while not self._closed.is_set():
            with suppress(queue.Full):
                return self._items.put(item, timeout=0.1)
        return None
