"""Track work that is under way, and remove the half-written files of a process that was killed.

Such work has a note in the store's folder, which stays locked for as long as its process lives. So
any later command can clear up, and it needs no passphrase for that.
"""

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import IO

from streamid import resources
from streamid.errors import InputError, StoreBusyError
from streamid.io.replacing import put_in_place
from streamid.store.locks import store_lock, try_lock

STORE_NAME = "gallery.sqlite"
_PART = ".streamid-part"
_LAPSED_S = 10.0


def remove_unfinished_files(*, home: resources.PathLike | None = None) -> None:
    """Delete what a killed export, encryption or decryption left behind.

    Every job on the store does this first, and so does every command.
    """
    folder = Path(home or resources.home())
    with suppress(OSError, StoreBusyError):
        for note in folder.glob("unfinished-*"):
            _remove_if_abandoned(note)
        for lease in folder.glob("lease-*"):  # of a watch that was killed
            if time.time() - lease.stat().st_mtime > _LAPSED_S:
                lease.unlink()
        if (copy := converted_copy(folder / STORE_NAME)).exists():
            with store_lock(folder / STORE_NAME, wait_s=0):
                copy.unlink()


def converted_copy(store: Path) -> Path:
    """Return where a conversion writes, before its copy takes the place of the store."""
    store = store.resolve()
    return store.with_name(f"{store.name}-converting")


@contextmanager
def part_file(home: Path, path: Path) -> Iterator[Path]:
    """Give the name of a new, empty, owner-only file beside `path`, to be renamed to it when whole.

    If it is not renamed, it is deleted: at the end of the block, or else by the next command.
    """
    part = path.absolute().with_name(f".{secrets.token_hex(8)}{_PART}")
    with _note(home, "file", os.fsencode(part)):
        try:
            part.touch(0o600, exist_ok=False)
            try:
                yield part
            finally:
                part.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from error


def replace_file(home: Path, path: Path, content: bytes) -> None:
    """Replace a file with this content, wholly or not at all."""
    with part_file(home, path) as part:
        part.write_bytes(content)
        put_in_place(part, path)


@contextmanager
def enrolling(home: Path) -> Iterator[None]:
    """Have `users encrypt` wait for this enrolment, unless the passphrase is at hand for it."""
    has_passphrase = bool(os.environ.get("STREAMID_STORE_PASSPHRASE"))
    with nullcontext() if has_passphrase else _note(home, "enrolment", b""):
        yield


def is_enrolling_elsewhere(home: Path) -> bool:
    """Return whether another process is within `enrolling`."""
    notes = home.glob("unfinished-enrolment-*")
    others = [note for note in notes if note.name.split("-")[2] != str(os.getpid())]
    return not all(map(_remove_if_abandoned, others))


@contextmanager
def _note(home: Path, kind: str, content: bytes) -> Iterator[None]:
    with ExitStack() as stack:
        with suppress(OSError):  # a read-only store can still be exported
            if not home.exists():
                home.mkdir(mode=0o700, parents=True, exist_ok=True)
                stack.callback(_remove_if_empty, home)
            file = _locked_note(home, kind)
            stack.callback(_close_and_remove, file)
            file.write(content)
        yield


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _locked_note(home: Path, kind: str) -> IO[bytes]:
    while True:
        path = home / f"unfinished-{kind}-{os.getpid()}-{secrets.token_hex(4)}"
        file = path.open("xb", buffering=0)
        if try_lock(file.fileno(), alone=True) and path.exists():
            return file
        _close_and_remove(file)  # another process took it for abandoned before it was locked


def _close_and_remove(file: IO[bytes]) -> None:
    file.close()
    with suppress(OSError):
        Path(file.name).unlink()


def _remove_if_abandoned(note: Path) -> bool:
    """Return whether the note's process has gone."""
    with suppress(OSError):
        with note.open("rb") as file:
            if not try_lock(file.fileno(), alone=True):
                return False
            if (part := os.fsdecode(file.read())).endswith(_PART):
                Path(part).unlink(missing_ok=True)
            with suppress(PermissionError):  # Windows deletes no file that is open
                note.unlink()
        note.unlink(missing_ok=True)
    return True
