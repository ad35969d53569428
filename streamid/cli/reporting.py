"""Show a job's events as JSON Lines, as a live view, or as plain lines."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from streamid import ChunkScore, Contact, Cue, Event, Progress
from streamid.cli.text import Observer, complain, emit, say

_REDRAW_S = 0.4
_PROGRESS_STEP_S = 15


@contextmanager
def reporting(
    title: str, as_json: bool, *, contact: bool = False, view: bool = True
) -> Iterator[Observer]:
    """`contact` says that the contact is the job's output; without `view`, lines are plain."""
    if as_json:

        def to_json(event: Event) -> None:
            if contact or not isinstance(event, Contact | Progress):
                emit(event.as_json())
            if isinstance(event, Cue):
                complain(event.instruction)  # the wearer still has to be told
                ring(event)

        yield to_json
    elif view and sys.stdout.isatty():
        with _live(title) as observer:
            yield observer
    else:
        yield _Lines(contact)


@contextmanager
def _live(title: str) -> Iterator[Observer]:
    from rich.live import Live

    from streamid.cli.view import View

    view = View(title)
    with Live(view, refresh_per_second=1 / _REDRAW_S) as live:

        def draw(event: Event) -> None:
            view.take(event)
            if isinstance(event, Cue) and event.tone:
                live.console.bell()
            if not isinstance(event, Contact | Progress):
                live.refresh()

        live.refresh()
        yield draw


def ring(cue: Cue) -> None:
    """Sound the terminal's bell, if the cue asks for a tone."""
    if cue.tone and sys.stderr.isatty():
        print("\a", end="", file=sys.stderr, flush=True)


class _Lines:
    """A line whenever there is news."""

    def __init__(self, contact: bool) -> None:
        self._electrodes: dict[str, str] | None = None if contact else {}
        self._steps = 0

    def __call__(self, event: Event) -> None:
        match event:
            case Contact() if event.advice != self._electrodes:
                self._electrodes = event.advice
                faults = "; ".join(f"{label}: {text}" for label, text in event.advice.items())
                good = f"good contact: {', '.join(event.electrodes)}"
                say(f"{event.seconds:7.1f} s  {faults or good}")
            case Progress(usable, target) if target and usable // _PROGRESS_STEP_S > self._steps:
                self._steps = int(usable // _PROGRESS_STEP_S)
                say(f"{usable:.0f} of {target:.0f} s usable")
            case Cue():
                say(event.instruction)
                ring(event)
            case ChunkScore():
                best = ", ".join(
                    f"{name} {llr:+.1f}" for name, llr in list(event.scores.items())[:3]
                )
                decision = f"{event.outcome} {event.identity or ''}".strip()
                marked = "; threshold extrapolated" if event.extrapolated else ""
                say(f"{event.end:7.1f} s  {decision}  ({event.problem or best}{marked})")
            case _ if event.event == "label":
                say("{onset:7.1f} s  {label}  ({posterior:.2f})".format_map(event.as_json()))
