"""Draw the live view of a job in a terminal."""

import time
from dataclasses import dataclass

from rich.console import Group, RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from streamid import (
    ChunkScore,
    Contact,
    Cue,
    Event,
    JobProgress,
    PinWait,
    Presence,
    Progress,
    Result,
    WatchPhase,
)
from streamid.cli import words
from streamid.cli.text import safe, translated

Rows = list[list[str | Text]]

_MOST_ELECTRODES = 8
_CANDIDATES = 4
_BAR = 30
_PROMPT_S = 0.4
_DECISIONS = {
    "accept": ("✔", "Accepted", "bold black on green"),
    "reject": ("✘", "Rejected", "bold white on red"),
    "undecided": ("…", "Not sure yet", "bold black on yellow"),
    "no_signal": ("!", "No usable signal", "bold black on yellow"),
}


def _bar(share: float, style: str) -> Text:
    filled = round(_BAR * min(1.0, max(0.0, share)))
    return Text.assemble(("━" * filled, style), ("─" * (_BAR - filled), "bright_black"))


def _shares(score: ChunkScore) -> dict[str, float]:
    """Return how full each person's bar is. It is full when they have enough evidence."""
    if score.probabilities:
        return score.probabilities
    needed = max(score.threshold or 0, 0.5)
    standings = score.standings or score.scores
    shares = {name: (evidence + needed) / (2 * needed) for name, evidence in standings.items()}
    return shares | ({score.identity: 1.0} if score.identity else {})


@dataclass
class View:
    """The view draws the latest event of each kind in one panel."""

    title: str
    contact: Contact | None = None
    progress: Progress | None = None
    cue: Cue | None = None
    score: ChunkScore | None = None
    result: Result | None = None
    watch: WatchPhase | None = None
    signed_in: str | None = None
    label: str = ""
    learning: JobProgress | None = None
    blink_until: float = 0.0
    pin_barred_until: float = 0.0

    def take(self, event: Event) -> None:
        """Remember an event for the next drawing."""
        match event:
            case Contact():
                self.contact = event
            case Progress():
                self.progress = event
            case JobProgress():
                self.learning = event
            case Cue(label="blink"):
                self.blink_until = time.monotonic() + _PROMPT_S
            case PinWait():
                self.pin_barred_until = time.monotonic() + event.seconds
            case Cue():
                self.cue = event
            case ChunkScore():
                self.score = event
                self.result = None
            case Presence():
                self.signed_in = event.identity
            case WatchPhase():
                self.watch = event
                self.score = self.result = self.progress = None
            case Result():
                self.result = event
            case _:
                self.label = getattr(event, "label", self.label)

    def __rich__(self) -> RenderableType:
        sections = [self._electrodes(), self._bands(), self._progress(), self._candidates()]
        sections.append(self._pin_wait())
        grid = Table.grid(padding=(0, 2))
        grid.add_column(min_width=9, max_width=20, no_wrap=True)
        for rows in filter(None, sections):
            for name, *cells in rows:
                grid.add_row(Text(safe(name), "bold"), Text("  ").join(map(Text.assemble, cells)))
            grid.add_row()
        source = Text(safe(self.contact.source), "dim") if self.contact else None
        title = Text(safe(translated(self.title)), "bold")
        return Panel(
            Group(grid, self._verdict()), title=title, subtitle=source, width=88, padding=(1, 2)
        )

    def _electrodes(self) -> Rows:
        if not self.contact:
            return []
        electrodes, advice = self.contact.electrodes, self.contact.advice
        many = len(electrodes) > _MOST_ELECTRODES
        faults = {
            label: Text(safe(f"✘ {words.electrode(self.contact, label)}: {text}"), "red")
            for label, text in zip(advice, map(translated, advice.values()), strict=True)
        }
        shown = list(advice if many else electrodes)[:_MOST_ELECTRODES]
        rows: Rows = [[label, faults.get(label, Text("● good", "green"))] for label in shown]
        if many:
            rows.append(["contact", f"{len(electrodes) - len(advice)} of {len(electrodes)} good"])
        if (fit := self.contact.fit) is not None:
            style = "yellow" if self.contact.fit_advice else "green"
            rows.append(["fit", _bar(fit, style), words.fit(self.contact)])
        return rows + ([["event", Text(safe(self.label), "bold cyan")]] if self.label else [])

    def _bands(self) -> Rows:
        bands = self.contact.bands if self.contact else {}
        return [[band, _bar((db + 20) / 45, "cyan"), f"{db:5.1f} dB"] for band, db in bands.items()]

    def _progress(self) -> Rows:
        if self.learning:
            return [["learning", _bar(self.learning.fraction, "cyan"), "this headset"]]
        if not (progress := self.progress):
            return []
        if progress.target is None:
            look = f"next decision in {progress.next_look:.0f} s" if progress.next_look else ""
            return [
                [
                    "usable",
                    f"{progress.usable:.0f} s",
                    Text(look if self.result is None else "", "dim"),
                ]
            ]
        text = f"{progress.usable:.0f} of {progress.target:.0f} s"
        return [["usable", _bar(progress.usable / progress.target, "green"), text]]

    def _candidates(self) -> Rows:
        """Return a bar for each of the likeliest people, with two scorers' scores beside it."""
        if not (score := self.score):
            return []
        rows: Rows = []
        for name, share in list(_shares(score).items())[:_CANDIDATES]:
            scorers = words.shown_scorers(score).items()
            each = "  ".join(f"{title} {own[name]:+4.1f}" for title, own in scorers if name in own)
            rows.append([name, _bar(share, "green" if name == score.identity else "cyan"), each])
        return rows

    def _pin_wait(self) -> Rows:
        left_s = self.pin_barred_until - time.monotonic()
        return [["PIN", Text(words.pin_wait(left_s), "yellow")]] if left_s > 0 else []

    def _verdict(self) -> Text:
        score = self.score
        if self.result is None and time.monotonic() < self.blink_until:
            return Text(" ◉ ◉   BLINK NOW   ◉ ◉ ".center(80), "bold black on bright_cyan")
        latest = score if self.result is None else self.result  # a rejection is falsy
        if latest is not None and not (self.watch and self.watch.phase != "listening"):
            symbol, outcome, style = _DECISIONS[latest.outcome]
            title = f"{symbol} {safe(translated(outcome).upper())}"
            if isinstance(latest, ChunkScore) and latest.identity and latest.probabilities:
                title = "★ BEST GUESS"
                style = "bold black on bright_cyan"
            name = f": {safe(latest.identity)}" if latest.identity else ""
            detail = translated(words.standing(latest)) if isinstance(latest, ChunkScore) else ""
            return Text.assemble((f" {title}{name} ", style), f"  {safe(detail)}")
        if self.watch and self.watch.phase == "unlocked":
            title = f" ✔ UNLOCKED: {safe(self.signed_in)} " if self.signed_in else " ✔ UNLOCKED "
            return Text.assemble((title, "bold black on green"), f"  {safe(self.watch.reason)}")
        if self.watch:
            detail = safe(words.watch_phase(self.watch)) or "Listening. Keep still."
            return Text.assemble((" ⊘ LOCKED ", "bold white on grey35"), f"  {detail}")
        if self.contact and self.contact.problem:
            problem = translated(f"{self.contact.problem.capitalize()}.")
            return Text(f"! {safe(problem)}", "bold yellow")
        if self.cue:
            return Text(safe(translated(self.cue.instruction)), "bold")
        return Text("Listening…" if self.contact else "Waiting for the signal…", "dim")
