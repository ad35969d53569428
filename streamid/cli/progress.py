"""Draw a progress bar for a long job, if standard error is a terminal."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import streamid
from streamid.cli.text import Observer, emit

_LEAST_FRACTION = 0.03  # before which the time left is anybody's guess


@contextmanager
def progress_bar(as_json: bool = False) -> Iterator[Observer]:
    """Show a job's progress. With `as_json`, other events are printed as they come."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn

    columns = BarColumn(), TaskProgressColumn(), "{task.description}"
    hidden = not sys.stderr.isatty()
    started = time.monotonic()
    console = Console(stderr=True)
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False, disable=hidden)
    task = bar.add_task("starting", total=1)

    def show(event: streamid.Event) -> None:
        if isinstance(event, streamid.JobProgress):
            left = time_left(event.fraction, time.monotonic() - started)
            text = f"{event.stage}: {event.done} of {event.total}{left}"
            bar.update(task, completed=event.fraction, description=text)
        elif as_json:
            emit(event.as_json())

    with bar:
        yield show


def time_left(fraction: float, elapsed_s: float) -> str:
    """Return the time that a job still needs, in words, or empty while it is too early to say."""
    if fraction < _LEAST_FRACTION:
        return ""
    left_s = elapsed_s * (1 - fraction) / fraction
    return f"; about {f'{left_s / 60:.0f} min' if left_s > 90 else f'{left_s:.0f} s'} left"
