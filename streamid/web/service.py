"""Hold the server's state, which is one stream and one job at a time. Every tab sees the same."""

import json
import threading
import unicodedata
from dataclasses import asdict
from typing import Any

import streamid
from streamid import Factors, InputError, NoSignalError, StreamidError
from streamid.web.broadcast import Broadcast, Subscriber
from streamid.web.headset import ConnectedHeadset
from streamid.web.job_runner import JobRunner
from streamid.web.jobs import EnrolJob, Job, LoginJob
from streamid.web.settings import Settings


class BusyError(StreamidError):
    """Another job has the headset."""


class HeadsetService:
    """Holds the server's headset and its job, and tells every page of each change."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.broadcast = Broadcast()
        self.desk = settings.desk
        self._login: LoginJob | None = None  # the latest, whose request outlives its job
        self._headset: ConnectedHeadset | None = None
        self._job: Job | None = None
        self._control = threading.RLock()  # held while the headset or the job is replaced
        self._announcing = threading.Lock()  # so that an older state never follows a newer one
        self._revision = 0
        self._publish = settings.publish and streamid.DecisionStream(network=settings.network)

    def state(self) -> dict[str, Any]:
        """Return all that a page needs to draw itself."""
        headset, job, settings = self._headset, self._job, self.settings
        status = headset and headset.connection.status
        device = headset and headset.device
        simulator = headset and headset.simulator
        headband = device.headband if isinstance(device, streamid.Muse) else None
        return {
            "event": "state",
            "connection": status.state if status else "idle",
            "stream": status.source if status else "",
            "headband": headband and headband.name,
            "send_to": device.destination() if isinstance(device, streamid.Osc) else None,
            "network": settings.network,
            "battery": device and device.battery,
            "error": status.error if status else "",
            "job": job and job.state(),
            "request": self._login and asdict(self._login.request),
            "people_revision": self._revision,
            "saves": settings.save is not None,
            "trouble": self.desk.trouble,
            "presenter": settings.presenter,
            "demo": settings.demo_speed is not None,
            "wearers": list(simulator.wearers) if simulator else [],
            "wearer": simulator and simulator.wearer,
        }

    def follow(self, subscriber: Subscriber) -> None:
        """Give a subscriber the state, and then every event."""
        with self._announcing:
            self.broadcast.join(subscriber, [self.state()])

    def announce(self, *, people_changed: bool = False) -> None:
        """Send the state to every page."""
        with self._announcing:
            self._revision += people_changed
            self.broadcast.send(self.state())

    def connect(
        self, stream: streamid.Device, producer: streamid.Replay | streamid.Simulator | None = None
    ) -> None:
        """Hold this stream open for the jobs to come."""
        with self._control:
            self.disconnect()
            self._headset = ConnectedHeadset(
                stream, producer, self.settings, self.broadcast.send, self.announce
            )
        self.announce()

    def switch(self, stream: streamid.Device) -> None:
        """Go on with another stream of the same headset, and keep the running job."""
        with self._control:
            if self._headset is None:
                self.connect(stream)
            else:
                self._headset.switch(stream)

    def require_signal(self) -> ConnectedHeadset:
        """Return the headset, if it is live."""
        headset = self._headset
        if headset is None or headset.connection.status.state != "live":
            raise NoSignalError("No stream is connected; connect a headset first.")
        return headset

    def simulate(self) -> None:
        """Connect to a simulated headband."""
        if self.settings.demo_speed is None:
            raise InputError(
                "Simulated wearers belong to `streamid demo --web`, not to a real store."
            )
        simulator = streamid.Simulator(speed=self.settings.demo_speed)
        self.connect(streamid.Stream(simulator.name), simulator)

    def hand_to(self, wearer: str | None) -> None:
        """Put the simulated headband on somebody else."""
        if not (simulator := self._headset and self._headset.simulator):
            raise InputError("The simulated headband is not connected.")
        simulator.hand_to(wearer)
        self.announce()

    def disconnect(self) -> None:
        """Let go of the headset."""
        with self._control:
            self.cancel()
            if headset := self._headset:
                headset.close()
                self._headset = None
        self.announce()

    def cancel(self) -> None:
        """Stop the job, or clear a finished one's outcome. A cancelled enrolment stores nothing."""
        with self._control:
            if job := self._job:
                job.cancel.set()
                job.ended.wait()
                self._job = None
        self.announce()

    def forget(self, name: str) -> None:
        """Drop a job that would go on showing a name which was changed or erased."""
        with self._control:
            if self._job and (self._job.kind != "enroll" or self._job.name == as_stored(name)):
                self.cancel()
            if self._login and self._login.name == as_stored(name):
                self._login = None
        self.announce(people_changed=True)

    def follow_store(self, gone: set[str]) -> None:
        """Follow a change that may come from elsewhere, such as an expiry or another terminal."""
        with self._control:
            job = self._job
            shown = json.dumps(job.state()) if job and not job.running else ""
            if any(json.dumps(name) in shown for name in gone):
                self._job = None
            if self._login and self._login.name in gone:
                self._login = None
        self.announce(people_changed=True)

    def start(self, job: Job, subscriber: Subscriber) -> None:
        """Run a job in a thread of its own."""
        with self._control:
            if self._job and self._job.running:
                raise BusyError(f"{self._job.title} is running. Stop it first.")
            job.check()
            job.publish = self._publish
            try:
                headset: ConnectedHeadset | None = self.require_signal()
            except NoSignalError:
                if not self._pin_is_enough(job):
                    raise
                headset = None
            if isinstance(job, LoginJob) and not job.desk:
                self._login = job.again()
            self._job = job
            JobRunner(job, headset, subscriber, self.broadcast, self.announce).start()
        self.announce()

    def _pin_is_enough(self, job: Job) -> bool:
        if not (type(job) is LoginJob and job.request.factors is Factors.EEG_OR_PIN):
            return False
        return streamid.users(job.name, home=self.settings.home)[0].has_pin

    def login_again(self) -> LoginJob:
        """Return a single login with the request of the latest login or watch."""
        latest = self._job if isinstance(self._job, LoginJob) else self._login
        if latest is None:
            raise InputError("There is no login to try again.")
        return latest.again()

    def enrolment(self) -> EnrolJob:
        """Return the enrolment that is running."""
        if not (isinstance(job := self._job, EnrolJob) and job.running):
            raise InputError("No enrolment is running.")
        return job

    def clear_desk(self) -> None:
        """Begin a new list, unless a visitor is being enrolled for this one."""
        with self._control:
            if isinstance(job := self._job, EnrolJob) and job.running and job.desk:
                raise BusyError(f"{job.title} is running. Stop it first.")
            self.desk.clear()
        self.announce(people_changed=True)

    def keep_what_came(self) -> None:
        """End an enrolment whose stream has dropped, with the signal that it has."""
        if self.enrolment() and self._headset:
            self._headset.connection.give_up()

    def give_pin(self, pin: str | None) -> None:
        """Answer the login that waits for one."""
        answers = self._job.answers if isinstance(self._job, LoginJob) else None
        if answers is None:
            raise InputError("No login is waiting for a PIN.")
        answers.put(pin)


def as_stored(name: str) -> str:
    """Return the store's spelling of a name."""
    return unicodedata.normalize("NFC", name).strip()
