"""The live view in a terminal."""

import time
from dataclasses import dataclass

from rich.console import Group, RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from streamid import ChunkScore, Contact, Cue, Event, Progress, Result
from streamid.cli.text import safe

Rows = list[list[str | Text]]

_MOST_ELECTRODES = 8
_CANDIDATES = 4
_BAR = 30
_PROMPT_S = 0.4
_DECISIONS = {
    "accept": ("✔ ACCEPTED", "bold black on green"),
    "reject": ("✘ REJECTED", "bold white on red"),
    "undecided": ("… NOT SURE YET", "bold black on yellow"),
    "no_signal": ("! NO USABLE SIGNAL", "bold black on yellow"),
}


def _bar(share: float, style: str) -> Text:
    filled = round(_BAR * min(1.0, max(0.0, share)))
    return Text.assemble(("━" * filled, style), ("─" * (_BAR - filled), "bright_black"))


@dataclass
class View:
    """The latest event of each kind, drawn as one panel."""

    title: str
    contact: Contact | None = None
    progress: Progress | None = None
    cue: Cue | None = None
    score: ChunkScore | None = None
    result: Result | None = None
    label: str = ""
    blink_until: float = 0.0

    def take(self, event: Event) -> None:
        """Remember an event for the next drawing."""
        match event:
            case Contact():
                self.contact = event
            case Progress():
                self.progress = event
            case Cue(label="blink"):
                self.blink_until = time.monotonic() + _PROMPT_S
            case Cue():
                self.cue = event
            case ChunkScore():
                self.score = event
            case Result():
                self.result = event
            case _:
                self.label = getattr(event, "label", self.label)

    def __rich__(self) -> RenderableType:
        sections = [self._electrodes(), self._bands(), self._progress(), self._candidates()]
        grid = Table.grid(padding=(0, 2))
        grid.add_column(min_width=9, max_width=20, no_wrap=True)
        for rows in filter(None, sections):
            for name, *cells in rows:
                grid.add_row(Text(safe(name), "bold"), Text("  ").join(map(Text.assemble, cells)))
            grid.add_row()
        source = Text(safe(self.contact.source), "dim") if self.contact else None
        title = Text(safe(self.title), "bold")
        return Panel(
            Group(grid, self._verdict()), title=title, subtitle=source, width=88, padding=(1, 2)
        )

    def _electrodes(self) -> Rows:
        if not self.contact:
            return []
        electrodes, advice = self.contact.electrodes, self.contact.advice
        many = len(electrodes) > _MOST_ELECTRODES
        faults = {label: Text(f"✘ {text}", "red") for label, text in advice.items()}
        shown = list(advice if many else electrodes)[:_MOST_ELECTRODES]
        rows: Rows = [[label, faults.get(label, Text("● good", "green"))] for label in shown]
        if many:
            rows.append(["contact", f"{len(electrodes) - len(advice)} of {len(electrodes)} good"])
        return rows + ([["event", Text(safe(self.label), "bold cyan")]] if self.label else [])

    def _bands(self) -> Rows:
        bands = self.contact.bands if self.contact else {}
        return [[band, _bar((db + 20) / 45, "cyan"), f"{db:5.1f} dB"] for band, db in bands.items()]

    def _progress(self) -> Rows:
        if not (progress := self.progress):
            return []
        if progress.target is None:
            look = f"next look in {progress.next_look:.0f} s" if progress.next_look else ""
            return [
                ["usable", f"{progress.usable:.0f} s", Text(look * (self.result is None), "dim")]
            ]
        text = f"{progress.usable:.0f} of {progress.target:.0f} s"
        return [["usable", _bar(progress.usable / progress.target, "green"), text]]

    def _candidates(self) -> Rows:
        scores = list(self.score.scores.items())[:_CANDIDATES] if self.score else []
        return [
            [name, _bar(abs(llr) / 12, "green" if llr > 0 else "red"), f"{llr:+5.1f}"]
            for name, llr in scores
        ]

    def _verdict(self) -> Text:
        score = self.score
        if self.result is None and time.monotonic() < self.blink_until:
            return Text(" ◉ ◉   BLINK NOW   ◉ ◉ ".center(80), "bold black on bright_cyan")
        latest = score if self.result is None else self.result  # a rejection is falsy
        if latest is not None:
            words, style = _DECISIONS[latest.outcome]
            name = f": {safe(latest.identity)}" if latest.identity else ""
            detail = safe((score and (score.problem or score.odds)) or "")
            detail += " The threshold is extrapolated." * bool(score and score.extrapolated)
            return Text.assemble((f" {words}{name} ", style), f"  {detail}")
        if self.contact and self.contact.problem:
            return Text(f"! {self.contact.problem.capitalize()}.", "bold yellow")
        if self.cue:
            return Text(safe(self.cue.instruction), "bold")
        return Text("Listening…" if self.contact else "Waiting for the signal…", "dim")
