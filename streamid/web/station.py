"""The server's state: one stream, and one job at a time. Every tab sees the same."""

import logging
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from streamid.demo import WEARERS, SimulatedMuse
from streamid.engine import enrolment
from streamid.engine.login import Login, Policy, identify
from streamid.engine.messages import Contact, Observer
from streamid.engine.model_file import load_model
from streamid.engine.protocols import Protocol
from streamid.engine.templates import load_gallery
from streamid.errors import InputError, NoSignalError, StreamidError
from streamid.event import Event
from streamid.io import files
from streamid.io.outlet import Publisher, replayed
from streamid.io.stream import Stream
from streamid.store.attempts import Attempts
from streamid.store.people import Store, checked_name
from streamid.web.hub import Feed, Hub, Message
from streamid.web.link import Link, Tap


@dataclass(frozen=True)
class Settings:
    home: Path | None = None
    model: Path | None = None
    save: Path | None = None
    allow_replay: bool = False
    network: bool = False
    demo_speed: float | None = None  # offer simulated wearers, at this speed


class BusyError(StreamidError):
    """Another job has the headset."""


class _Cancelled(Exception):
    pass


@dataclass
class _Job:
    kind: str
    name: str | None
    tap: Tap
    running: bool = True
    latest: dict[str, Message] = field(default_factory=dict)  # by kind of event
    ended: threading.Event = field(default_factory=threading.Event)


class Station(logging.Handler):
    """It is a log handler too, so that the engine's warnings reach the page."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(logging.WARNING)
        self.settings, self.hub = settings, Hub()
        self.store, self.model = Store(settings.home), load_model(settings.model)
        self._link: Link | None = None
        self._job: _Job | None = None
        self._control = threading.RLock()  # held while the link or the job is replaced
        self._announcing = threading.Lock()  # so that an older state never follows a newer one
        self._revision = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.hub.send({"event": "notice", "text": record.getMessage()})
        self.announce()

    def state(self) -> dict[str, Any]:
        link, job = self._link, self._job
        muse = link.producer if link and isinstance(link.producer, SimulatedMuse) else None
        radio = link and link.muse
        return {
            "event": "state",
            "connection": link.state if link else "idle",
            "stream": link.name if link else "",
            "headband": radio and radio.headband and radio.headband.name,
            "battery": radio and radio.battery,
            "error": link.error if link else "",
            "job": job
            and {"kind": job.kind, "name": job.name, "running": job.running, **job.latest},
            "people_revision": self._revision,
            "saves": self.settings.save is not None,
            "demo": self.settings.demo_speed is not None,
            "wearers": list(WEARERS) if muse else [],
            "wearer": muse and muse.wearer,
        }

    def follow(self, feed: Feed) -> None:
        with self._announcing:
            self.hub.join(feed, [self.state()])

    def announce(self, *, people_changed: bool = False) -> None:
        with self._announcing:
            self._revision += people_changed
            self.hub.send(self.state())

    def connect(
        self, stream: Stream, producer: AbstractContextManager[object] | None = None
    ) -> None:
        with self._control:
            self.disconnect()
            self._link = Link(stream, self.model.headset, self.hub.send, self.announce, producer)
        self.announce()

    def replay(self, path: Path, speed: float) -> None:
        recording, network = files.read(path), self.settings.network
        header = replace(recording.header, name=f"Replay of {path.name}")
        blocks = replayed(recording, speed=speed, loop=True)
        self.connect(
            Stream(header.name, network=network), Publisher(header, blocks, speed, network)
        )

    def simulate(self) -> None:
        if self.settings.demo_speed is None:
            raise InputError(
                "Simulated wearers belong to `streamid demo --web`, not to a real store."
            )
        muse = SimulatedMuse(next(iter(WEARERS)), self.settings.demo_speed)
        self.connect(Stream(muse.name), muse)

    def hand_to(self, wearer: str | None) -> None:
        if not (self._link and isinstance(self._link.producer, SimulatedMuse)):
            raise InputError("The simulated headband is not connected.")
        if wearer not in (None, *WEARERS):
            raise InputError(f"The simulated wearers are {', '.join(WEARERS)}.")
        self._link.producer.hand_to(wearer)
        self.announce()

    def disconnect(self) -> None:
        with self._control:
            self.cancel()
            if link := self._link:
                self._link = None
                link.close()
        self.announce()

    def cancel(self) -> None:
        """Stop the job, or clear a finished one's outcome. A cancelled enrolment stores nothing."""
        with self._control:
            if job := self._job:
                job.tap.put(_Cancelled())
                job.ended.wait()
                self._job = None
        self.announce()

    def forget(self, name: str) -> None:
        """After a rename or an erasure: a job in hand would go on using the old name."""
        with self._control:
            if self._job and (self._job.kind != "enroll" or self._job.name == checked_name(name)):
                self.cancel()
        self.announce(people_changed=True)

    def enrol(self, name: str, protocol: Protocol, feed: Feed) -> None:
        name, save = checked_name(name), self.settings.save

        def work(tap: Tap, tell: Observer) -> None:
            options: dict[str, Any] = {"protocol": protocol, "save": save, "observer": tell}
            tell(enrolment.enrol(name, tap, self.store, self.model, **options))

        self._start("enroll", name, work, feed)

    def login(self, name: str | None, policy: Policy, feed: Feed) -> None:
        name = name if name is None else self.store.require(name)
        load_gallery(self.store, self.model, name)
        Attempts(self.store.database).check_lock(name)

        def work(tap: Tap, tell: Observer) -> None:
            attempt = Login(self.store, self.model, policy, name, tell)
            tell(attempt.run(tap, allow_replay=self.settings.allow_replay))

        self._start("login", name, work, feed)

    def identify(self, policy: Policy, feed: Feed) -> None:
        load_gallery(self.store, self.model)

        def work(tap: Tap, tell: Observer) -> None:
            for score in identify(tap, self.store, self.model, policy):
                tell(score)

        self._start("identify", None, work, feed)

    def _start(
        self, kind: str, name: str | None, work: Callable[[Tap, Observer], None], feed: Feed
    ) -> None:
        with self._control:
            if self._job and self._job.running:
                raise BusyError(f"The headset is busy with `{self._job.kind}`; cancel that first.")
            if not (link := self._link):
                raise NoSignalError("No stream is connected; connect a headset first.")
            job = self._job = _Job(kind, name, link.tap())
            threading.Thread(target=self._run, args=(job, link, work, feed), daemon=True).start()
        self.announce()

    def _run(
        self, job: _Job, link: Link, work: Callable[[Tap, Observer], None], feed: Feed
    ) -> None:
        def send(message: Message) -> None:
            job.latest = job.latest | {message["event"]: message}
            feed.send(message)
            self.hub.send(message)
            self.announce()

        def tell(event: Event) -> None:
            if not isinstance(event, Contact):  # the link reports that
                send(event.as_json())

        try:
            work(job.tap, tell)
        except _Cancelled:
            feed.send({"event": "error", "error": "Cancelled."})
        except Exception as error:  # whatever it was, the page must not be left waiting
            expected = isinstance(error, StreamidError)
            send({"event": "error", "error": str(error) if expected else f"Unexpected: {error!r}"})
        finally:
            link.untap(job.tap)
            job.running = False
            feed.send(None)
            job.ended.set()
            self.announce(people_changed=True)
