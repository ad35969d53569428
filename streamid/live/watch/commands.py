"""Run the user's own commands as `watch` unlocks and locks."""

import logging
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import NamedTuple

from streamid.messages import Event, Presence
from streamid.store import cipher

log = logging.getLogger(__name__)

_SLOW_S = 2.0
_LAST_S = 10.0  # that the end of a watch waits for the last command, which is then left to run


class _Due(NamedTuple):
    option: str
    command: str
    name: str


class Commands:
    """An observer. A thread of its own runs them in order, with the name in STREAMID_IDENTITY.

    A slow `on_unlock` is ended once a lock is due, since it must not act after that.
    """

    def __init__(self, on_unlock: str | None, on_lock: str | None) -> None:
        self._commands = {"--on-unlock": on_unlock, "--on-lock": on_lock}
        self._due: queue.SimpleQueue[_Due | None] = queue.SimpleQueue()
        self._name = ""
        self._thread = threading.Thread(target=self._run_all, daemon=True)
        self._thread.start()

    def __call__(self, event: Event) -> None:
        """Queue the command of a change."""
        if isinstance(event, Presence):
            option = "--on-unlock" if event else "--on-lock"
            self._name = event.identity or self._name
            self._due.put(_Due(option, self._commands[option] or "", self._name))

    def close(self) -> None:
        """Wait for those that are due."""
        self._due.put(None)
        self._thread.join(_LAST_S)

    def _run_all(self) -> None:
        while (due := self._due.get()) is not None:
            if due.command:
                try:
                    self._run(due)
                except (OSError, ValueError) as error:
                    log.warning("The command of %s could not be run: %s.", due.option, error)

    def _run(self, due: _Due) -> None:
        # In a session of its own, Ctrl-C does not reach it. Its output stays out of our JSON.
        shared = {key: value for key, value in os.environ.items() if key != cipher.VARIABLE}
        process = subprocess.Popen(
            due.command, shell=True, env=shared | {"STREAMID_IDENTITY": due.name},
            stdin=subprocess.DEVNULL, stdout=sys.__stderr__, start_new_session=True,
        )  # fmt: skip
        try:
            process.wait(_SLOW_S)
        except subprocess.TimeoutExpired:
            log.warning("The command of %s is slow: it has run for %.0f s.", due.option, _SLOW_S)
        while process.poll() is None:
            if due.option == "--on-unlock" and not self._due.empty():
                _end(process)
                log.warning("The command of --on-unlock was ended, so as not to delay the lock.")
                return
            time.sleep(0.05)
        if process.returncode:
            log.warning("The command of %s failed, with status %d.", due.option, process.returncode)


def _end(process: "subprocess.Popen[bytes]") -> None:
    """With whatever it has started."""
    with suppress(OSError):
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], check=False)
        else:
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
