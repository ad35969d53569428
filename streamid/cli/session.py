"""session: the enrolment desk."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option, Typer

import streamid
from streamid import InputError, NoSignalError
from streamid.cli import options
from streamid.cli.options import SourceOptions, grouped
from streamid.cli.outcomes import check_for_terminal, shown_enrolment, shown_login
from streamid.cli.pins import new_pin
from streamid.cli.reporting import reporting
from streamid.cli.text import ANOTHER_DAY, ask, complain, confirm, emit, interactive, table

app = Typer()
_CONTACT_S = 5.0


@app.command()
@grouped
def session(
    source: SourceOptions,
    protocol: Annotated[
        str, Option(metavar="NAME", help="fittings, rest, quick, or a TOML file.")
    ] = "fittings",
    summary: Annotated[
        Path | None,
        Option("--summary", "--csv", metavar="OUT.csv", help="A new file; session-DATE.csv here."),
    ] = None,
    save: options.Save = None,
    model: options.ModelPath = None,
    as_json: options.Json = False,
) -> None:
    """Enrol a queue of people on one connection. Ctrl-C skips a person; an empty name ends it."""
    check_for_terminal(protocol)
    summary = summary or Path(f"session-{datetime.now():%Y-%m-%d-%H%M%S}.csv")
    if summary.exists() or not summary.parent.is_dir():
        raise InputError(f"Cannot write the summary to {summary}; name a new file in a folder.")
    if not isinstance(stream := source.open(), streamid.Stream):
        raise InputError("A session needs a live source; enrol files with `enroll --corpus`.")
    visits: list[streamid.Visit] = []
    try:
        with (
            suppress(KeyboardInterrupt),
            streamid.Connection(stream, model=model, on_event=_say_drops) as connection,
        ):
            connection.wait()
            desk = _Desk(connection, protocol, save, model, as_json)
            while name := ask("Name (or Enter to finish):"):
                if visit := desk.receive(name):
                    visits.append(visit)
                    _write(visits, summary)  # after each, so that a crash loses nothing
                connection.wait()
    finally:
        _summarise(visits, summary, as_json)


@dataclass(frozen=True)
class _Desk:
    connection: "streamid.Connection"
    protocol: str
    save: Path | None
    model: Path | None
    as_json: bool

    def receive(self, name: str) -> "streamid.Visit | None":
        """None for somebody who does not agree, of whom not even the name is kept."""
        visit = None
        try:
            if not (terms := self._consent(name)):
                complain("Nothing was recorded.")
                return None
            visit = streamid.Visit(name, "none", come_again="The enrolment was stopped.")
            self._check_contact()
            sitting = partial(
                streamid.enroll, name, self.connection, protocol=self.protocol, save=self.save,
                consent=terms, model=self.model,
            )  # fmt: skip
            visit = streamid.Visit.of(shown_enrolment(sitting, name, self.as_json))
            complain("Now a test login. Sit still, and blink as usual.")
            test = partial(streamid.login, name, self.connection, lockout=False, model=self.model)
            visit = visit.tested(shown_login(test, f"Test login: {name}", self.as_json))
            self._offer_pin(name)
        except KeyboardInterrupt:
            complain(f"Skipped the rest for {name}.")
        except (InputError, NoSignalError) as error:
            complain(str(error))
            if visit and visit.quality == "none":
                visit = streamid.Visit(name, "none", come_again=str(error))
        return visit

    def _consent(self, name: str) -> str | None:
        if any(user.name == name for user in streamid.users()):
            complain(
                f"{name} is enrolled already; this adds a sitting. A namesake needs another name."
            )
        terms = streamid.consent_text(research_copy=self.save is not None)
        for term in terms.splitlines():
            complain(f"  {term}")
        return terms if confirm(f"Does {name} agree?") else None

    def _offer_pin(self, name: str) -> None:
        if interactive() and confirm(f"Does {name} want a PIN to fall back on?"):
            streamid.set_pin(name, new_pin())
            complain("The PIN is set.")

    def _check_contact(self) -> None:
        complain("Put the headband on. It starts once the contact is good.")
        with reporting("Contact", self.as_json, contact=not self.as_json) as show:
            while True:
                self.connection.wait()
                with suppress(NoSignalError):
                    streamid.check(
                        self.connection, seconds=_CONTACT_S, model=self.model, on_event=show
                    )
                    return


def _say_drops(event: streamid.Event) -> None:
    if isinstance(event, streamid.ConnectionState) and event.state == "reconnecting":
        complain("The stream dropped. Waiting for it to come back.")


def _write(visits: list["streamid.Visit"], path: Path) -> None:
    try:
        streamid.Visit.save(visits, path)
    except InputError as error:
        complain(f"{error} The enrolments are stored all the same.")


def _summarise(visits: list["streamid.Visit"], path: Path, as_json: bool) -> None:
    if as_json:
        for visit in visits:
            emit(visit.as_json())
    elif visits:
        rows = [
            [v.name, v.quality, v.test_login, v.come_again, ", ".join(v.resembles)] for v in visits
        ]
        table(["name", "quality", "test login", "should come again", "resembles"], rows)
    complain(
        f"The summary is in {path}. {ANOTHER_DAY}" if path.exists() else "Nobody was enrolled."
    )
