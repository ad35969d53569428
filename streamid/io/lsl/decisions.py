"""Publish decisions as an LSL marker stream."""

import json
import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from streamid.io.lsl import liblsl
from streamid.messages import ChunkScore, Event, Presence, Result
from streamid.stopwatch import Stopwatch

_REPEAT_S = 2.0
_LINGER_S = 0.5  # a reader loses what it has not yet pulled when the outlet goes


class DecisionStream:
    """This publishes the LSL stream `streamid`, of type Markers.

    Each sample is an event as `--json` prints it.

    Give it as `publish` to job after job, to keep one stream for all of them.
    """

    def __init__(self, *, network: bool | None = None) -> None:
        pylsl = liblsl.library(network)
        source_id = f"streamid:decisions:{secrets.token_hex(4)}"
        info = pylsl.StreamInfo("streamid", "Markers", 1, 0.0, "string", source_id)
        self._outlet = pylsl.StreamOutlet(info)
        self._lock = threading.Lock()
        self._presence: Presence | None = None
        self._since_event = Stopwatch()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._outlet.have_consumers():
            time.sleep(_LINGER_S)
        del self._outlet

    def __call__(self, event: Event) -> None:
        """Publish the event now, if it is a decision."""
        with self._lock:
            self._since_event.restart()
            if isinstance(event, Presence):
                self._presence = event
            if isinstance(event, ChunkScore | Result | Presence):
                self._send(event)

    @contextmanager
    def repeating(self, first: Presence) -> Iterator[None]:
        """Repeat the latest presence every 2 s; but `unlocked` only while events show life."""
        ended = threading.Event()
        self._presence = first

        def repeat() -> None:
            while not ended.is_set():
                with self._lock:
                    is_stuck = self._since_event.seconds > _REPEAT_S
                    if self._presence is not None and not (self._presence and is_stuck):
                        self._send(self._presence)
                ended.wait(_REPEAT_S)

        (thread := threading.Thread(target=repeat, daemon=True)).start()
        try:
            yield
        finally:
            ended.set()
            thread.join()

    def _send(self, event: Event) -> None:
        self._outlet.push_sample([json.dumps(event.as_json())])
