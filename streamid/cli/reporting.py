"""Show a job's events as JSON Lines, as a live view, or as plain lines."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from streamid import (
    ChunkScore,
    Contact,
    Cue,
    Event,
    JobProgress,
    PinNeeded,
    PinWait,
    PinWithdrawn,
    Presence,
    Progress,
    WatchPhase,
)
from streamid.cli import words
from streamid.cli.text import Observer, complain, emit, say, translated

_REDRAW_S = 0.4
_PROGRESS_STEP_S = 15
_REFUSED = ("settling", "gave_up")  # the phases of a watch that follow a refusal
_FIT_AFTER_S = 5
_STILL_ASKING = ("asking", "listening", "ended")  # no new view begins in these phases of a watch


@contextmanager
def reporting(
    title: str, as_json: bool, *, contact: bool = False, live: bool = True, view: bool = True
) -> Iterator[Observer]:
    """Show a job's events.

    `contact` says that the contact is the job's output. Without `view`, the lines are plain.

    JSON has the contact of every `live` job too.
    """
    if as_json:
        learning = _Learning()

        def to_json(event: Event) -> None:
            if isinstance(event, JobProgress):
                learning(event)
            elif isinstance(event, Contact):
                if contact or live:
                    emit(event.as_json())
            elif contact or not isinstance(event, Progress):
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
def prompting(title: str, as_json: bool, *, live: bool) -> Iterator[Observer]:
    """Show the events of a job that may ask for a PIN. The view makes way for the prompt."""
    with ExitStack() as view:
        show: Observer | None = view.enter_context(reporting(title, as_json, live=live))

        def tell(event: Event) -> None:
            nonlocal show
            if isinstance(event, PinNeeded) and not as_json:
                view.close()
                show = None
                say(words.pin_prompt(event))
            elif show:
                show(event)
            elif isinstance(event, PinWithdrawn):
                say("The PIN is no longer asked for.")
            elif isinstance(event, WatchPhase) and event.phase not in _STILL_ASKING:
                show = view.enter_context(reporting(title, as_json, live=live))
                show(event)
            elif isinstance(event, Presence):
                say(f"{event.seconds:7.1f} s  {words.presence(event)}")

        yield tell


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
            if not isinstance(event, Contact | Progress | JobProgress):
                live.refresh()

        live.refresh()
        yield draw


def ring(cue: Cue) -> None:
    """Sound the terminal's bell, if the cue asks for a tone."""
    if cue.tone and sys.stderr.isatty():
        print("\a", end="", file=sys.stderr, flush=True)


class _Learning:
    """This observer shows on standard error how far the templates of another headset have come."""

    def __init__(self) -> None:
        self._quarters = -1

    def __call__(self, event: JobProgress) -> None:
        if (quarters := int(4 * event.fraction)) > self._quarters:
            self._quarters = quarters
            complain(f"Learning this headset from the people enrolled on it: {25 * quarters} %.")


class _Lines:
    """This observer prints a plain line whenever there is news."""

    def __init__(self, contact: bool) -> None:
        self._advice: dict[str, str] | None = None if contact else {}
        self._told_of_fit = False
        self._phase = "listening"  # of a watch, whose lines begin again after a PIN
        self._steps = 0
        self._learning = _Learning()

    def __call__(self, event: Event) -> None:
        match event:
            case Contact():
                self._contact(event)
            case JobProgress():
                self._learning(event)
            case Progress(usable, target) if target and usable // _PROGRESS_STEP_S > self._steps:
                self._steps = int(usable // _PROGRESS_STEP_S)
                say(f"{usable:.0f} of {target:.0f} s usable")
            case Cue():
                say(event.instruction)
                ring(event)
            case Presence():
                say(f"{event.seconds:7.1f} s  {words.presence(event)}")
            case WatchPhase():
                if self._phase in ("listening", "asking") and event.phase in _REFUSED:
                    say(words.watch_phase(event))
                self._phase = event.phase
            case PinWait():
                say(words.pin_wait(event.seconds))
            case ChunkScore():
                say(f"{event.end:7.1f} s  {translated(words.standing(event))}{_figures(event)}")
            case _ if event.event == "marker":
                say("{seconds:7.1f} s  Marker from {stream}: {text}".format_map(event.as_json()))
            case _ if event.event == "label":
                say("{onset:7.1f} s  {label}  ({posterior:.2f})".format_map(event.as_json()))

    def _contact(self, contact: Contact) -> None:
        if self._advice is None or contact.advice.keys() != self._advice.keys():
            self._advice = contact.advice
            say(f"{contact.seconds:7.1f} s  {words.contact(contact)}")
        if contact.fit is not None and contact.seconds >= _FIT_AFTER_S and not self._told_of_fit:
            self._told_of_fit = True
            say(f"{contact.seconds:7.1f} s  The fit is {words.fit(contact)}")


def _figures(score: ChunkScore) -> str:
    """Return the leader's score for this chunk, fused and from the GMM-UBM and the i-vector."""
    leader = score.leader
    if leader not in score.scores:
        return ""
    each = [f"{title} {own[leader]:+.1f}" for title, own in words.shown_scorers(score).items()]
    return f"  ({', '.join([f'{leader} {score.scores[leader]:+.1f}', *each])})"
