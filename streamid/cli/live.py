"""This module defines the commands `enroll`, `login`, `watch`, `identify` and `serve`."""

import sys
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

import streamid
from streamid import InputError, LoginRequest, NoSignalError
from streamid.cli import options
from streamid.cli.options import LoginOptions, SourceOptions, grouped
from streamid.cli.outcomes import check_for_terminal, shown_enrolment, shown_login
from streamid.cli.pin_question import PinQuestion
from streamid.cli.progress import progress_bar
from streamid.cli.reporting import prompting, reporting
from streamid.cli.secrets import read_pin
from streamid.cli.text import ANOTHER_DAY, complain, counted, interactive, tell

CLOSED_SET = (
    "This assumes that the wearer is enrolled, so it would name a stranger too. It is not a login."
)

app = Typer()

Port = Annotated[
    int,
    Option(
        min=0, max=65535, help="The port to listen on, at 127.0.0.1. With 0, a free one is chosen."
    ),
]
Browser = Annotated[bool, Option("--browser/--no-browser", help="Open the page in a browser.")]


@app.command()
@grouped
def enroll(
    source: SourceOptions,
    name: Annotated[str | None, Argument(metavar="NAME", help="Who wears the headset.")] = None,
    seconds: Annotated[
        float | None,
        Option(
            help="Collect this many seconds of usable signal, with no guidance. In a script, "
            "the default is 120."
        ),
    ] = None,
    protocol: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Guide the wearer: fittings (a terminal's default), rest, quick, or a TOML file.",
        ),
    ] = None,
    save: options.Save = None,
    pseudonyms: options.Pseudonyms = False,
    keep_for: options.KeepFor = None,
    corpus: Annotated[
        Path | None,
        Option(
            "--corpus", metavar="CORPUS", help="Enrol everybody in this corpus, in place of NAME."
        ),
    ] = None,
    jobs: options.Jobs = None,
    model: options.ModelPath = None,
    as_json: options.Json = False,
) -> None:
    """Add a person, or one more sitting for a known one."""
    live = source.stream, source.muse, source.osc, source.board, source.board_option or None
    has_source = bool(source.paths) or any(each is not None for each in live)
    if corpus and not (name or has_source or protocol or save or pseudonyms):
        with progress_bar() as show:
            people = streamid.enroll_corpus(
                corpus, channels=options.listed(source.channels), rate=source.rate, jobs=jobs,
                keep_for=keep_for, model=model, on_event=show,
            )  # fmt: skip
        _list_enrolled(people, as_json)
        return
    if corpus or name is None:
        raise InputError("Give a NAME and a source, or else --corpus alone.")
    check_for_terminal(protocol)
    guided = interactive() and sys.stdout.isatty() and not as_json
    if guided and seconds is None and not source.paths:
        protocol = protocol or "fittings"
    seconds = 120 if seconds is None else seconds
    opened = source.open()
    sitting = partial(
        streamid.enroll, name, opened, seconds=seconds, protocol=protocol, save=save,
        pseudonyms=pseudonyms, keep_for=keep_for, model=model,
    )  # fmt: skip
    done = shown_enrolment(sitting, name, as_json, live=opened.live)
    if done.days == 1:
        complain(f"{done.name} is enrolled from one day. {ANOTHER_DAY}")


@app.command()
@grouped
def login(
    source: SourceOptions,
    asked: LoginOptions,
    publish: options.Publish = False,
    model: options.ModelPath = None,
    as_json: options.Json = False,
) -> None:
    """Try to log in once. It exits with 0 only if you are accepted."""
    request = asked.request()
    title = f"Login: {request.name}" if request.name else "Login"
    if request.challenge:
        title += "; blink when asked"
    keywords = asked.keywords(read_pin) | {"model": model, "publish": publish}
    result = shown_login(request, source.open(), title, as_json, **keywords)
    if result.outcome == "no_signal":
        raise NoSignalError(result.reason)
    raise Exit(0 if result else 1)


@app.command()
@grouped
def watch(
    source: SourceOptions,
    asked: LoginOptions,
    on_unlock: Annotated[
        str | None,
        Option(
            metavar="CMD",
            help="Run this command at each sign-in. The name is in STREAMID_IDENTITY.",
        ),
    ] = None,
    on_lock: Annotated[
        str | None, Option(metavar="CMD", help="Run this command at each lock.")
    ] = None,
    on_refuse: Annotated[
        str | None,
        Option(
            metavar="CMD",
            help="Run this command when a wearer is refused, at most once until the headset "
            "comes off.",
        ),
    ] = None,
    wait: Annotated[
        bool, Option("--wait", help="Keep waiting whenever the headset is away, also at the start.")
    ] = False,
    publish: options.Publish = False,
    seconds: options.Seconds = None,
    model: options.ModelPath = None,
    as_json: options.Json = False,
) -> None:
    """Log in, and stay signed in until the headset comes off."""
    request = asked.request()
    opened = source.open(may_ask=not wait)
    title = f"Watch: {request.name}" if request.name else "Watch"
    question = PinQuestion()
    keywords = asked.keywords(question.ask)
    with (
        suppress(KeyboardInterrupt),
        prompting(title, as_json, live=opened.live) as show,
        closing(question),
    ):

        def tell_both(event: streamid.Event) -> None:
            question.hear(event)
            show(event)

        changes = streamid.watch(
            source=opened, **keywords, seconds=seconds, wait=wait, publish=publish,
            on_unlock=on_unlock, on_lock=on_lock, on_refuse=on_refuse,
            model=model, on_event=tell_both,
        )  # fmt: skip
        with closing(changes):
            for _ in changes:
                pass


@app.command()
def status(
    name: Annotated[
        str | None,
        Argument(metavar="[NAME]", help="The person to ask about. Without a name, anybody counts."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Exit with 0 if a running `watch` has somebody signed in, and otherwise with 1."""
    found = streamid.status(name)
    if name is None:
        text = "Somebody is signed in." if found else "Nobody is signed in."
    else:
        text = f"{name} is signed in." if found else f"{name} is not signed in."
    tell(as_json, found.as_json(), text)
    raise Exit(0 if found else 1)


@app.command()
@grouped
def identify(
    source: SourceOptions,
    chunk: options.Chunk = LoginRequest.chunk,
    seconds: options.Seconds = None,
    fmr: options.Fmr = str(LoginRequest.fmr),
    closed_set: Annotated[
        bool, Option("--closed-set", help="Assume that the wearer is enrolled, and guess who.")
    ] = False,
    markers: Annotated[
        bool,
        Option(
            "--markers",
            help="Also print the source's markers, timed on the same clock as the chunks.",
        ),
    ] = False,
    publish: options.Publish = False,
    model: options.ModelPath = None,
    as_json: options.Json = False,
) -> None:
    """Say who wears the headset, after every chunk."""
    if closed_set:
        complain(CLOSED_SET)
    problems: set[str | None] = set()
    title = "Guess who" if closed_set else "Who is wearing it?"
    shown = reporting(title, as_json, live=not source.paths, view=not markers)
    with suppress(KeyboardInterrupt), shown as show:
        scores = streamid.identify(
            source.open(), fmr=fmr, chunk=chunk, seconds=seconds, closed_set=closed_set,
            markers=markers, publish=publish, model=model, on_event=show,
        )  # fmt: skip
        with closing(scores):
            for score in scores:
                show(score)
                problems.add(score.problem)
    if problems and None not in problems:
        raise NoSignalError(
            f"No usable signal: {score.problem}. `streamid check` shows what to adjust."
        )


@app.command()
def serve(
    port: Port = 8360,
    browser: Browser = True,
    consent: options.Consent = None,
    keep_for: options.KeepFor = None,
    save: options.Save = None,
    pseudonyms: options.Pseudonyms = False,
    allow_replay: options.AllowReplay = False,
    presenter: Annotated[
        bool,
        Option(
            "--presenter",
            help="Switch off the wait after failed logins, so that volunteers can try as "
            "impostors.",
        ),
    ] = False,
    publish: options.Publish = False,
    network: options.Network = False,
    model: options.ModelPath = None,
    as_json: options.Json = False,
) -> None:
    """Serve the browser page, and its local API."""
    from streamid.web.server import run
    from streamid.web.settings import Settings

    settings = Settings(
        None, model, save, allow_replay, network, presenter, publish=publish, consent=consent,
        keep_for=keep_for, pseudonyms=pseudonyms,
    )  # fmt: skip
    run(settings, port, browser, announcer(as_json))


def announcer(as_json: bool) -> Callable[[str, str], None]:
    """Return a function that tells the user where the page is, given its origin and token."""

    def announce(origin: str, token: str) -> None:
        url = f"{origin}/#token={token}"
        record = {"event": "serving", "url": url, "origin": origin, "token": token}
        tell(as_json, record, f"Open {url}  (Ctrl-C stops it)")

    return announce


def _list_enrolled(people: list["streamid.User"], as_json: bool) -> None:
    for user in people:
        usable = round(sum(sitting.usable for sitting in user.sittings), 1)
        name = user.name
        sittings = len(user.sittings)
        record = {"event": "enrolled", "name": name, "sittings": sittings, "usable": usable}
        tell(as_json, record, f"Enrolled {name}: {counted(sittings, 'sitting')}.")
