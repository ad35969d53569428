"""The server's one connection to a stream, read without pause and shared with the job in hand."""

import queue
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, closing, nullcontext
from typing import TypeAlias

from streamid.dsp.chunks import Headset
from streamid.errors import NoSignalError, StreamidError
from streamid.io.muse.source import Muse
from streamid.io.sources import Take
from streamid.io.stream import Stream
from streamid.recording import Block, Header
from streamid.web.hub import Message
from streamid.web.monitor import Monitor

_Item: TypeAlias = Header | Block | Exception | None  # None ends a take


class Tap:
    """A source of the signal from now on, so that a job never sees the previous wearer."""

    live = True

    def __init__(self) -> None:
        self._items: queue.SimpleQueue[_Item] = queue.SimpleQueue()
        self.put = self._items.put

    def takes(self) -> Generator[Take]:
        while True:
            if isinstance(header := self._next(), Header):
                yield Take(header, self._blocks())

    def _blocks(self) -> Iterator[Block]:
        while isinstance(block := self._next(), Block):
            yield block

    def _next(self) -> Header | Block | None:
        if isinstance(item := self._items.get(), Exception):
            raise item
        return item


class Link:
    """`state` goes from connecting to live, between live and reconnecting, and at last to lost.

    `producer` is whatever must run for the stream to exist: a replay or the simulator.
    """

    def __init__(
        self,
        stream: Stream,
        headset: Headset,
        send: Callable[[Message], None],
        changed: Callable[[], None],
        producer: AbstractContextManager[object] | None = None,
    ) -> None:
        self.state, self.name, self.error = "connecting", "", ""
        self._stream, self._headset, self._send, self._changed = stream, headset, send, changed
        self.producer = producer or nullcontext()
        self._header: Header | None = None
        self._tap: Tap | None = None
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._read, daemon=True)
        self._thread.start()

    @property
    def muse(self) -> Muse | None:
        return self._stream if isinstance(self._stream, Muse) else None

    def tap(self) -> Tap:
        """It replaces the one before."""
        with self._lock:
            if self._header is None:
                raise NoSignalError("No stream is connected; connect a headset first.")
            self._tap = Tap()
            self._tap.put(self._header)
            return self._tap

    def untap(self, tap: Tap) -> None:
        with self._lock:
            self._tap = None if self._tap is tap else self._tap

    def close(self) -> None:
        self._stream.stop()
        self._thread.join()

    def _read(self) -> None:
        try:
            with self.producer, closing(self._stream.takes()) as takes:
                for header, blocks in takes:
                    monitor = Monitor(header, self._headset, self._send)
                    self.name = header.name
                    self._enter("live", header)
                    for block in blocks:
                        self._pass(block)
                        monitor.push(block)
                    self._enter("reconnecting", None)
        except Exception as error:  # whatever it was, the page must not be left waiting
            self.error = (
                str(error) if isinstance(error, StreamidError) else f"Unexpected: {error!r}"
            )
            self._enter("lost", NoSignalError(self.error))

    def _enter(self, state: str, item: Header | Exception | None) -> None:
        with self._lock:
            self.state, self._header = state, item if isinstance(item, Header) else None
            if self._tap:
                self._tap.put(item)
        self._changed()

    def _pass(self, block: Block) -> None:
        with self._lock:
            if self._tap:
                self._tap.put(block)
