"""The jobs that the page runs on the headset, each through the public API."""

import queue
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeAlias

import streamid
from streamid import Connection, Event, Feed
from streamid.web.broadcast import Message
from streamid.web.settings import Settings

_LOOKS_KEPT = 24
_PIN_WAIT_S = 120.0


Tell: TypeAlias = Callable[[Event], None]


@dataclass
class Job(ABC):
    """`latest` holds the latest event of each kind, and `looks` the latest chunks."""

    kind: ClassVar[str]
    settings: Settings
    name: str | None = None
    desk: bool = False  # an enrolment, or its test login, for the desk's list
    running: bool = True
    latest: dict[str, Message] = field(default_factory=dict)
    looks: list[Message] = field(default_factory=list)
    cancel: threading.Event = field(default_factory=threading.Event)
    ended: threading.Event = field(default_factory=threading.Event)

    @abstractmethod
    def run(self, source: Connection | Feed, tell: Tell) -> Event | None:
        """Returns the event that it ends with."""

    def note(self, message: Message) -> None:
        """Keep what a page that opens later must know of this event."""
        self.latest = self.latest | {message["event"]: message}
        if message["event"] == "chunk":
            self.looks = [*self.looks, message][-_LOOKS_KEPT:]

    def state(self) -> dict[str, Any]:
        """The job as a page shows it."""
        facts = {"kind": self.kind, "name": self.name, "running": self.running, "desk": self.desk}
        return facts | {"looks": self.looks} | self.latest

    def _shared(self, tell: Tell) -> dict[str, Any]:
        home, model = self.settings.home, self.settings.model
        return {"home": home, "model": model, "on_event": tell, "cancel": self.cancel}


@dataclass(kw_only=True)
class EnrolJob(Job):
    """One enrolment."""

    kind = "enroll"
    protocol: str

    def run(self, source: Connection | Feed, tell: Tell) -> Event:
        """Record and store the sitting."""
        save, shared = self.settings.save, self._shared(tell)
        consent = streamid.consent_text(research_copy=save is not None)
        return streamid.enroll(
            self.name or "", source, protocol=self.protocol, save=save, consent=consent, **shared
        )


@dataclass(kw_only=True)
class LoginJob(Job):
    """With `resume`, it starts afresh when a dropped stream is back, rather than ending."""

    kind = "login"
    fmr: float | str = 0.01
    chunk: float = 15
    timeout: float = 60
    challenge: bool = False
    resume: bool = False
    or_pin: bool | str = field(default=False, repr=False)  # the PIN, or True to ask for it
    and_pin: bool | str = field(default=False, repr=False)
    asking: bool = False  # whether it waits for the PIN
    answers: queue.SimpleQueue[str | None] = field(default_factory=queue.SimpleQueue, repr=False)
    on_asking: Callable[[], None] | None = None  # None in a rehearsal, where nobody is asked

    def run(self, source: Connection | Feed, tell: Tell) -> Event:
        """Make the attempt."""
        return streamid.login(
            self.name,
            source,
            fmr=self.fmr,
            chunk=self.chunk,
            timeout=self.timeout,
            challenge=self.challenge,
            explain=True,
            lockout=not (self.desk or self.settings.presenter),
            allow_replay=self.settings.allow_replay,
            or_pin=self._pin(self.or_pin, source),
            and_pin=self._pin(self.and_pin, source),
            **self._shared(tell),
        )

    def state(self) -> dict[str, Any]:
        """The job as a page shows it."""
        pins = {"asking": self.asking, "or_pin": bool(self.or_pin), "and_pin": bool(self.and_pin)}
        return super().state() | {"challenge": self.challenge} | pins

    def _pin(self, given: bool | str, source: Connection | Feed) -> Callable[[], str | None] | None:
        def ask() -> str | None:
            dropped = isinstance(source, Connection) and source.status.state == "reconnecting"
            if self.on_asking is None or (dropped and self.resume):
                return None
            return given if isinstance(given, str) else self._answer(self.on_asking)

        return None if given is False else ask

    def _answer(self, on_asking: Callable[[], None]) -> str | None:
        """What is sent to /api/pin; None if nothing is in time, or the job is cancelled."""
        self.asking, deadline = True, time.monotonic() + _PIN_WAIT_S
        try:
            on_asking()
            while not self.cancel.is_set() and time.monotonic() < deadline:
                with suppress(queue.Empty):
                    return self.answers.get(timeout=0.1)
            return None
        finally:
            self.asking = False


@dataclass(kw_only=True)
class IdentifyJob(Job):
    """A running decision, until it is stopped."""

    kind = "identify"
    fmr: float | str
    chunk: float
    closed_set: bool = False

    def state(self) -> dict[str, Any]:
        """The job as a page shows it."""
        return super().state() | {"closed_set": self.closed_set}

    def run(self, source: Connection | Feed, tell: Tell) -> None:
        """Report a decision after every chunk."""
        scores = streamid.identify(
            source, fmr=self.fmr, chunk=self.chunk, closed_set=self.closed_set, **self._shared(tell)
        )
        for score in scores:
            tell(score)
