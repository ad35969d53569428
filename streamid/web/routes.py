"""These routes make up the local API. Their docstrings go into the OpenAPI file."""

import asyncio
import math
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Depends
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from fastapi.security import HTTPBearer

import streamid
from streamid import Factors, InputError, LoginRequest, Stream
from streamid.web.bodies import (
    Answer,
    Connect,
    Enrol,
    Identify,
    Login,
    Named,
    Wearer,
)
from streamid.web.broadcast import Subscriber
from streamid.web.jobs import EnrolJob, IdentifyJob, Job, LoginJob, WatchJob
from streamid.web.people_routes import desk, people, privacy
from streamid.web.service import HeadsetService, as_stored


class JsonLines(StreamingResponse):
    """This response streams one line of JSON for each event."""

    media_type = "application/x-ndjson"


async def _events(start: Callable[[Subscriber], None]) -> JsonLines:
    subscriber = Subscriber(asyncio.get_running_loop())
    await run_in_threadpool(start, subscriber)
    return JsonLines(subscriber.lines())


_SUFFIXES = {
    ".bdf", ".csv", ".edf", ".fif", ".gz", ".mff", ".raw", ".set", ".txt", ".vhdr", ".xdf", ".xdfz",
    ".zip",
}  # fmt: skip
_MOST_ENTRIES = 500


def listing(folder: Path) -> dict[str, Any]:
    """Return the recordings and the folders within a folder, for the page to offer."""
    try:
        folder = folder.resolve()
        entries = sorted(e for e in folder.iterdir() if not e.name.startswith((".", "__")))
        recordings = [entry for entry in entries if entry.suffix.lower() in _SUFFIXES]
        folders = [entry for entry in entries if entry.is_dir() and entry.suffix != ".mff"]
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot list {folder}: {getattr(error, 'strerror', error)}.") from error

    def named(paths: list[Path]) -> list[dict[str, str]]:
        return [{"name": path.name, "path": str(path)} for path in paths[:_MOST_ENTRIES]]

    return {
        "path": str(folder),
        "parent": str(folder.parent) if folder.parent != folder else None,
        "folders": named(folders),
        "recordings": named(recordings),
    }


def api(service: HeadsetService) -> APIRouter:
    """Return the routes of the local API, on one service."""
    # The guard enforces the token; this only describes it.
    router = APIRouter(prefix="/api", dependencies=[Depends(HTTPBearer(auto_error=False))])
    for add in (_connection, _jobs, people, privacy, desk):
        add(router, service)
    return router


def _connection(router: APIRouter, service: HeadsetService) -> None:
    network = service.settings.network

    @router.get("/state")
    def state() -> dict[str, Any]:
        """Return the connection, and the latest job with its latest event of each kind."""
        return service.state()

    @router.get("/events", response_class=JsonLines, status_code=200)
    async def events() -> JsonLines:
        """Stream the present state, and then every event, without end."""
        return await _events(service.follow)

    @router.get("/streams")
    def streams() -> list[dict[str, Any]]:
        """List the LSL EEG streams."""
        return [asdict(stream) for stream in streamid.streams(eeg_only=True, network=network)]

    @router.get("/headbands")
    def list_headbands() -> list[dict[str, Any]]:
        """Scan for Muses, which takes some seconds."""
        return [headband.as_json() for headband in streamid.headbands()]

    @router.get("/recordings")
    def recordings(folder: str = "") -> dict[str, Any]:
        """List a folder's recordings and subfolders.

        It starts in `--save` or the working folder.
        """
        save = service.settings.save
        return listing(Path(folder) if folder else save if save and save.is_dir() else Path.cwd())

    @router.post("/connect")
    def connect(body: Connect) -> dict[str, Any]:
        """Start connecting. The state's `connection` becomes `live`, or `lost` with an `error`."""
        connect = service.switch if body.resume else service.connect
        match body.kind:
            case "osc":  # somebody may still have to set up the app, so it waits without end
                port = body.keywords()["osc"]
                options = body.model_dump(include={"channels", "rate"})
                connect(streamid.Osc(port, **options, network=network, wait=math.inf))
            case "stream" | "muse" | "board":
                connect(streamid.live_source(**body.keywords(), network=network))
            case "simulated":
                service.simulate()
            case "replay":
                if not body.target:
                    raise InputError("Give the path of a recording to replay.")
                path = Path(str(body.target)).expanduser()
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
        """Hand the demo's simulated headband on, or with null put it down."""
        service.hand_to(body.wearer)
        return service.state()


def _jobs(router: APIRouter, service: HeadsetService) -> None:
    settings = service.settings

    async def start(job: Job) -> JsonLines:
        return await _events(lambda subscriber: service.start(job, subscriber))

    def login_job(kind: type[LoginJob], body: Login) -> LoginJob:
        name = body.name and as_stored(body.name)
        request = LoginRequest(name, lockout=not settings.presenter)
        if body.desk:
            request = service.desk.test_request(name or "")
        request = replace(
            request,
            factors=Factors.of(or_pin=body.or_pin is not False, and_pin=body.and_pin is not False),
            **body.model_dump(include={"fmr", "timeout", "chunk", "challenge", "pin_tries"}),
            explain=True,
            allow_replay=settings.allow_replay,
        )
        pin = next((each for each in (body.or_pin, body.and_pin) if isinstance(each, str)), None)
        return kind(
            settings=settings, name=name, desk=service.desk if body.desk else None,
            request=request, resume=body.resume, pin=pin,
        )  # fmt: skip

    @router.get("/consent")
    def consent(name: str | None = None) -> dict[str, str | None]:
        """Return what a wearer agrees to: the `terms`, any `research_copy`, and both as `text`."""
        return {
            "text": service.desk.terms(research_copy=True, name=name),
            "terms": service.desk.terms(name=name),
            "period_note": service.desk.period_note(name),
            "research_copy": service.desk.research_terms(),
        }

    @router.get("/protocols")
    def list_protocols() -> list[dict[str, Any]]:
        """List the enrolment protocols. One that cannot be read comes with an `error`."""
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
        owner = await run_in_threadpool(service.desk.known, body.name)
        name = owner.name if owner else as_stored(body.name)
        same_person = body.same_person
        if same_person is None:  # a program that gives the exact name means that person
            same_person = not body.desk and name == as_stored(body.name)
        job = EnrolJob(
            settings=settings, name=name, desk=service.desk if body.desk else None,
            protocol=body.protocol, pin=body.pin, same_person=same_person,
            research_copy=not body.desk if body.research_copy is None else body.research_copy,
        )  # fmt: skip
        if not body.await_contact:
            job.start.set()
        return await start(job)

    @router.post("/enroll/check")
    def check_enrolment(body: Named) -> dict[str, Any]:
        """Refuse an enrolment that cannot start, and say whether the name is taken."""
        known = service.desk.known(body.name)
        service.require_signal()
        if known is None:
            return {"enrolled": False, "has_pin": False}
        return {"enrolled": True, "has_pin": known.has_pin, "name": known.name}

    @router.post("/enroll/start")
    def start_anyway() -> dict[str, Any]:
        """Begin the enrolment that waits for good contact."""
        service.enrolment().start.set()
        return service.state()

    @router.post("/enroll/keep")
    def keep() -> dict[str, Any]:
        """End the enrolment whose stream has dropped, and keep its signal if that is enough."""
        service.keep_what_came()
        return service.state()

    @router.post("/login", response_class=JsonLines, status_code=200)
    async def login(body: Login) -> JsonLines:
        """Make one attempt. The events end with `result` or `error`."""
        return await start(await run_in_threadpool(login_job, LoginJob, body))

    @router.post("/login/again", response_class=JsonLines, status_code=200)
    async def login_again() -> JsonLines:
        """Make another attempt with the same request as the latest."""
        return await start(service.login_again())

    @router.post("/watch", response_class=JsonLines, status_code=200)
    async def watch(body: Login) -> JsonLines:
        """Send a `presence` event whenever it unlocks or locks, until cancelled."""
        return await start(await run_in_threadpool(login_job, WatchJob, body))

    @router.post("/identify", response_class=JsonLines, status_code=200)
    async def identify(body: Identify) -> JsonLines:
        """Send a `chunk` event with the running decision after every chunk, until cancelled."""
        return await start(IdentifyJob(settings=settings, **body.model_dump()))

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
