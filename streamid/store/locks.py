"""These locks work between processes, and the system releases them when a process dies.

SQLite's own locks belong to one file, so they cannot guard the moment when that file is replaced.
"""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from streamid.errors import StoreBusyError

BUSY_S = 60.0  # how long another process is waited for
_POLL_S = 0.005

if sys.platform == "win32":
    import ctypes
    import msvcrt

    def try_lock(handle: int, *, alone: bool) -> bool:
        """Lock an open file until it is closed. Return False if somebody else's lock forbids it."""
        at_once = 1
        exclusive = 2
        # The OVERLAPPED structure names a byte far beyond the end, so the content stays readable.
        place = (ctypes.c_void_p * 5)(0, 0, 2**30)
        file = ctypes.c_void_p(msvcrt.get_osfhandle(handle))
        flags = at_once | exclusive if alone else at_once
        return bool(ctypes.windll.kernel32.LockFileEx(file, flags, 0, 1, 0, place))

    def _open_lock(store: Path) -> int:
        create = os.O_CREAT if store.exists() else 0  # looking for a store must leave no file
        return os.open(store.with_suffix(".lock"), create | os.O_RDONLY)

else:
    import fcntl

    def try_lock(handle: int, *, alone: bool) -> bool:
        """Lock an open file until it is closed. Return False if somebody else's lock forbids it."""
        try:
            fcntl.flock(handle, (fcntl.LOCK_EX if alone else fcntl.LOCK_SH) | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:  # some network drives have no locks, and the store must work there too
            return True
        return True

    def _open_lock(store: Path) -> int:
        return os.open(store.parent, os.O_RDONLY)


@contextmanager
def store_lock(store: Path, *, alone: bool = False, wait_s: float = BUSY_S) -> Iterator[None]:
    """Hold the lock that every connection shares, and that a conversion needs `alone`."""
    try:
        handle = _open_lock(store.resolve())
    except OSError:  # in a folder that is absent or read-only, nobody can convert the store
        yield
        return
    try:
        deadline = time.monotonic() + wait_s
        while not try_lock(handle, alone=alone):
            if time.monotonic() >= deadline:
                raise busy(store)
            time.sleep(_POLL_S)
        yield
    finally:
        os.close(handle)


def busy(store: Path) -> StoreBusyError:
    """Return the error for a store that another process has held for too long."""
    return StoreBusyError(
        f"Another program is using the store {store}, so nothing was changed. Try again when it "
        "has finished."
    )
