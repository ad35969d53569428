"""Take the PIN from the first line that a command prints, such as a dialog."""

import logging
import queue
import subprocess
import threading
from contextlib import suppress

from streamid.errors import InputError
from streamid.live.login.request import Factors, LoginRequest
from streamid.messages import Event, PinNeeded, PinWithdrawn
from streamid.processes import Process, check_command, end_command, start_command
from streamid.stopwatch import Stopwatch

log = logging.getLogger(__name__)

_PATIENCE_S = 60.0  # after which a dialog that nobody answers counts as no PIN
_EXIT_S = 1.0  # how long a command may take to exit once it has printed
_MOST_BYTES = 4096


class PinCommand:
    """This runs the user's command for each PIN question.

    It must hear of every event. Close it after use.
    """

    def __init__(self, command: str, request: LoginRequest, cancel: threading.Event | None) -> None:
        if request.factors is Factors.EEG:
            raise InputError("--pin-command needs --or-pin or --and-pin, to say when to ask.")
        check_command(command)
        self._command = command
        self._name = request.name or ""
        self._cancel = cancel or threading.Event()
        self._withdrawn = threading.Event()
        self._asking = threading.Lock()

    def hear(self, event: Event) -> None:
        """Follow the login's events."""
        if isinstance(event, PinNeeded):
            self._withdrawn = threading.Event()
        elif isinstance(event, PinWithdrawn):
            self._withdrawn.set()

    def ask(self) -> str | None:
        """Return the PIN. Return None if the command fails, or the question ends before it does."""
        withdrawn = self._withdrawn
        with self._asking:
            process = start_command(self._command, self._name, stdout=subprocess.PIPE)
            try:
                line = self._first_line(process, withdrawn)
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_EXIT_S if line is not None else 0)
                if process.returncode not in (None, 0, 1):  # a dialog gives 1 for Cancel
                    log.warning("--pin-command failed, with status %d.", process.returncode)
                return None if process.returncode else (line or None)
            finally:
                if process.poll() is None:
                    end_command(process)

    def close(self) -> None:
        """Close the dialog if it is open, and wait until it has gone."""
        self._withdrawn.set()
        with self._asking:
            pass

    def _first_line(self, process: Process, withdrawn: threading.Event) -> str | None:
        lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()

        def read() -> None:
            assert process.stdout
            with process.stdout as output:
                lines.put(output.readline(_MOST_BYTES))
                while output.read(_MOST_BYTES):  # or printing more would make the command fail
                    pass

        threading.Thread(target=read, daemon=True).start()
        waited = Stopwatch()
        while not (withdrawn.is_set() or self._cancel.is_set()) and waited.seconds < _PATIENCE_S:
            with suppress(queue.Empty):
                return lines.get(timeout=0.05).decode(errors="replace").strip()
        return None
