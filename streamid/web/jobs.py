"""The page runs these jobs on the headset, each through the public API."""

import queue
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar, TypeAlias

import streamid
from streamid import (
    Connection,
    Contact,
    DecisionStream,
    Desk,
    Event,
    Factors,
    Feed,
    LoginRequest,
    PinNeeded,
    PinWithdrawn,
)
from streamid.web.broadcast import Message
from streamid.web.settings import Settings

_LOOKS_KEPT = 24
_PIN_WAIT_S = 120.0
_OUTLASTING = {"presence", "pin_wait"}  # the events of a watch that outlast one of its logins

Tell: TypeAlias = Callable[[Event], None]


@dataclass(kw_only=True)
class Job(ABC):
    """A job runs on the headset.

    `latest` holds its latest event of each kind, and `looks` its latest chunks.
    """

    kind: ClassVar[str]
    title: ClassVar[str]  # as in "A login is running."
    settings: Settings
    name: str | None = None
    desk: Desk | None = None  # for an enrolment, or its test login, that goes on the desk's list
    publish: DecisionStream | bool = False
    running: bool = True
    latest: dict[str, Message] = field(default_factory=dict)
    looks: list[Message] = field(default_factory=list)
    cancel: threading.Event = field(default_factory=threading.Event)
    ended: threading.Event = field(default_factory=threading.Event)

    @abstractmethod
    def check(self) -> None:
        """Raise what is wrong with the request, so that it is refused before it starts."""

    @abstractmethod
    def run(self, source: Connection | Feed, tell: Tell) -> Event | None:
        """Run the job, and return the event that it ends with."""

    def note(self, message: Message) -> None:
        """Keep what a page that opens later must know of this event."""
        if message["event"] == "pin_wait":
            message = {**message, "until": time.time() + message["seconds"]}
        elif message["event"] == "watch_phase" and message["wait"]:
            message = {**message, "until": time.time() + message["wait"]}
        self.latest = self.latest | {message["event"]: message}
        if message["event"] == "chunk":
            self.looks = [*self.looks, message][-_LOOKS_KEPT:]

    def state(self) -> dict[str, Any]:
        """Return the job as a page shows it."""
        facts = {"kind": self.kind, "title": self.title, "name": self.name, "running": self.running}
        return facts | {"desk": self.desk is not None, "looks": self.looks} | self.latest

    def _shared(self, tell: Tell) -> dict[str, Any]:
        home, model = self.settings.home, self.settings.model
        return {"home": home, "model": model, "on_event": tell, "cancel": self.cancel}


@dataclass(kw_only=True)
class EnrolJob(Job):
    """This job enrols somebody. At the desk it waits for good contact, unless `start` is set."""

    kind, title = "enroll", "An enrolment"
    protocol: str
    same_person: bool = False
    research_copy: bool = False
    pin: str | None = field(default=None, repr=False)
    start: threading.Event = field(default_factory=threading.Event)

    def check(self) -> None:
        """Refuse a name that is taken, unless it is the same person, with their PIN if any."""
        desk = self.settings.desk
        name = self.name or ""
        if self.desk or desk.known(name):
            desk.admit(name, same_person=self.same_person, pin=self.pin)

    def run(self, source: Connection | Feed, tell: Tell) -> Event:
        """Record and store the sitting."""
        name = self.name or ""
        if self.desk:
            return self.desk.enroll(
                name, source, protocol=self.protocol, same_person=self.same_person, pin=self.pin,
                research_copy=self.research_copy, start=self.start, on_event=tell,
                cancel=self.cancel,
            )  # fmt: skip
        agreed = self.settings.desk.agreed(research_copy=self.research_copy, name=name)
        return streamid.enroll(name, source, protocol=self.protocol, **agreed, **self._shared(tell))


@dataclass(kw_only=True)
class LoginJob(Job):
    """This job makes one login. With `resume`, it starts afresh when a dropped stream is back."""

    kind, title = "login", "A login"
    request: LoginRequest
    resume: bool = False
    pin: str | None = field(default=None, repr=False)  # None asks for it
    questions: int = 0  # how often it has asked for the PIN
    answers: queue.SimpleQueue[str | None] | None = None  # while it waits for the PIN

    def again(self) -> "LoginJob":
        """Return one more login with this request. A PIN that was given is not given again."""
        return LoginJob(
            settings=self.settings, name=self.name, desk=self.desk, request=self.request,
            resume=self.resume,
        )  # fmt: skip

    def check(self) -> None:
        """Refuse a bad request, and raise a lock-out."""
        streamid.check_login(self.request, home=self.settings.home)

    def run(self, source: Connection | Feed, tell: Tell) -> Event | None:
        """Make the attempt."""
        return streamid.login(source=source, **self._keywords(source, tell))

    def state(self) -> dict[str, Any]:
        """Return the job as a page shows it."""
        request = self.request
        return super().state() | {
            "request": asdict(request),
            "asking": self.answers is not None,
            "question": self.questions,
            "challenge": request.challenge,
            "or_pin": request.factors is Factors.EEG_OR_PIN,
            "and_pin": request.factors is Factors.EEG_AND_PIN,
        }

    def _keywords(self, source: Connection | Feed, tell: Tell) -> dict[str, Any]:
        answers: queue.SimpleQueue[str | None] = queue.SimpleQueue()

        def follow_questions(event: Event) -> None:
            nonlocal answers
            if isinstance(event, PinNeeded):
                answers = queue.SimpleQueue()  # an earlier answer must not serve for this question
                dropped = isinstance(source, Connection) and source.status.state == "reconnecting"
                if dropped and self.resume:
                    answers.put(None)
                    return
                self.questions += 1
                self.answers = answers
            elif isinstance(event, PinWithdrawn):
                self.answers = None
                answers.put(None)
            tell(event)

        pin = (lambda: self._await_answer(answers)) if self.pin is None else self.pin
        keywords = self.request.keywords(pin)
        return keywords | self._shared(follow_questions) | {"publish": self.publish}

    def _await_answer(self, answers: queue.SimpleQueue[str | None]) -> str | None:
        """Return what is sent to /api/pin; None if nothing is in time, or the job is cancelled."""
        deadline = time.monotonic() + _PIN_WAIT_S
        try:
            while not self.cancel.is_set() and time.monotonic() < deadline:
                with suppress(queue.Empty):
                    return answers.get(timeout=0.1)
            return None
        finally:
            if self.answers is answers:
                self.answers = None


@dataclass(kw_only=True)
class WatchJob(LoginJob):
    """This job keeps each wearer signed in while they wear the headset, until it is stopped."""

    kind, title = "watch", "Watching"

    def note(self, message: Message) -> None:
        """Keep what a page must know. Nothing of one wearer's attempt stays up for the next."""
        if message["event"] == "watch_phase" and message["phase"] in ("off", "settling"):
            self.latest = {key: self.latest[key] for key in self.latest.keys() & _OUTLASTING}
            self.looks = []
        is_between_logins = self.latest.get("watch_phase", {}).get("phase") in ("off", "settling")
        if not (message["event"] == "result" and is_between_logins):
            super().note(message)

    def run(self, source: Connection | Feed, tell: Tell) -> None:
        """Report each change."""
        for _ in streamid.watch(source=source, **self._keywords(source, tell)):
            pass


@dataclass(kw_only=True)
class IdentifyJob(Job):
    """This job keeps up a running decision, until it is stopped."""

    kind, title = "identify", "A guessing game"
    fmr: float | str
    chunk: float
    closed_set: bool = False

    def check(self) -> None:
        """Check the options, which are among a login's."""
        request = LoginRequest(fmr=self.fmr, chunk=self.chunk, lockout=False)
        streamid.check_login(request, home=self.settings.home)

    def state(self) -> dict[str, Any]:
        """Return the job as a page shows it."""
        return super().state() | {"closed_set": self.closed_set}

    def run(self, source: Connection | Feed, tell: Tell) -> None:
        """Report a decision after every chunk."""

        def drop_stale_names(event: Event) -> None:
            if isinstance(event, Contact) and len(event.advice) == len(event.electrodes):
                self.latest, self.looks = {}, []  # the band is on its way to another head
            tell(event)

        shared = self._shared(drop_stale_names)
        scores = streamid.identify(
            source,
            fmr=self.fmr,
            chunk=self.chunk,
            closed_set=self.closed_set,
            publish=self.publish,
            **shared,
        )
        for score in scores:
            tell(score)
