"""Serve the page and the API on 127.0.0.1."""

import logging
import mimetypes
import secrets
import socket
import threading
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

import streamid
from streamid import InputError, LockedOutError, NoSignalError, StreamidError, __version__
from streamid.web.guard import Guard, refusal
from streamid.web.routes import api
from streamid.web.service import BusyError, HeadsetService
from streamid.web.settings import Settings

_STATUS = {NoSignalError: 409, BusyError: 409, LockedOutError: 429}
# Windows takes these from its registry, where a script can be text/plain, which no browser runs.
_TYPES = {".js": "text/javascript", ".css": "text/css", ".html": "text/html"}


class _Notices(logging.Handler):
    """This handler passes each warning of a job on to every page."""

    def __init__(self, service: HeadsetService) -> None:
        super().__init__(logging.WARNING)
        self._service = service

    def emit(self, record: logging.LogRecord) -> None:
        notice = {"event": "notice", "text": record.getMessage()}
        self._service.broadcast.send(notice | {"ends_with_job": hasattr(record, "ends_with_job")})
        self._service.announce()


def application(service: HeadsetService) -> FastAPI:
    """Return the page and its API, behind the guard."""
    for suffix, kind in _TYPES.items():
        mimetypes.add_type(kind, suffix)
    # FastAPI's own documentation pages would load scripts from the network.
    app = FastAPI(title="streamid", version=__version__, docs_url=None, redoc_url=None)
    app.include_router(api(service))
    app.mount("/", StaticFiles(directory=Path(__file__).with_name("static"), html=True))

    @app.exception_handler(StreamidError)
    def refused(_: Request, error: StreamidError) -> Response:
        return refusal(_STATUS.get(type(error), 400), error)

    @app.exception_handler(HTTPException)
    def unrouted(_: Request, error: HTTPException) -> Response:
        return refusal(error.status_code, f"{error.detail}; /openapi.json lists the routes.")

    @app.exception_handler(RequestValidationError)
    def malformed(_: Request, error: RequestValidationError) -> Response:
        first = error.errors()[0]
        return refusal(422, f"{'.'.join(map(str, first['loc']))}: {first['msg']}.")

    return app


def run(settings: Settings, port: int, browser: bool, announce: Callable[[str, str], None]) -> None:
    """Serve the page until Ctrl-C.

    `announce` gets the origin and this run's token once the port is open.
    """
    service = HeadsetService(settings)
    token = secrets.token_urlsafe(24)
    # A damaged store or model, or a missing liblsl, is better reported here than on the page.
    streamid.users(home=settings.home)
    streamid.describe(settings.model)
    streamid.streams(network=settings.network)
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise InputError(f"Port {port} is not free; choose another with --port.") from error
    port = listener.getsockname()[1]
    origin = f"http://127.0.0.1:{port}"
    app = Guard(application(service), port, token)
    config = uvicorn.Config(app, log_level="critical", lifespan="off", timeout_graceful_shutdown=1)
    logging.getLogger("streamid").addHandler(_Notices(service))
    with listener, suppress(KeyboardInterrupt), service.desk.running(service.follow_store):
        try:
            if settings.demo_speed:
                service.simulate()
            announce(origin, token)
            if browser:
                url = f"{origin}/#token={token}"
                threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
            uvicorn.Server(config).run([listener])
        finally:
            service.disconnect()
