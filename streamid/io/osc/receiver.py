"""Listen on a UDP port, and stay with the first sender of EEG."""

import logging
import queue
import socket
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from streamid.errors import InputError
from streamid.io.clocks import now_s
from streamid.io.osc.packets import ChannelJoiner, Message, messages_in

log = logging.getLogger(__name__)

_LARGEST_PACKET = 2**16
_MOST_WAITING = 200_000  # messages, which is about ten minutes of them
_MOST_JOINERS = 100
_RESTART_S = 0.5  # of silence, after which the app may send from a new port
RESTARTED = Message("other", "restarted", [])
"""Stands between the messages of an app and those of its next run."""


class Arrival(NamedTuple):
    """An arrival is a message, with the time at which it came."""

    time_s: float
    message: Message


class Receiver:
    """The receiver reads the port in a thread of its own, so that the times of arrival are true."""

    def __init__(self, port: int, *, network: bool) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.bind(("" if network else "127.0.0.1", port))
        except OSError as error:
            self._socket.close()
            raise InputError(
                f"Cannot listen on port {port} ({error.strerror}). Close the program that uses it, "
                "or choose another port here and in the app."
            ) from error
        self._socket.settimeout(0.1)
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
        self._arrivals: queue.Queue[Arrival] = queue.Queue(_MOST_WAITING)
        self._sender: tuple[str, int, str] | None = None  # a host, a port and an OSC address
        self._heard_s = 0.0
        self._rivals: set[tuple[str, int, str]] = set()
        self._joiners: dict[tuple[str, int, str], ChannelJoiner] = {}  # by sender
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._receive, daemon=True)
        self._thread.start()

    def take(self, timeout_s: float) -> list[Arrival]:
        """Return all that is waiting, or the first to come within this time."""
        try:
            first = self._arrivals.get(timeout=timeout_s)
        except queue.Empty:
            return []
        return [first, *(self._arrivals.get() for _ in range(self._arrivals.qsize()))]

    def close(self) -> None:
        """Free the port."""
        self._closed.set()
        self._thread.join()
        self._socket.close()

    def _receive(self) -> None:
        while not self._closed.is_set():
            with suppress(OSError, queue.Full):
                packet, (host, port) = self._socket.recvfrom(_LARGEST_PACKET)
                time_s = now_s()
                for message in self._joined(packet, host, port):
                    if self._is_ours(message, host, port, time_s):
                        self._arrivals.put_nowait(Arrival(time_s, message))

    def _joined(self, packet: bytes, host: str, port: int) -> Iterator[Message]:
        for message in messages_in(packet):
            if message.kind != "channel":
                yield message
                continue
            if len(self._joiners) > _MOST_JOINERS:
                self._joiners.clear()
            sender = host, port, message.address.rpartition("/")[0]
            yield from self._joiners.setdefault(sender, ChannelJoiner()).add(message)

    def _is_ours(self, message: Message, host: str, port: int, time_s: float) -> bool:
        """Return whether a packet comes from the app that is being read.

        An app that starts again sends from another port. One that sent meanwhile is a rival.
        """
        if message.kind != "eeg":
            is_rival = any(rival[:2] == (host, port) for rival in self._rivals)
            ours = self._sender
            return ours is None or ours[:2] == (host, port) or (ours[0] == host and not is_rival)
        sender = host, port, message.address
        if self._sender not in (None, sender) and sender not in self._rivals:
            is_same_app = self._sender and self._sender[::2] == sender[::2]
            if not (is_same_app and time_s - self._heard_s > _RESTART_S):
                if not self._rivals:
                    log.warning("A second sender, at %s, is ignored.", host)
                if len(self._rivals) < 1000:
                    self._rivals.add(sender)
                return False
        if sender in self._rivals:
            return False
        if self._sender not in (None, sender):
            self._arrivals.put_nowait(Arrival(time_s, RESTARTED))
        self._sender = sender
        self._heard_s = time_s
        return True
