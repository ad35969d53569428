"""Several commands share the options that are defined here."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import streamid
from streamid import Factors, LoginRequest
from streamid.cli.text import choose, complain, has_input, interactive

Json = Annotated[bool, Option("--json", help="Print JSON Lines, and nothing else.")]
ModelPath = Annotated[
    Path | None,
    Option(
        "--model",
        metavar="MODEL",
        help="The model: muse, muse-gmm-ivector, or a file. STREAMID_MODEL also sets it.",
    ),
]
Fmr = Annotated[
    str,
    Option(
        metavar="RATE",
        help="The chance that an impostor's attempt gets in. Give a fraction, or lenient, "
        "default or strict.",
    ),
]
Chunk = Annotated[
    float, Option(metavar="SECONDS", help="Decide after this many seconds of signal, from 5 to 60.")
]
Seconds = Annotated[float | None, Option(metavar="SECONDS", help="Stop after this much signal.")]
Network = Annotated[bool, Option("--network", help="Let LSL and OSC go beyond this machine.")]
Channels = Annotated[
    str | None, Option(metavar="A,B,C,D", help="Names for unlabelled channels, in order.")
]
Rate = Annotated[
    float | None, Option(metavar="HZ", help="The sampling rate, if the source lacks it.")
]
XdfStream = Annotated[
    str | None, Option(metavar="NAME", help="Which stream of an XDF file, by name or number.")
]
Save = Annotated[
    Path | None, Option(metavar="CORPUS", help="Also keep each sitting as XDF in this folder.")
]
Pseudonyms = Annotated[
    bool, Option("--pseudonyms", help="Give the folders of --save numbers in place of names.")
]
KeepFor = Annotated[
    str | None,
    Option(metavar="PERIOD", help="Erase these people after this period, such as 8h or 30d."),
]
Consent = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="Your own consent text, or a TOML file of all the words that a visitor reads.",
    ),
]
FileBoard = Annotated[
    str | None, Option("--board", metavar="NAME", help="The BrainFlow board that wrote the file.")
]
Corpus = Annotated[Path, Argument(help="A folder of people, or a CSV of path, subject, session.")]
Jobs = Annotated[
    int | None,
    Option(metavar="N", help="The number of processes. By default there is one for each core."),
]
Publish = Annotated[
    bool, Option("--publish", help="Send the decisions as the LSL marker stream `streamid`.")
]
AllowReplay = Annotated[
    bool,
    Option(
        "--allow-replay", help="Accept a signal that streamid has seen before. This is for testing."
    ),
]
_PIN_TRIES = 3  # for somebody who types; a script gives one line


def listed(text: str | None) -> tuple[str, ...]:
    """Return the parts of a comma-separated option."""
    return tuple(part.strip() for part in text.split(",")) if text else ()


def _ask_for_headband() -> str:
    """Ask which headband to use.

    Where nobody can be asked, return an empty address, which lets `Muse` choose.
    """
    if not interactive():
        return ""
    complain("Looking for a Muse.")
    found = streamid.headbands(required=True)
    names = [f"{each.name} ({each.address})" for each in found]
    return found[choose("Which headband?", names) if len(found) > 1 else 0].address


@dataclass(frozen=True)
class SourceOptions:
    """These options choose where the signal comes from."""

    paths: Annotated[
        list[Path] | None,
        Option(
            "--from",
            metavar="PATH",
            help="Read a recording, or a folder of them. You can give several.",
        ),
    ] = None
    stream: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Read this LSL stream, or this stream of an XDF file. By default, the "
            "only EEG stream is read.",
        ),
    ] = None
    muse: Annotated[
        str | None,
        Option(
            metavar="[HEADBAND]",
            help="Read a Muse over Bluetooth. If several are in range, give its name or address.",
        ),
    ] = None
    osc: Annotated[
        int | None,
        Option(
            metavar="PORT",
            help="Listen for an app's OSC on this port. A phone also needs --network.",
        ),
    ] = None
    board: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Read a BrainFlow board, such as cyton. With --from, this names the board "
            "that wrote the file.",
        ),
    ] = None
    board_option: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=VALUE",
            help="Pass an option to BrainFlow, such as serial_port=COM3. You can give several.",
        ),
    ] = None
    channels: Channels = None
    rate: Rate = None
    network: Network = False

    def open(self, *, may_ask: bool = True) -> "streamid.Files | streamid.Device":
        """Return the source that these options name. Nothing is read yet.

        With `may_ask`, a bare --muse scans at once, so that a terminal can offer a choice.
        """
        channels = listed(self.channels)
        if self.paths and (self.board_option or (self.muse, self.osc) != (None, None)):
            raise streamid.InputError(
                "Choose one source: --from, --stream, --muse, --osc or --board."
            )
        if self.paths:
            return streamid.Files(
                *self.paths, channels=channels, rate=self.rate, stream=self.stream, board=self.board
            )
        pairs = [each.partition("=") for each in self.board_option or []]
        if not all(equals for _, equals, _ in pairs):
            raise streamid.InputError("--board-option takes KEY=VALUE, as in serial_port=COM3.")
        is_any_muse = self.muse == "" and (self.stream, self.osc, self.board) == (None, None, None)
        return streamid.live_source(
            stream=self.stream, muse=_ask_for_headband() if is_any_muse and may_ask else self.muse,
            osc=self.osc, board=self.board, board_option={key: value for key, _, value in pairs},
            channels=channels, rate=self.rate, network=self.network,
        )  # fmt: skip


@dataclass(frozen=True)
class LoginOptions:
    """These options say what a login asks for."""

    name: Annotated[
        str | None,
        Argument(
            metavar="[NAME]",
            help="The person to log in as. Without a name, streamid finds who it is.",
        ),
    ] = None
    fmr: Fmr = str(LoginRequest.fmr)
    timeout: Annotated[float, Option(metavar="SECONDS", help="Give up after this much signal.")] = (
        LoginRequest.timeout
    )
    chunk: Chunk = LoginRequest.chunk
    adapt: Annotated[
        bool, Option("--adapt", help="Keep a very confident live login as a sitting.")
    ] = False
    allow_replay: AllowReplay = False
    challenge: Annotated[
        bool, Option("--challenge", help="Ask for blinks, which a recording cannot give.")
    ] = False
    or_pin: Annotated[
        bool,
        Option(
            "--or-pin",
            help="If the EEG is not recognised, ask for the PIN, and learn from the attempt "
            "if it is right.",
        ),
    ] = False
    and_pin: Annotated[bool, Option("--and-pin", help="Need both the EEG and the PIN.")] = False
    pin_command: Annotated[
        str | None, Option(metavar="CMD", help="Take the PIN from this command, such as a dialog.")
    ] = None

    def request(self) -> LoginRequest:
        """Return the options as a request of the API."""
        others = {key: value for key, value in vars(self).items() if key != "pin_command"}
        factors = Factors.of(or_pin=others.pop("or_pin"), and_pin=others.pop("and_pin"))
        return LoginRequest(factors=factors, pin_tries=_PIN_TRIES if interactive() else 1, **others)

    def keywords(self, typed: Callable[[], str | None]) -> dict[str, Any]:
        """Return the keywords of `login` and `watch`. `typed` reads the PIN from standard input."""
        request = self.request()
        if request.factors is Factors.EEG:
            if self.pin_command:
                complain("--pin-command is not used without --or-pin or --and-pin.")
            return request.keywords()
        if self.pin_command:
            return request.keywords() | {"pin_command": self.pin_command}
        if not has_input():
            result = "nobody can get in" if self.and_pin else "only the EEG can let you in"
            complain(f"There is no terminal to ask for the PIN, so {result}. Use --pin-command.")
            return request.keywords()
        return request.keywords(typed)


@dataclass(frozen=True)
class CorpusOptions:
    """Every job on a corpus has these options."""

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

    def arguments(self) -> dict[str, Any]:
        """Return the options as the jobs on corpora take them."""
        return vars(self) | {"channels": listed(self.channels)}


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Spread each parameter that is a dataclass of options into the command's own options."""
    own = inspect.signature(command).parameters.values()
    groups = {p.name: p.annotation for p in own if hasattr(p.annotation, "__dataclass_fields__")}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @functools.wraps(command)
    def gathered(**given: object) -> None:
        made = {
            name: groups[name](**{key: given.pop(key) for key in members[name]}) for name in groups
        }
        command(**given, **made)

    spread = [each for p in own for each in (members[p.name].values() if p.name in groups else [p])]
    parameters = [p.replace(kind=inspect.Parameter.KEYWORD_ONLY) for p in spread]
    gathered.__dict__["__signature__"] = inspect.Signature(parameters)
    gathered.__annotations__ = {p.name: p.annotation for p in parameters}
    return gathered
