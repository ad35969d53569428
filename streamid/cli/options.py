"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from streamid.cli.text import choose, complain, interactive
from streamid.errors import InputError

if TYPE_CHECKING:
    from streamid.io.sources import Source
    from streamid.training.jobs import Plan
    from streamid.training.reading import Reading
    from streamid.training.runner import Runner

Json = Annotated[bool, Option("--json", help="Print JSON Lines, and nothing else.")]
ModelPath = Annotated[
    Path | None, Option("--model", metavar="PATH", help="Another model; also STREAMID_MODEL.")
]
Fmr = Annotated[
    str,
    Option(metavar="RATE", help="The chance that an impostor attempt gets in, or a preset's name."),
]
Chunk = Annotated[float, Option(metavar="SECONDS", help="Signal per decision, 5 to 60.")]
Seconds = Annotated[float | None, Option(metavar="SECONDS", help="Stop after this much signal.")]
Network = Annotated[bool, Option("--network", help="Let LSL look beyond this machine.")]
Channels = Annotated[
    str | None, Option(metavar="A,B,C,D", help="Names for unlabelled channels, in order.")
]
Rate = Annotated[
    float | None, Option(metavar="HZ", help="The sampling rate, if the source lacks it.")
]
XdfStream = Annotated[str | None, Option(metavar="NAME", help="Which stream of an XDF file.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Processes to use; all cores by default.")]


def listed(text: str | None) -> tuple[str, ...]:
    return tuple(part.strip() for part in text.split(",")) if text else ()


def positive(value: float | None, option: str) -> None:
    if value is not None and not 0 < value < float("inf"):
        raise InputError(f"{option} must be a number above 0.")


def _ask_for_headband() -> str | None:
    """An address; or None where nobody can be asked, which leaves it to `Muse`."""
    from streamid.io.muse.source import headbands, not_one

    if not interactive():
        return None
    complain("Looking for a Muse.")
    if not (found := headbands()):
        raise not_one(found)
    names = [f"{each.name} ({each.address})" for each in found]
    return found[choose("Which headband?", names) if len(found) > 1 else 0].address


@dataclass(frozen=True)
class SourceOptions:
    paths: Annotated[
        list[Path] | None,
        Option("--from", metavar="PATH", help="A recording, or a folder of them; repeatable."),
    ] = None
    stream: Annotated[
        str | None,
        Option(
            metavar="NAME", help="An LSL stream, or one in an XDF file; by default the only EEG."
        ),
    ] = None
    muse: Annotated[
        str | None, Option(metavar="[HEADBAND]", help="A Muse over Bluetooth, by name or address.")
    ] = None
    channels: Channels = None
    rate: Rate = None
    network: Network = False

    def open(self) -> "Source":
        from streamid.io.muse.source import Muse
        from streamid.io.sources import Files
        from streamid.io.stream import Stream

        if self.muse is not None and (self.paths or self.stream is not None):
            raise InputError("Choose one source: --from, --stream or --muse.")
        positive(self.rate, "--rate")
        if self.paths:
            return Files(
                *self.paths, channels=listed(self.channels), rate=self.rate, stream=self.stream
            )
        if self.muse is not None:
            return Muse(self.muse or _ask_for_headband(), network=self.network)
        return Stream(
            self.stream, channels=listed(self.channels), rate=self.rate, network=self.network
        )


@dataclass(frozen=True)
class CorpusOptions:
    select: Annotated[
        str | None,
        Option(
            metavar="SET", help="Channels to use: labels, muse, kumar, or regions like frontal."
        ),
    ] = None
    channels: Channels = None
    rate: Rate = None
    jobs: Jobs = None
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on a Dask cluster that shares these files.")
    ] = None

    def reading(self, *, asr: bool = False) -> "Reading":
        from streamid.training.reading import Reading

        positive(self.rate, "--rate")
        return Reading(listed(self.channels) or None, self.rate, asr=asr)

    def plan(self, *, asr: bool = False, **training: Any) -> "Plan":
        from streamid.training.jobs import Plan

        return Plan(self.reading(asr=asr), self.select, **training)

    @contextmanager
    def runner(self) -> Iterator["Runner"]:
        """With a progress bar on standard error, if that is a terminal."""
        from rich.console import Console
        from rich.progress import Progress

        from streamid.training.runner import Runner

        console = Console(stderr=True)
        bar = Progress(
            console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
        )
        task = bar.add_task("starting", total=None)

        def advance(stage: str, done: int, total: int) -> None:
            bar.update(task, description=stage, completed=done, total=total)

        with bar, Runner(self.jobs, self.scheduler, advance) as runner:
            yield runner


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Spread each parameter that is a dataclass of options into the command's own options."""
    own = inspect.signature(command).parameters.values()
    groups = {p.name: p.annotation for p in own if hasattr(p.annotation, "__dataclass_fields__")}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @functools.wraps(command)
    def gathered(**given: Any) -> None:
        made = {
            name: groups[name](**{key: given.pop(key) for key in members[name]}) for name in groups
        }
        command(**given, **made)

    spread = [each for p in own for each in (members[p.name].values() if p.name in groups else [p])]
    parameters = [p.replace(kind=inspect.Parameter.KEYWORD_ONLY) for p in spread]
    gathered.__dict__["__signature__"] = inspect.Signature(parameters)
    gathered.__annotations__ = {p.name: p.annotation for p in parameters}
    return gathered
