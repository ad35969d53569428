"""The `session` command runs the enrolment desk in a terminal."""

import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Exit, Option, Typer

import streamid
from streamid import InputError, LockedOutError, NoSignalError
from streamid.cli import options
from streamid.cli.erasing import erase_people
from streamid.cli.options import SourceOptions, grouped
from streamid.cli.outcomes import check_for_terminal, shown_enrolment, shown_login
from streamid.cli.secrets import new_pin, read_pin
from streamid.cli.text import (
    ANOTHER_DAY,
    ask,
    complain,
    confirm,
    emit,
    interactive,
    speaking,
    table,
    translated,
)

app = Typer()
_ERASE, _DATA = "/erase", "/data"
_HELP = f"For a visitor who asks, type `{_ERASE} NAME` or `{_DATA} NAME` in place of a name."
_PATIENCE_S = 30.0  # with a dropped stream, before an enrolment keeps what it has


@app.command()
@grouped
def session(
    source: SourceOptions,
    protocol: Annotated[
        str,
        Option(
            metavar="NAME", help="How to guide each visitor: fittings, rest, quick, or a TOML file."
        ),
    ] = "fittings",
    summary: Annotated[
        Path | None,
        Option(
            "--summary",
            "--csv",
            metavar="OUT.csv",
            help="Write the summary to this new file. The default is session-DATE.csv in this "
            "folder.",
        ),
    ] = None,
    consent: options.Consent = None,
    consent_template: Annotated[
        bool, Option("--consent-template", help="Print a consent text to fill in, and stop.")
    ] = False,
    words_template: Annotated[
        bool, Option("--words-template", help="Print a visitor's words to translate, and stop.")
    ] = False,
    keep_for: options.KeepFor = None,
    save: options.Save = None,
    pseudonyms: options.Pseudonyms = False,
    model: options.ModelPath = None,
    as_json: options.Json = False,
) -> None:
    """Enrol a queue of people on one connection. Ctrl-C skips a person; an empty name ends it."""
    if consent_template or words_template:
        sys.stdout.buffer.write(
            (streamid.words_template() if words_template else streamid.consent_template()).encode()
        )
        return
    check_for_terminal(protocol)
    is_encrypted = streamid.store_is_encrypted()
    if not (summary or is_encrypted):  # beside an encrypted store, names are written only if asked
        summary = Path(f"session-{datetime.now():%Y-%m-%d-%H%M%S}.csv")
    if summary and (summary.exists() or not summary.parent.is_dir()):
        raise InputError(f"Cannot write the summary to {summary}; name a new file in a folder.")
    if not isinstance(stream := source.open(), streamid.Device):
        raise InputError("A session needs a live source; enrol files with `enroll --corpus`.")
    desk = streamid.Desk(
        summary=summary, consent=consent, keep_for=keep_for, save=save, pseudonyms=pseudonyms,
        model=model,
    )  # fmt: skip
    if not is_encrypted:
        complain("The store is not encrypted. `streamid users encrypt` changes that.")
    complain(_HELP)
    try:
        with (
            suppress(KeyboardInterrupt),
            speaking(desk.words),
            desk.running(),
            _Link(stream, model) as link,
        ):
            clerk = _Clerk(desk, link.connection, protocol, model, as_json)
            link.wait()
            while name := ask(translated("Name (or Enter to finish):")):
                if not name.startswith("/"):
                    link.wait()
                clerk.receive(name)
                if not link.connection.status.ended:
                    link.wait()
    finally:
        _summarise(desk.visits(), summary, as_json)


class _Link:
    """This link holds the desk's connection, and asks the operator what to do when it drops."""

    def __init__(self, stream: "streamid.Device", model: Path | None) -> None:
        self._timer: threading.Timer | None = None
        self._is_closing = False
        self.connection = streamid.Connection(stream, model=model, on_event=self._note)

    def __enter__(self) -> "_Link":
        return self

    def __exit__(self, *_: object) -> None:
        self._is_closing = True
        self.connection.close()

    def wait(self) -> None:
        """Wait until the stream is live. Another that appears meanwhile is offered once."""
        offered = {self.connection.status.source}
        while self.connection.status.state == "reconnecting":
            for found in streamid.streams(eeg_only=True, network=bool(self.connection.network)):
                if found.name not in offered and interactive():
                    offered.add(found.name)
                    if confirm(f"Go on with the stream {found.name}?"):
                        network = bool(self.connection.network)
                        self.connection.switch(streamid.Stream(found.name, network=network))
            time.sleep(0.5)
        self.connection.wait()

    def _note(self, event: streamid.Event) -> None:
        if not isinstance(event, streamid.ConnectionState):
            return
        if self._timer:
            self._timer.cancel()
        if event.ended:
            complain(f"The replay {event.source} has ended.")
        elif event.state == "reconnecting" and not self._is_closing:
            complain(
                f"The stream {event.source} dropped. If it is not back in {_PATIENCE_S:.0f} s, an "
                "enrolment keeps what it has."
            )
            self._timer = threading.Timer(_PATIENCE_S, self.connection.give_up)
            self._timer.daemon = True
            self._timer.start()


@dataclass(frozen=True)
class _Clerk:
    """The clerk asks the desk's questions, and shows its jobs."""

    desk: "streamid.Desk"
    connection: "streamid.Connection"
    protocol: str
    model: Path | None
    as_json: bool

    def receive(self, name: str) -> None:
        """Serve one visitor, or one request.

        Of somebody who does not agree, not even the name is kept.
        """
        request, _, visitor = name.partition(" ")
        try:
            if request == _ERASE:
                with suppress(Exit):
                    erase_people([visitor], yes=False, delete_copies=False, as_json=self.as_json)
                    self.desk.count_withdrawal()
            elif request == _DATA:
                folder = Path(f"your-data-{datetime.now():%Y-%m-%d-%H%M%S}")
                streamid.export_readable(folder, visitor)
                complain(f"Hand over the folder {folder}, and then delete it here.")
            elif request.startswith("/") and name not in streamid.stored_names():
                complain(_HELP)
            else:
                self._receive(name)
        except KeyboardInterrupt:
            complain(f"Skipped the rest for {name}.")
        except (InputError, NoSignalError, LockedOutError) as error:
            complain(str(error))

    def _receive(self, name: str) -> None:
        known = self.desk.known(name)
        pin = None
        name = known.name if known else name
        if known and not confirm(f"{name} is enrolled already. Are you the same person?"):
            complain("Then choose another name.")
            return
        if known and known.has_pin:
            pin = read_pin(f"The PIN of {name}: ")
        self.desk.admit(name, same_person=True, pin=pin)
        for term in f"{self.desk.terms(name=name)}\n{self.desk.period_note(name)}".splitlines():
            complain(f"  {term}")
        if not confirm(f"Does {name} agree?"):
            self.desk.count_refusal()
            complain("Nothing was recorded.")
            return
        research_copy = False
        if research_terms := self.desk.research_terms():
            complain(f"  {research_terms}")
            research_copy = confirm(f"Does {name} agree to that too? They can enrol without it.")
        sitting = partial(
            self.desk.enroll, name, self.connection, protocol=self.protocol,
            same_person=known is not None, pin=pin, research_copy=research_copy,
        )  # fmt: skip
        try:
            done = shown_enrolment(sitting, name, self.as_json)
        except KeyboardInterrupt:
            if interactive() and confirm(f"Has {name} withdrawn? Then the name is not kept."):
                self.desk.withdraw(name)
            raise
        name = done.name
        if done.can_log_in:
            self._test_login(name)
        question = "another PIN" if pin else "a PIN to fall back on"
        if interactive() and confirm(f"Does {name} want {question}?"):
            self.desk.set_pin(name, new_pin(), pin=pin)
            complain("The PIN is set.")

    def _test_login(self, name: str) -> None:
        complain("Now a test login. Sit still, and blink as usual.")
        request = self.desk.test_request(name)
        result = shown_login(
            request, self.connection, f"Test login: {name}", self.as_json, model=self.model
        )
        self.desk.tested(name, result)


def _summarise(visits: list["streamid.Visit"], path: Path | None, as_json: bool) -> None:
    if as_json:
        for visit in visits:
            emit(visit.as_json())
    elif visits:
        rows = [
            [v.name, v.quality, v.test_login, v.come_again, ", ".join(v.resembles)] for v in visits
        ]
        table(["name", "quality", "test login", "should come again", "resembles"], rows)
    for today in streamid.report()[-1:] if visits else []:
        complain(
            f"On {today.day}, {today.came} came, {today.enrolled} enrolled, {today.withdrew} "
            f"withdrew and {today.recognised} were recognised. `streamid users report` keeps that."
        )
    if path and path.exists():
        complain(f"The summary is in {path}. {ANOTHER_DAY}")
    else:
        complain(
            f"This list stays in the store. {ANOTHER_DAY}" if visits else "Nobody was enrolled."
        )
