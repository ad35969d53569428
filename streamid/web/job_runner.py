"""Run one job of the page in a thread, and pass its events on."""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass

import streamid
from streamid import CancelledError, StreamidError
from streamid.web.broadcast import Broadcast, Message, Subscriber
from streamid.web.guard import refusal_of
from streamid.web.headset import ConnectedHeadset
from streamid.web.jobs import EnrolJob, Job, LoginJob

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class JobRunner:
    """A runner sends a job's events to the `requester` that started it, and to every page.

    A login that only a PIN can pass has no `headset`. `announce` sends the server's state.
    """

    job: Job
    headset: ConnectedHeadset | None
    requester: Subscriber
    broadcast: Broadcast
    announce: Callable[..., None]

    def start(self) -> None:
        """Run the job in a thread of its own."""
        threading.Thread(target=self._run, daemon=True).start()

    @property
    def _simulator(self) -> streamid.Simulator | None:
        return self.headset.simulator if self.headset else None

    def _run(self) -> None:
        job = self.job
        try:
            ending = self._until_ended()
            if ending is not None:  # a refusal is falsy
                if job.desk and job.name and isinstance(ending, streamid.Result):
                    job.desk.tested(job.name, ending)
                self._tell(ending)
        except CancelledError as error:
            self.requester.send({"event": "error", "error": str(error)})
            if isinstance(job, EnrolJob):
                log.warning("%s", error)
        except Exception as error:  # whatever it was, the page must not be left waiting
            expected = isinstance(error, StreamidError)
            cause = str(error) if expected else f"Unexpected: {error!r}"
            self._send({"event": "error", **refusal_of(error), "error": cause})
        finally:
            if self._simulator:
                self._simulator.speed = job.settings.demo_speed or 1
            job.running = False
            self.requester.send(None)
            job.ended.set()
            self.announce(people_changed=True)

    def _until_ended(self) -> streamid.Event | None:
        """Run the job, and return its last event. A login may start afresh after a drop."""
        job, headset = self.job, self.headset
        if headset is None:
            return job.run(_no_signal(), self._tell)
        if isinstance(job, LoginJob) and job.request.challenge and self._simulator:
            self._simulator.speed = 1  # prompts come at the pace of the signal
        while True:
            drops = headset.drops
            ending = job.run(headset.connection, self._tell)
            lost = isinstance(ending, streamid.Result) and ending.outcome == "no_signal"
            if not (isinstance(job, LoginJob) and job.resume and lost and headset.drops > drops):
                return ending
            job.latest = {}
            job.looks = []
            self.announce()
            headset.connection.wait(job.cancel)

    def _tell(self, event: streamid.Event) -> None:
        if self._simulator:
            self._simulator.react(event)
        if not isinstance(event, streamid.Contact):  # the connection reports that
            self._send(event.as_json())

    def _send(self, message: Message) -> None:
        self.job.note(message)
        self.requester.send(message)
        self.broadcast.send(message)
        self.announce()


def _no_signal() -> streamid.Feed:
    """Return the source of a login that only a PIN can pass."""
    empty = streamid.Feed(256, ["TP9", "AF7", "AF8", "TP10"])
    empty.close()
    return empty
