"""Keep the lease of a running `watch` in a small file beside the store, for `status` to read.

Each session has a file of its own. It holds when the lease was last renewed, and a salted hash in
place of the name. Nothing here needs the store itself, its passphrase, or NumPy.
"""

import hashlib
import json
import logging
import os
import secrets
import time
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from streamid import resources
from streamid.limits import LEASE_S
from streamid.messages import Event

log = logging.getLogger(__name__)

_VERSION = 1
_BYTES = 256  # each renewal overwrites the last with as many


@dataclass(frozen=True)
class Status(Event):
    """The status says whether somebody, or the person with this `name`, is signed in.

    It is true only if so.
    """

    event = "status"
    signed_in: bool
    name: str | None = None

    def __bool__(self) -> bool:
        return self.signed_in


def status(name: str | None = None, *, home: resources.PathLike | None = None) -> Status:
    """Return whether a running `watch` on this store has somebody, or `name`, signed in.

    It needs no passphrase. It says no within a few seconds of a watch that was killed or hangs.
    """
    files = Path(home or resources.home()).glob("lease-*")
    return Status(any(_is_held(file, name) for file in files), name)


class LeaseFile:
    """A watch writes its lease to this file.

    If the folder cannot be written to, it warns and goes on.
    """

    def __init__(self, home: Path) -> None:
        self._home = home
        self._file: IO[bytes] | None = None
        self._holder: dict[str, str] = {}

    def begin(self, name: str) -> None:
        """Say that this person is signed in."""
        salt = secrets.token_hex(16)
        self._holder = {"salt": salt, "hash": _hashed(name, salt)}
        path = self._home / f"lease-{secrets.token_hex(8)}"
        try:
            self._file = open(path, "xb", 0, opener=lambda at, how: os.open(at, how, 0o600))  # noqa: SIM115
        except OSError as error:
            log.warning("`streamid status` will not know of this session: %s.", error.strerror)
        self.renew()

    def renew(self) -> None:
        """Say that they still are."""
        times = {"version": _VERSION, "wall": time.time(), "monotonic": time.monotonic()}
        if self._file:
            with suppress(OSError):
                self._file.seek(0)
                self._file.write(json.dumps(times | self._holder).ljust(_BYTES).encode())

    def end(self) -> None:
        """Say that they no longer are."""
        file = self._file
        self._file = None
        if file:
            with suppress(OSError), file:
                file.truncate(0)  # Windows cannot delete it while `status` reads it
            with suppress(OSError):
                Path(file.name).unlink()


def _is_held(path: Path, name: str | None) -> bool:
    """Return whether a lease is still held.

    Both clocks must agree that the lease is fresh: one stops in sleep, and one can be set.
    """
    with suppress(OSError, ValueError, KeyError, TypeError):
        if not path.is_file():
            return False
        with path.open("rb") as file:
            lease = json.loads(file.read(_BYTES))
        ages_s = time.time() - lease["wall"], time.monotonic() - lease["monotonic"]
        is_fresh = lease["version"] == _VERSION and all(abs(age) < LEASE_S for age in ages_s)
        return is_fresh and (name is None or _hashed(name, lease["salt"]) == lease["hash"])
    return False


def _hashed(name: str, salt: str) -> str:
    spelling = unicodedata.normalize("NFC", name).strip()
    return hashlib.sha256(f"{salt}{spelling}".encode(errors="surrogatepass")).hexdigest()
