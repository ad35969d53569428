"""The local API. Its docstrings become the OpenAPI description."""

import asyncio
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from fastapi.security import HTTPBearer
from pydantic import BaseModel, ConfigDict, Field

from streamid.engine import protocols
from streamid.engine.login import Policy
from streamid.engine.rates import false_match_rate
from streamid.errors import InputError
from streamid.io.lsl import discover
from streamid.io.muse.source import Muse, headbands
from streamid.io.stream import Stream
from streamid.store.attempts import Attempts
from streamid.web.hub import Feed
from streamid.web.station import Station


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Connect(_Body):
    kind: Literal["stream", "muse", "replay", "simulated"]
    target: str | None = Field(
        None, description="A stream's name, a Muse's name or address, or a file's path."
    )
    channels: list[str] | None = Field(
        None, description="Names for a stream's unlabelled channels."
    )
    speed: float = Field(1, ge=0.1, le=100, description="Of a replay.")


class Enrol(_Body):
    name: str
    consent: bool = Field(description="The wearer agrees that their EEG is stored.")
    protocol: str = "quick"


class Identify(_Body):
    fmr: float | str = 0.01
    chunk: float = 15


class Login(Identify):
    name: str | None = Field(None, description="Null finds who it is.")
    timeout: float = 60


class Rename(_Body):
    name: str
    new_name: str


class Remove(_Body):
    name: str
    sittings: list[int] | None = Field(None, description="Only these; null erases the person.")


class Wearer(_Body):
    wearer: str | None


class JsonLines(StreamingResponse):
    media_type = "application/x-ndjson"


async def _events(start: Callable[[Feed], None]) -> JsonLines:
    feed = Feed(asyncio.get_running_loop())
    await run_in_threadpool(start, feed)
    return JsonLines(feed.lines())


def api(station: Station) -> APIRouter:
    # The guard enforces the token; this only describes it.
    router = APIRouter(prefix="/api", dependencies=[Depends(HTTPBearer(auto_error=False))])
    for add in (_connection, _jobs, _people):
        add(router, station)
    return router


def _connection(router: APIRouter, station: Station) -> None:
    network = station.settings.network

    @router.get("/state")
    def state() -> dict[str, Any]:
        """The connection, and the latest job with its latest event of each kind."""
        return station.state()

    @router.get("/events", response_class=JsonLines, status_code=200)
    async def events() -> JsonLines:
        """The state now, and then every event, without end."""
        return await _events(station.follow)

    @router.get("/streams")
    def streams() -> list[dict[str, Any]]:
        """The LSL EEG streams."""
        return [stream.as_json() for stream in discover(network) if stream.is_eeg]

    @router.get("/headbands")
    def list_headbands() -> list[dict[str, Any]]:
        """Scan for Muses, which takes some seconds."""
        return [headband.as_json() for headband in headbands()]

    @router.post("/connect")
    def connect(body: Connect) -> dict[str, Any]:
        """Start connecting. The state's `connection` becomes `live`, or `lost` with an `error`."""
        match body.kind:
            case "stream":
                station.connect(
                    Stream(body.target or None, channels=body.channels, network=network)
                )
            case "muse":
                station.connect(Muse(body.target or None, network=network))
            case "simulated":
                station.simulate()
            case "replay":
                if not body.target:
                    raise InputError("Give the path of a recording to replay.")
                station.replay(Path(body.target).expanduser(), body.speed)
        return station.state()

    @router.post("/disconnect")
    def disconnect() -> dict[str, Any]:
        """Cancel any job, and let go of the stream."""
        station.disconnect()
        return station.state()

    @router.post("/wearer")
    def wearer(body: Wearer) -> dict[str, Any]:
        """In the demo: hand the simulated headband on, or with null put it down."""
        station.hand_to(body.wearer)
        return station.state()


def _jobs(router: APIRouter, station: Station) -> None:
    @router.get("/protocols")
    def list_protocols() -> list[dict[str, Any]]:
        """The enrolment protocols. One that cannot be read comes with an `error`."""
        found: list[dict[str, Any]] = []
        for name in protocols.available():
            try:
                protocol = protocols.load_protocol(name)
                found.append(asdict(protocol) | {"seconds": protocol.seconds})
            except InputError as error:
                found.append({"name": name, "error": str(error)})
        return found

    @router.post("/enroll", response_class=JsonLines, status_code=200)
    async def enroll(body: Enrol) -> JsonLines:
        """Guide the wearer through a protocol. The events end with `enrolled` or `error`."""
        if not body.consent:
            raise InputError("Enrolment stores the wearer's EEG, so it needs their consent.")
        if body.protocol not in (known := protocols.available()):
            raise InputError(f"The protocols are {', '.join(known)}.")
        protocol = protocols.load_protocol(body.protocol)
        return await _events(lambda feed: station.enrol(body.name, protocol, feed))

    @router.post("/login", response_class=JsonLines, status_code=200)
    async def login(body: Login) -> JsonLines:
        """One attempt. The events end with `result` or `error`."""
        policy = Policy(false_match_rate(body.fmr), body.chunk, body.timeout)
        return await _events(lambda feed: station.login(body.name, policy, feed))

    @router.post("/identify", response_class=JsonLines, status_code=200)
    async def identify(body: Identify) -> JsonLines:
        """A `chunk` event with the running decision after every chunk, until cancelled."""
        policy = Policy(false_match_rate(body.fmr), body.chunk)
        return await _events(lambda feed: station.identify(policy, feed))

    @router.post("/cancel")
    def cancel() -> dict[str, Any]:
        """Stop the running job, or clear the finished one."""
        station.cancel()
        return station.state()


def _people(router: APIRouter, station: Station) -> None:
    @router.get("/users")
    def users() -> list[dict[str, Any]]:
        """Everybody enrolled, with their sittings."""
        return [asdict(user) for user in station.store.users()]

    @router.post("/users/rename")
    def rename(body: Rename) -> list[dict[str, Any]]:
        """Change a name."""
        station.store.rename(body.name, body.new_name)
        station.forget(body.name)
        return users()

    @router.post("/users/remove")
    def remove(body: Remove) -> list[dict[str, Any]]:
        """Erase a person, or some of their sittings."""
        station.store.remove(body.name, body.sittings)
        station.forget(body.name)
        return users()

    @router.get("/attempts")
    def attempts(last: Annotated[int, Query(ge=1, le=10_000)] = 20) -> list[dict[str, Any]]:
        """The audit log, newest first."""
        return [asdict(attempt) for attempt in Attempts(station.store.database).recent(last)]
