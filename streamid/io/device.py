"""Connect to a live source, and connect again when it drops."""

import logging
import os
import threading
import time
from abc import abstractmethod
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from typing import Protocol

from streamid.errors import NoSignalError, raise_if_cancelled
from streamid.io.sources import LiveSource, Segment
from streamid.limits import STALL_S
from streamid.recording import Block, Header

log = logging.getLogger(__name__)

_LOW_BATTERY = 0.15
_SECONDS_PER_CPU_S = 100  # so that waiting takes 1 % of a core
_LONGEST_REST_S = 60.0


def _cpu_s() -> float:
    """Return the CPU time of this thread, and of the child processes that have ended."""
    times = os.times()
    return time.thread_time() + times.children_user + times.children_system


class Link(Protocol):
    """A link is one connection to a device."""

    header: Header

    def pull(self, timeout_s: float) -> Block | None:
        """Return what has arrived. Raises ConnectionError once the device is gone."""

    def close(self) -> None:
        """Let go of the device."""


class Device(LiveSource):
    """This is the base of `Stream`, `Muse`, `Osc` and `Board`. A `Connection` holds a device open.

    `battery` is the headset's charge as a fraction, if it sends that.
    """

    def __init__(self, *, network: bool, wait: float) -> None:
        self.network = network
        self._wait_s = wait
        self.battery: float | None = None
        self.outlasts_replays = False  # whether the end of a replay is waited out like a loss
        self._stopped = threading.Event()
        self._cancel: threading.Event | None = None

    def stop(self) -> None:
        """End the reading for good, as if the stream were lost. Another thread may call this."""
        self._stopped.set()

    def segments(self, cancel: threading.Event | None = None) -> Generator[Segment]:
        """Yield one segment for each time that it is connected. It is let go at the end."""
        self._cancel = cancel
        try:
            link, first = self._await(None) if self.always_waits else self._connect(None)
            name = link.header.name
            while True:
                with closing(link):
                    yield Segment(link.header, self._blocks(link, first))
                if link.header.has_ended and not (self.always_waits or self.outlasts_replays):
                    return
                link, first = self._reconnect(name)
        finally:
            self._release()

    @abstractmethod
    def _connect(self, lost: str | None) -> tuple[Link, list[Block]]:
        """Return a link with its first blocks, or NoSignalError.

        `lost` names the link before it.
        """

    def _release(self) -> None:
        """Let go of whatever outlives a link."""

    def _lost(self, name: str) -> str:
        return (
            f"The stream {name} was lost and did not come back; check the headset and the app "
            "that streams it."
        )

    def _halted(self) -> bool:
        """Return whether `stop` was called. Raises CancelledError if the job was cancelled."""
        raise_if_cancelled(self._cancel)
        return self._stopped.is_set()

    def _note_battery(self, level: float) -> None:
        before = self.battery
        self.battery = level
        if before is None or before > _LOW_BATTERY >= level:
            log.warning("The headband's battery is at %.0f %%.", 100 * level)

    def _await(self, lost: str | None) -> tuple[Link, list[Block]]:
        """Try to connect for as long as it takes, and rest between the tries to spare the CPU."""
        has_said_so = False
        while True:
            began_s = time.monotonic()
            busy_s = _cpu_s()
            try:
                return self._connect(lost)
            except NoSignalError as error:
                if not has_said_so:
                    log.warning("Waiting for the headset. %s", error)
                has_said_so = True
            due_s = began_s + _SECONDS_PER_CPU_S * (_cpu_s() - busy_s)
            rest_s = min(max(due_s - time.monotonic(), 1.0), _LONGEST_REST_S)
            for _ in range(round(rest_s / 0.25)):
                if self._halted():
                    raise NoSignalError(self._lost(lost or ""))
                time.sleep(0.25)

    def _reconnect(self, name: str) -> tuple[Link, list[Block]]:
        if self.always_waits:
            return self._await(name)
        while self.patient and not self._halted():
            with suppress(NoSignalError):
                return self._connect(name)
            time.sleep(0.5)
        if self._halted():
            raise NoSignalError(self._lost(name))
        log.warning("Lost the stream %s; trying to reconnect.", name)
        try:
            connection = self._connect(name)
        except NoSignalError as error:
            raise NoSignalError(self._lost(name)) from error
        log.warning("Reconnected to %s.", name)
        return connection

    def _blocks(self, link: Link, first: list[Block]) -> Iterator[Block]:
        yield from first
        heard = time.monotonic()
        with suppress(ConnectionError):
            while not (self._halted() or link.header.has_ended):
                if block := link.pull(0.25):
                    yield block
                    heard = time.monotonic()
                elif link.header.remarks and link.header.remarks.is_paused:
                    heard = time.monotonic()
                elif time.monotonic() - heard > STALL_S:
                    return
