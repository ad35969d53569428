"""Print text safely. What came from a user, a file or a stream is shown, and never interpreted."""

import json
import logging
import os
import re
import stat
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TextIO, TypeAlias

from streamid import Event

if TYPE_CHECKING:
    from streamid import VisitorWords

Observer: TypeAlias = Callable[[Event], None]

# Measured in docs/accuracy.md.
ANOTHER_DAY = (
    "Enrol again on two more days. That about doubles the chance of getting in on a new day."
)

# Control characters, line separators, and the overrides that reorder text.
_UNSAFE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


_words: "VisitorWords | None" = None


@contextmanager
def speaking(words: "VisitorWords") -> Iterator[None]:
    """Within this block, sentences are printed and answered in a desk's own words."""
    global _words
    _words = words
    try:
        yield
    finally:
        _words = None


def translated(english: str) -> str:
    """Return a text in the words that are being spoken."""
    return _words.translate(english) if _words else english


def safe(text: object) -> str:
    """Return the text with its control characters spelt out, so that a terminal only shows them."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], str(text))


def say(text: str) -> None:
    """Print a line of a command's result."""
    print(safe(translated(text)), flush=True)


def complain(text: str) -> None:
    """Print a notice or an error, on standard error."""
    print(safe(translated(text)), file=sys.stderr, flush=True)


def emit(record: Mapping[str, Any]) -> None:
    """Print one line of JSON."""
    print(json.dumps(record, allow_nan=False), flush=True)


def tell(as_json: bool, record: Mapping[str, Any], text: str) -> None:
    """Print a result as JSON or as a sentence."""
    if as_json:
        emit(record)
    else:
        say(text)


def interactive() -> bool:
    """Return whether somebody is there to answer a question."""
    return is_terminal(sys.stdin) and is_terminal(sys.stderr)


def has_input() -> bool:
    """Return whether anything can come from standard input. A service has the null device there."""
    try:
        return is_terminal(sys.stdin) or not stat.S_ISCHR(os.fstat(0).st_mode)
    except OSError:
        return False


def is_terminal(stream: TextIO | None) -> bool:
    """Return whether a stream is a terminal. Windows' `isatty` says so of NUL too."""
    if stream is None or not stream.isatty():
        return False
    if sys.platform == "win32":
        import ctypes
        import msvcrt

        handle = ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno()))
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(ctypes.c_ulong())))
    return True


def ask(question: str) -> str:
    """Ask a question on standard error, since standard output may be carrying JSON.

    Ctrl-D is Ctrl-C.
    """
    print(f"{safe(question)} ", end="", file=sys.stderr, flush=True)
    if not (line := sys.stdin.readline()):
        raise KeyboardInterrupt
    return line.strip()


def choose(question: str, choices: Sequence[str]) -> int:
    """Ask for one of the choices, and return its index."""
    numbers = [str(number) for number in range(1, len(choices) + 1)]
    for number, choice in zip(numbers, choices, strict=True):
        complain(f"  {number}. {choice}")
    while (answer := ask(f"{question} [1-{len(choices)}]")) not in numbers:
        pass
    return numbers.index(answer)


def confirm(question: str) -> bool:
    """Ask until the answer is a yes or a no. An empty answer is a no."""
    from streamid import VisitorWords

    words = _words or VisitorWords()
    while typed := ask(f"{translated(question)} [{words.yes[0]}/{words.no[0].upper()}]"):
        if (answer := words.answer(typed)) is not None:
            return answer
        complain(f"Please answer {words.yes[0]} or {words.no[0]}.")
    return False


def counted(count: int, noun: str) -> str:
    """Return a number with its noun, as in "2 sittings"."""
    plural = "people" if noun == "person" else f"{noun}s"
    return f"{count} {noun if count == 1 else plural}"


def table(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table. Off a terminal nothing is wrapped, so that a row stays a line."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for title in titles:
        shown.add_column(Text(safe(title)), overflow="fold")
    for row in rows:
        shown.add_row(*(Text(safe(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 1000).print(shown)


class NoticeHandler(logging.Handler):
    """This handler prints each warning on standard error, once unless it becomes news again.

    One that holds for file after file is printed for the first, and `close` counts the others.
    """

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._last = ""
        self._files: dict[str, list[str]] = {}  # by what is said of them

    def emit(self, record: logging.LogRecord) -> None:
        """Print the warning, unless it repeats the last one, or one about another file."""
        message = record.getMessage()
        subject = str(record.args[0]) if isinstance(record.args, tuple) and record.args else ""
        if message.startswith(subject) and os.path.isfile(subject):  # noqa: PTH113 (never raises)
            files = self._files.setdefault(message.removeprefix(subject), [])
            if subject not in files:
                files.append(subject)
            if subject != files[0]:
                return
        if message != self._last:
            self._last = message
            complain(message)

    def close(self) -> None:
        """Say for how many more files each warning held. Python calls this as the program ends."""
        for first, *others in self._files.values():
            if others:
                which = others[0] if len(others) == 1 else f"{len(others)} more files"
                complain(f"The warning about {first} also applies to {which}.")
        self._files = {}
        super().close()
