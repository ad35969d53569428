"""Ask for the PIN during `watch`. Unlike `getpass`, the question can be withdrawn at any moment."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from streamid import Event, InputError, PinNeeded, PinWithdrawn, WatchPhase
from streamid.cli.text import is_terminal

_POLL_S = 0.05
_MOST_BYTES = 2**20


class PinQuestion:
    """This question reads a PIN from standard input.

    It must hear of each event before that is shown.

    What was typed or piped in before a question belongs to an earlier wearer, and is dropped. Only
    the first wearing may use a line that was piped in beforehand.
    """

    def __init__(self) -> None:
        self._withdrawn = threading.Event()
        self._reading = threading.Lock()
        self._unread = b""
        self._has_listened = False
        self._is_first_wearing = True

    def hear(self, event: Event) -> None:
        """Follow the watch's events."""
        match event:
            case WatchPhase(phase="listening"):
                self._has_listened = True
            case WatchPhase(phase="off") if self._has_listened:
                self._is_first_wearing = False
            case PinNeeded() if sys.stdin is not None:
                self._withdrawn = threading.Event()
                if is_terminal(sys.stdin) or not (self._is_first_wearing or event.again):
                    self._drop_input()
            case PinWithdrawn():
                self.close()

    def ask(self) -> str | None:
        """Return the PIN, or None if nothing was typed or the question was withdrawn."""
        if sys.stdin is None:
            return None
        withdrawn = self._withdrawn
        with self._reading, _hidden_prompt():
            while b"\n" not in self._unread and len(self._unread) < _MOST_BYTES:
                if (more := _read_waiting()) == b"":
                    break
                self._unread += more or b""
                if more is None and withdrawn.wait(_POLL_S):
                    return None
            line, _, self._unread = self._unread.partition(b"\n")
        try:
            return line.decode(sys.stdin.encoding).strip() or None
        except UnicodeError:
            raise InputError("The PIN is not valid text. Check the terminal's encoding.") from None

    def close(self) -> None:
        """End the question, and wait until the terminal shows typing again."""
        self._withdrawn.set()
        with self._reading:
            pass

    def _drop_input(self) -> None:
        self._unread = b""
        dropped = 0
        while dropped < _MOST_BYTES and (more := _read_waiting()):
            dropped += len(more)


if sys.platform == "win32":
    import _winapi
    import msvcrt

    _typed: list[str] = []

    def _read_waiting() -> bytes | None:
        """Return the input that is waiting: None if there is none yet, and nothing at its end."""
        if not is_terminal(sys.stdin):
            with suppress(OSError):  # a file is no pipe, and can always be read
                if not _winapi.PeekNamedPipe(msvcrt.get_osfhandle(0))[0]:
                    return None
            return os.read(0, _MOST_BYTES)
        while msvcrt.kbhit():
            if (letter := msvcrt.getwch()) == "\r":
                line = "".join(_typed)
                _typed.clear()
                return f"{line}\n".encode(sys.stdin.encoding)
            _typed[:] = _typed[:-1] if letter == "\b" else [*_typed, letter]
        return None

    @contextmanager
    def _hidden_prompt() -> Iterator[None]:
        if not is_terminal(sys.stdin):
            yield
            return
        _typed.clear()
        print("PIN: ", end="", file=sys.stderr, flush=True)
        try:
            yield
        finally:
            print(file=sys.stderr, flush=True)

else:
    import select
    import termios

    def _read_waiting() -> bytes | None:
        """Return the input that is waiting: None if there is none yet, and nothing at its end."""
        try:
            return os.read(0, _MOST_BYTES) if select.select([0], [], [], 0)[0] else None
        except OSError:  # the terminal was closed
            return b""

    @contextmanager
    def _hidden_prompt() -> Iterator[None]:
        """Hide the typing. A line that is not finished is dropped, at the start and at the end."""
        if not is_terminal(sys.stdin):
            yield
            return
        shown = termios.tcgetattr(0)
        hidden = [*shown]
        hidden[3] &= ~termios.ECHO
        termios.tcsetattr(0, termios.TCSAFLUSH, hidden)
        try:
            print("PIN: ", end="", file=sys.stderr, flush=True)
            yield
        finally:
            with suppress(termios.error, OSError):
                termios.tcsetattr(0, termios.TCSAFLUSH, shown)
                print(file=sys.stderr, flush=True)
