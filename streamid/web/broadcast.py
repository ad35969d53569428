"""Carry events from jobs' threads to HTTP responses, as JSON Lines."""

import asyncio
import json
import threading
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import suppress
from typing import Any, TypeAlias

Message: TypeAlias = Mapping[str, Any]
_BACKLOG = 2000


class Subscriber:
    """A subscriber is one reader's queue.

    A reader that falls far behind is cut off, and may reconnect.
    """

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._queue: asyncio.Queue[Message | None] = asyncio.Queue()
        self.open = True

    def send(self, message: Message | None) -> None:
        """Send a message to every subscriber.

        Any thread may call this. None ends the subscriber.
        """
        if self.open:
            if self._queue.qsize() > _BACKLOG:
                message = None
            self.open = message is not None
            with suppress(RuntimeError):  # the server has stopped
                self._loop.call_soon_threadsafe(self._queue.put_nowait, message)

    async def lines(self) -> AsyncIterator[str]:
        """Yield the events as they come, one line of JSON each."""
        try:
            while (message := await self._queue.get()) is not None:
                yield json.dumps(message) + "\n"
        finally:
            self.open = False


class Broadcast:
    """A broadcast passes each event on to every page that listens."""

    def __init__(self) -> None:
        self._subscribers: list[Subscriber] = []
        self._lock = threading.Lock()

    def join(self, subscriber: Subscriber, first: Iterable[Message]) -> None:
        """Add a subscriber, who gets the events from now on."""
        with self._lock:
            for message in first:
                subscriber.send(message)
            self._subscribers.append(subscriber)

    def send(self, message: Message | None) -> None:
        """Pass an event to every subscriber."""
        with self._lock:
            self._subscribers = [subscriber for subscriber in self._subscribers if subscriber.open]
            for subscriber in self._subscribers:
                subscriber.send(message)
