"""The jobs that the page runs on the headset, each through the public API."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeAlias

import streamid
from streamid import Connection, Event, Feed
from streamid.web.broadcast import Message
from streamid.web.settings import Settings

_LOOKS_KEPT = 24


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
            **self._shared(tell),
        )

    def state(self) -> dict[str, Any]:
        """The job as a page shows it."""
        return super().state() | {"challenge": self.challenge}


@dataclass(kw_only=True)
class IdentifyJob(Job):
    """A running decision, until it is stopped."""

    kind = "identify"
    fmr: float | str
    chunk: float

    def run(self, source: Connection | Feed, tell: Tell) -> None:
        """Report a decision after every chunk."""
        scores = streamid.identify(source, fmr=self.fmr, chunk=self.chunk, **self._shared(tell))
        for score in scores:
            tell(score)
