"""Check whether this computer can do a live login."""

import os
import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import count

import numpy as np

from streamid.errors import InputError, NoSignalError, StreamidError
from streamid.io.lsl import config, liblsl
from streamid.io.lsl.outlet import Publisher
from streamid.io.lsl.stream import Stream
from streamid.io.muse import process
from streamid.messages import Event
from streamid.model.bundle import Model
from streamid.model.file import load_model
from streamid.recording import Block, Header
from streamid.resources import PathLike
from streamid.store.erasure import open_and_expire
from streamid.store.people import Store

_FIREWALLS = {
    "darwin": "allow Python in System Settings > Network > Firewall, and your terminal under "
    "Privacy & Security > Local Network",
    "win32": "allow Python through Windows Defender Firewall, and pause any VPN",
}


@dataclass(frozen=True)
class Finding(Event):
    """This event reports one check of `doctor`.

    If the check failed, `detail` says why, and how to fix it.
    """

    event = "finding"
    name: str
    ok: bool
    detail: str


def doctor(*, model: PathLike | None = None, home: PathLike | None = None) -> Iterator[Finding]:
    """Check liblsl, a round trip over it, Bluetooth, the store and the model.

    Nothing is scanned for, and nothing is stored.
    """
    checks: dict[str, Callable[[], str]] = {
        "liblsl": _liblsl,
        "loopback": _round_trip,
        "Bluetooth": _bluetooth,
        "store": lambda: _store(open_and_expire(home)),
        "model": lambda: _model(load_model(model)),
    }
    for name, check in checks.items():
        try:
            yield Finding(name, True, check())
        except StreamidError as error:
            yield Finding(name, False, str(error))


def _liblsl() -> str:
    own = os.environ.get("LSLAPICFG") or config.own_file()
    return f"version {liblsl.version(liblsl.library())}{f', with {own}' if own else ''}"


def _round_trip() -> str:
    header = Header(f"streamid doctor {secrets.token_hex(4)}", 256.0, ("test",))
    rng = np.random.default_rng(0)
    places = np.arange(64)
    blocks = (
        Block(rng.normal(0, 10, (64, 1)).astype(np.float32), (at + places) / header.rate_hz)
        for at in count(0, 64)
    )
    try:
        with (
            Publisher(header, blocks, 4),
            closing(Stream(header.name, wait=3).segments()) as segments,
        ):
            next(next(segments).blocks)
    except NoSignalError as error:
        cure = _FIREWALLS.get(sys.platform, "let the firewall pass ports 16571-16604 on 127.0.0.1")
        raise NoSignalError(f"A stream published here cannot be read here; {cure}.") from error
    return "a stream published here can be read here"


def _bluetooth() -> str:
    process.run(process.Request("adapter"))
    return "the adapter is on"


def _store(store: Store) -> str:
    people = len(store.users())
    path = store.database.path
    existing = next(place for place in (path, *path.absolute().parents) if place.exists())
    if not os.access(existing, os.W_OK) or (existing != path and not existing.is_dir()):
        raise InputError(
            f"Cannot write to {existing}; change its permissions, or set STREAMID_HOME."
        )
    summary = f"{people} enrolled in {path}"
    return f"{summary}, encrypted" if store.database.is_encrypted else summary


def _model(model: Model) -> str:
    return f"{model.id}, for {', '.join(model.headset.montage.labels[:8])}"
