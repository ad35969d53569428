"""Put a finished file in the place of another, in one step, on every system."""

import sys
import time
from pathlib import Path

_PATIENCE_S = 2.0
_POLL_S = 0.005


def put_in_place(finished: Path, path: Path) -> None:
    """Rename a finished file to `path`, whether or not there is a file of that name.

    Windows refuses this while any program has either file open, even if that program only asks for
    the file's size. So it is tried again for a short time. The PermissionError is raised if the
    file stays open, and also if somebody writes to `path` meanwhile, since that would be lost.
    """
    deadline = time.monotonic() + _PATIENCE_S
    first_seen = _size_and_time(path)
    while True:
        try:
            finished.replace(path)
        except PermissionError:
            if sys.platform != "win32" or time.monotonic() > deadline:
                raise
            time.sleep(_POLL_S)
            if _size_and_time(path) != first_seen:
                raise
        else:
            return


def _size_and_time(path: Path) -> tuple[int, int] | None:
    try:
        found = path.stat()
    except FileNotFoundError:
        return None
    return found.st_size, found.st_mtime_ns
