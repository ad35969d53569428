"""Start, read and stop the child process that uses the radio."""

import json
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from typing import Any, Literal, NamedTuple, TypeAlias

from streamid.errors import InputError, NoSignalError
from streamid.processes import start_helper

Message: TypeAlias = dict[str, Any]

_WIND_UP_S = 15.0
_SILENT_S = 30.0


class Request(NamedTuple):
    """A request is one job for the child process."""

    job: Literal["adapter", "scan", "release", "stream"]
    wanted: str | None = None  # a headband's name or address
    scan_s: float = 0.0
    wait_s: float = 0.0  # for the connection


class Child:
    """This is the parent's handle on the child.

    `on_message` is called from another thread, with all that the child reports.
    """

    def __init__(self, request: Request, on_message: Callable[[Message], None] | None = None):
        self._process = start_helper(
            "streamid.io.muse.child",
            request,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        self._messages: queue.SimpleQueue[Message | None] = queue.SimpleQueue()
        self._on_message = on_message
        self._closing = threading.Event()
        self._last_words = ""
        self._heard = time.monotonic()
        threading.Thread(target=self._read, daemon=True).start()

    @property
    def running(self) -> bool:
        """Return whether the process is still there."""
        return self._process.poll() is None

    def messages(self, halted: Callable[[], bool] = bool) -> Iterator[Message]:
        """Yield the child's messages until it ends or `halted` says so.

        What went wrong in the child is raised.
        """
        while not halted():
            try:
                message = self._messages.get(timeout=0.1)  # Windows cannot interrupt a long wait
            except queue.Empty:
                if time.monotonic() - self._heard > _SILENT_S:
                    self._process.kill()
                continue
            if message is None:
                if status := self._process.wait():
                    raise NoSignalError(self._crash(status))
                return
            if message["kind"] == "error":
                kind = InputError if message["exit_code"] == InputError.exit_code else NoSignalError
                raise kind(message["text"])
            yield message

    def close(self) -> bool:
        """Wait for it to let go of the radio, and say whether it did so by itself."""
        self._closing.set()
        with suppress(subprocess.TimeoutExpired):
            return self._process.wait(_WIND_UP_S) == 0
        self._process.kill()
        self._process.wait()
        return False

    def _read(self) -> None:
        assert self._process.stdout
        with self._process.stdout as lines:
            for line in lines:
                self._heard = time.monotonic()
                if self._closing.is_set():
                    break
                if not line.startswith(b'{"kind"'):
                    self._last_words = line.decode(errors="replace").strip() or self._last_words
                elif (message := json.loads(line))["kind"] != "beat":
                    if self._on_message:
                        self._on_message(message)
                    self._messages.put(message)
        self._messages.put(None)

    def _crash(self, status: int) -> str:
        cure = "run `streamid doctor`"
        if sys.platform == "darwin":  # which aborts a program that may not use Bluetooth
            cure = "allow your terminal in System Settings > Privacy & Security > Bluetooth"
        cause = self._last_words[:200].rstrip(".") or f"exit status {status}"
        return f"The Bluetooth process stopped ({cause}); {cure}."


def run(request: Request) -> list[Message]:
    """Run a job that ends by itself, and return its messages."""
    with closing(Child(request)) as child:
        return list(child.messages())
