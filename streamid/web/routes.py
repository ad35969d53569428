"""The local API. Its docstrings become the OpenAPI description."""

import asyncio
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import Response, StreamingResponse
from fastapi.security import HTTPBearer
from pydantic import BaseModel, ConfigDict, Field

import streamid
from streamid import InputError, Muse, Stream
from streamid.web.broadcast import Subscriber
from streamid.web.jobs import EnrolJob, IdentifyJob, Job, LoginJob
from streamid.web.picker import listing
from streamid.web.service import HeadsetService

_PIN_FORMS = "Give the PIN, or true to be asked with a `pin_needed` event."


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Connect(_Body):
    """A request to connect to a headset."""

    kind: Literal["stream", "muse", "replay", "simulated"]
    target: str | None = Field(
        None, description="A stream's name, a Muse's name or address, or a file's path."
    )
    channels: list[str] | None = Field(
        None, description="Names for a stream's unlabelled channels."
    )
    speed: float = Field(1, ge=0.1, le=100, description="Of a replay.")


class Enrol(_Body):
    """A request to enrol somebody."""

    name: str
    consent: bool = Field(description="The wearer agrees that their EEG is stored.")
    protocol: str = "quick"
    desk: bool = Field(False, description="Put them on the desk's list.")


class _Decision(_Body):
    fmr: float | str = 0.01
    chunk: float = 15


class Identify(_Decision):
    """A request for a running decision."""

    closed_set: bool = Field(False, description="Assume that the wearer is enrolled.")


class Login(_Decision):
    """A request for one login."""

    name: str | None = Field(None, description="Null finds who it is.")
    timeout: float = 60
    challenge: bool = Field(False, description="Ask for blinks, with `cue` events.")
    resume: bool = Field(False, description="Start afresh once a dropped stream is back.")
    desk: bool = Field(False, description="The test login of somebody on the desk's list.")
    or_pin: bool | str = Field(False, description=f"Fall back on the PIN. {_PIN_FORMS}")
    and_pin: bool | str = Field(False, description=f"Need the PIN too. {_PIN_FORMS}")


class Answer(_Body):
    """The answer to a `pin_needed` event."""

    pin: str | None = Field(description="Null gives none.")


class NewPin(_Body):
    """A request to set somebody's PIN."""

    name: str
    pin: str | None = Field(description="Null takes it away.")


class Rename(_Body):
    """A request to change a name."""

    name: str
    new_name: str


class Remove(_Body):
    """A request to erase a person, or some of their sittings."""

    name: str
    sittings: list[int] | None = Field(None, description="Only these; null erases the person.")


class Wearer(_Body):
    """A request to hand the simulated headband to somebody."""

    wearer: str | None


class JsonLines(StreamingResponse):
    """A response that streams one line of JSON for each event."""

    media_type = "application/x-ndjson"


async def _events(start: Callable[[Subscriber], None]) -> JsonLines:
    subscriber = Subscriber(asyncio.get_running_loop())
    await run_in_threadpool(start, subscriber)
    return JsonLines(subscriber.lines())


def api(service: HeadsetService) -> APIRouter:
    """The routes of the local API, on one service."""
    # The guard enforces the token; this only describes it.
    router = APIRouter(prefix="/api", dependencies=[Depends(HTTPBearer(auto_error=False))])
    for add in (_connection, _jobs, _people, _desk):
        add(router, service)
    return router


def _connection(router: APIRouter, service: HeadsetService) -> None:
    network = service.settings.network

    @router.get("/state")
    def state() -> dict[str, Any]:
        """The connection, and the latest job with its latest event of each kind."""
        return service.state()

    @router.get("/events", response_class=JsonLines, status_code=200)
    async def events() -> JsonLines:
        """The state now, and then every event, without end."""
        return await _events(service.follow)

    @router.get("/streams")
    def streams() -> list[dict[str, Any]]:
        """The LSL EEG streams."""
        return [asdict(stream) for stream in streamid.streams(eeg_only=True, network=network)]

    @router.get("/headbands")
    def list_headbands() -> list[dict[str, Any]]:
        """Scan for Muses, which takes some seconds."""
        return [headband.as_json() for headband in streamid.headbands()]

    @router.get("/recordings")
    def recordings(folder: str = "") -> dict[str, Any]:
        """A folder's recordings and subfolders; at first, of `--save` or the working folder."""
        save = service.settings.save
        return listing(Path(folder) if folder else save if save and save.is_dir() else Path.cwd())

    @router.post("/connect")
    def connect(body: Connect) -> dict[str, Any]:
        """Start connecting. The state's `connection` becomes `live`, or `lost` with an `error`."""
        match body.kind:
            case "stream":
                stream = Stream(body.target or None, channels=body.channels, network=network)
                service.connect(stream)
            case "muse":
                service.connect(Muse(body.target or None, network=network))
            case "simulated":
                service.simulate()
            case "replay":
                if not body.target:
                    raise InputError("Give the path of a recording to replay.")
                path = Path(body.target).expanduser()
                name = f"Replay of {path.name}"
                replay = streamid.Replay(
                    path, speed=body.speed, name=name, loop=True, network=network
                )
                service.connect(Stream(name, network=network), replay)
        return service.state()

    @router.post("/disconnect")
    def disconnect() -> dict[str, Any]:
        """Cancel any job, and let go of the stream."""
        service.disconnect()
        return service.state()

    @router.post("/wearer")
    def wearer(body: Wearer) -> dict[str, Any]:
        """In the demo: hand the simulated headband on, or with null put it down."""
        service.hand_to(body.wearer)
        return service.state()


def _jobs(router: APIRouter, service: HeadsetService) -> None:
    settings = service.settings

    async def start(job: Job) -> JsonLines:
        return await _events(lambda subscriber: service.start(job, subscriber))

    @router.get("/consent")
    def consent() -> dict[str, str]:
        """What a wearer agrees to, as it is stored with their sitting."""
        return {"text": streamid.consent_text(research_copy=settings.save is not None)}

    @router.get("/protocols")
    def list_protocols() -> list[dict[str, Any]]:
        """The enrolment protocols. One that cannot be read comes with an `error`."""
        found: list[dict[str, Any]] = []
        for name in streamid.protocols():
            try:
                protocol = streamid.load_protocol(name)
                found.append(asdict(protocol) | {"seconds": protocol.seconds})
            except InputError as error:
                found.append({"name": name, "error": str(error)})
        return found

    @router.post("/enroll", response_class=JsonLines, status_code=200)
    async def enroll(body: Enrol) -> JsonLines:
        """Guide the wearer through a protocol. The events end with `enrolled` or `error`."""
        if not body.consent:
            raise InputError("Enrolment stores the wearer's EEG, so it needs their consent.")
        if body.protocol not in (known := streamid.protocols()):
            raise InputError(f"The protocols are {', '.join(known)}.")
        return await start(EnrolJob(settings, body.name, body.desk, protocol=body.protocol))

    @router.post("/login", response_class=JsonLines, status_code=200)
    async def login(body: Login) -> JsonLines:
        """One attempt. The events end with `result` or `error`."""
        if body.desk and body.name not in [visit.name for visit in service.visits]:
            raise InputError("A test login is for somebody on the desk's list.")
        return await start(LoginJob(settings, **body.model_dump()))

    @router.post("/identify", response_class=JsonLines, status_code=200)
    async def identify(body: Identify) -> JsonLines:
        """A `chunk` event with the running decision after every chunk, until cancelled."""
        return await start(IdentifyJob(settings, **body.model_dump()))

    @router.post("/pin")
    def pin(body: Answer) -> dict[str, Any]:
        """Give the PIN that the running login has asked for."""
        service.give_pin(body.pin)
        return service.state()

    @router.post("/cancel")
    def cancel() -> dict[str, Any]:
        """Stop the running job, or clear the finished one."""
        service.cancel()
        return service.state()


def _people(router: APIRouter, service: HeadsetService) -> None:
    home = service.settings.home

    @router.get("/users")
    def users() -> list[dict[str, Any]]:
        """Everybody enrolled, with their sittings."""
        return [asdict(user) | {"days": user.days} for user in streamid.users(home=home)]

    @router.post("/users/rename")
    def rename(body: Rename) -> list[dict[str, Any]]:
        """Change a name."""
        streamid.rename_user(body.name, body.new_name, home=home)
        service.forget(body.name, body.new_name)
        return users()

    @router.post("/users/pin")
    def set_pin(body: NewPin) -> list[dict[str, Any]]:
        """Set a PIN of six or more characters, or take it away."""
        streamid.set_pin(body.name, body.pin, home=home)
        service.announce(people_changed=True)
        return users()

    @router.post("/users/remove")
    def remove(body: Remove) -> list[dict[str, Any]]:
        """Erase a person, or some of their sittings."""
        streamid.remove_user(body.name, sittings=body.sittings, home=home)
        service.forget(body.name)
        return users()

    @router.get("/attempts")
    def attempts(last: Annotated[int, Query(ge=1, le=10_000)] = 20) -> list[dict[str, Any]]:
        """The audit log, newest first."""
        return [asdict(attempt) for attempt in streamid.attempts(last, home=home)]


def _desk(router: APIRouter, service: HeadsetService) -> None:
    @router.get("/desk")
    def visits() -> list[dict[str, Any]]:
        """Who came to the enrolment desk, and how it went."""
        return [visit.as_json() for visit in service.visits]

    @router.get("/desk.csv", response_class=Response)
    def visits_as_csv() -> Response:
        """The same as CSV."""
        return Response(streamid.Visit.csv(service.visits), media_type="text/csv")

    @router.post("/desk/clear")
    def clear() -> list[dict[str, Any]]:
        """Begin a new list. Nobody is erased."""
        service.visits = []
        service.announce(people_changed=True)
        return visits()
