"""This process runs the commands of `watch`. It locks by itself when the lease lapses.

It reads one order from each line of standard input, and writes warnings to standard output. So it
still locks when the watch was killed, hangs, or has lost its terminal. It imports no NumPy.
"""

import json
import os
import queue
import sys
import threading
import time
from contextlib import suppress
from typing import NamedTuple

from streamid.limits import LEASE_S
from streamid.processes import Process, end_command, on_termination, start_command
from streamid.stopwatch import Stopwatch

READY = "ready"
LAST_S = 10.0  # how long the last command is waited for at the end; it is then left to run
_SLOW_S = 2.0  # how long one command can hold up the next
_GRACE_S = 0.5  # a watch that still runs notices the lapse first, so the two never disagree
_RETRY_S = 0.5  # the pause before a lock command that could not start is tried again
_POLL_S = 0.05


class _Due(NamedTuple):
    change: str  # unlock, lock or refuse
    name: str
    is_retry: bool = False


class _Running(NamedTuple):
    change: str
    process: Process
    age: Stopwatch


class Keeper:
    """The keeper runs the command of each change, so that the commands follow the latest state."""

    def __init__(self, commands: dict[str, str | None], signed_in: str | None) -> None:
        self._commands = commands
        self._signed_in = signed_in
        self._lease = Stopwatch()
        self._due: list[_Due] = []
        self._running: list[_Running] = []
        self._unstarted_lock: _Due | None = None
        self._since_failure = Stopwatch()

    @property
    def is_busy(self) -> bool:
        """Return whether any command is still due or running."""
        return bool(self._due or self._running or self._unstarted_lock)

    def obey(self, order: str, name: str = "") -> None:
        """Take one order: renew, unlock, lock or refuse."""
        self._lock_if_lapsed()
        self._lease.restart()
        if order == "lock":
            self._lock()
        elif order != "renew":
            self._signed_in = name if order == "unlock" else None
            self._due.append(_Due(order, name))
        self.advance()

    def advance(self) -> None:
        """Lock if the lease has lapsed, and start the commands whose turn has come."""
        self._lock_if_lapsed()
        self._report_finished()
        self._retry_lock()
        while self._due and all(each.age.seconds > _SLOW_S for each in self._running):
            due = self._due.pop(0)
            if due.change == "lock":
                self._end_slow_unlock()
            self._start(due)

    def _lock_if_lapsed(self) -> None:
        if self._lease.seconds > LEASE_S + _GRACE_S:
            self._lock()

    def _lock(self) -> None:
        if self._signed_in is not None:
            self._due = [due for due in self._due if due.change == "refuse"]
            self._due.insert(0, _Due("lock", self._signed_in))
            self._signed_in = None

    def _start(self, due: _Due) -> None:
        if command := self._commands.get(due.change):
            try:
                process = start_command(command, due.name, stdout=sys.stderr)
                self._running.append(_Running(due.change, process, Stopwatch()))
            except (OSError, ValueError) as error:
                if not due.is_retry:
                    _warn(f"The command of --on-{due.change} could not be run: {error}.")
                if due.change == "lock":
                    self._unstarted_lock = due._replace(is_retry=True)
                    self._since_failure.restart()

    def _retry_lock(self) -> None:
        """Make a lock command that could not start due again, unless somebody has signed in."""
        if self._signed_in is not None:
            self._unstarted_lock = None
        elif self._unstarted_lock and self._since_failure.seconds > _RETRY_S:
            self._due.insert(0, self._unstarted_lock)
            self._unstarted_lock = None

    def _end_slow_unlock(self) -> None:
        """End an unlock command that is still running, since it must not act after the lock."""
        for each in [each for each in self._running if each.change == "unlock"]:
            end_command(each.process)
            self._running.remove(each)
            _warn("The command of --on-unlock is slow, and was ended so as not to delay the lock.")

    def _report_finished(self) -> None:
        for each in [each for each in self._running if each.process.poll() is not None]:
            self._running.remove(each)
            if status := each.process.returncode:
                _warn(f"The command of --on-{each.change} failed, with status {status}.")


def _warn(text: str) -> None:
    with suppress(OSError):  # the watch may have gone
        os.write(1, f"{json.dumps(text)}\n".encode())


def main() -> None:
    """Obey the orders until the watch has gone. Then lock, and wait a while for that command."""
    keeper = Keeper(**json.loads(sys.argv[1]))
    orders: queue.SimpleQueue[list[str] | None] = queue.SimpleQueue()

    def read_orders() -> None:
        with suppress(OSError, ValueError), open(0, "rb", buffering=0, closefd=False) as lines:
            for line in lines:
                orders.put(json.loads(line))
        orders.put(None)

    on_termination(lambda: orders.put(None))
    threading.Thread(target=read_orders, daemon=True).start()
    _warn(READY)
    while True:
        try:
            order = orders.get(timeout=_POLL_S if keeper.is_busy else 5 * _POLL_S)
        except queue.Empty:
            keeper.advance()
            continue
        if order is None:
            break
        keeper.obey(*order)
    keeper.obey("lock")
    waited = Stopwatch()
    while keeper.is_busy and waited.seconds < LAST_S:
        time.sleep(_POLL_S)
        keeper.advance()
