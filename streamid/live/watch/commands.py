"""Tell other processes of the lease: the keeper, which runs the user's commands, and `status`."""

import json
import logging
import subprocess
import threading
from contextlib import suppress
from pathlib import Path

from streamid.errors import InputError
from streamid.live.watch import keeper
from streamid.processes import Process, check_command, start_helper
from streamid.stopwatch import Stopwatch
from streamid.store.leases import LeaseFile

log = logging.getLogger(__name__)

_RENEWAL_S = 0.1  # a fast replay would otherwise renew the lease thousands of times a second


class Commands:
    """This sends orders to the keeper, and never waits for a command. Close it after use.

    `commands` has the shell command for each of unlock, lock and refuse. With none of them, no
    keeper is started.
    """

    def __init__(self, commands: dict[str, str | None], home: Path) -> None:
        for command in commands.values():
            check_command(command)
        self._commands = commands
        self._lease = LeaseFile(home)
        self._signed_in: str | None = None
        self._since_order = Stopwatch()
        self._keeper: Process | None = None
        if any(commands.values()):
            self._start_keeper()

    def unlock(self, name: str) -> None:
        """Begin a lease for this person."""
        self._lease.begin(name)
        self._send("unlock", name)
        self._signed_in = name

    def renew(self) -> None:
        """Extend the lease."""
        if self._since_order.seconds > _RENEWAL_S:
            self._send("renew")
            self._lease.renew()

    def lock(self) -> None:
        """End the lease."""
        self._send("lock")
        self._lease.end()
        self._signed_in = None

    def refuse(self) -> None:
        """Report that a wearer was refused. Nobody knows who they are, so there is no name."""
        self._send("refuse")

    def close(self) -> None:
        """Let the keeper end, and wait a while for its last command."""
        self._lease.end()
        if self._keeper:
            self._close_pipe()
            self._listener.join(keeper.LAST_S + 1)

    def _send(self, *order: str) -> None:
        self._since_order.restart()
        line = f"{json.dumps(order)}\n".encode()
        try:
            self._write(line)
        except OSError:  # somebody has killed the keeper
            self._close_pipe()
            self._start_keeper()
            self._write(line)

    def _write(self, line: bytes) -> None:
        if self._keeper and self._keeper.stdin:
            self._keeper.stdin.write(line)

    def _close_pipe(self) -> None:
        if self._keeper and self._keeper.stdin:
            with suppress(OSError):
                self._keeper.stdin.close()

    def _start_keeper(self) -> None:
        request = {"commands": self._commands, "signed_in": self._signed_in}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        self._keeper = process = start_helper(keeper.__name__, request, **pipes)
        assert process.stdout
        for line in process.stdout:
            if line.strip() == json.dumps(keeper.READY).encode():
                break
        else:
            raise InputError("The process that runs the commands of `watch` could not be started.")
        self._listener = threading.Thread(target=_pass_on_warnings, args=(process,), daemon=True)
        self._listener.start()


def _pass_on_warnings(process: Process) -> None:
    assert process.stdout
    with process.stdout as lines:
        for line in lines:
            log.warning("%s", json.loads(line))
    process.wait()
