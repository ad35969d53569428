"""demo, enroll, login, identify and serve."""

import sys
import tempfile
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option, Typer

from streamid.cli import options
from streamid.cli.options import CorpusOptions, SourceOptions, grouped
from streamid.cli.text import ANOTHER_DAY, complain, counted, interactive, say, tell
from streamid.errors import InputError, NoSignalError

if TYPE_CHECKING:
    from streamid.engine.messages import Enrolment, Result
    from streamid.io.sources import Source

app = Typer()

Port = Annotated[int, Option(min=0, max=65535, help="On 127.0.0.1; 0 picks a free one.")]
Browser = Annotated[bool, Option("--browser/--no-browser", help="Open the page.")]
Save = Annotated[
    Path | None, Option(metavar="CORPUS", help="Also keep each sitting as XDF in this folder.")
]
AllowReplay = Annotated[
    bool, Option("--allow-replay", help="Accept a stream that repeats known signal; for testing.")
]


@app.command()
def demo(
    web: Annotated[bool, Option("--web", help="Show it on the browser page.")] = False,
    speed: Annotated[
        float | None, Option(min=0.5, max=100, help="Seconds of signal per second.")
    ] = None,
    port: Port = 0,
    browser: Browser = True,
    model: options.ModelPath = None,
    as_json: options.Json = False,
) -> None:
    """Enrol and log in simulated wearers: no headset needed."""
    from streamid.demo import NOTICE, SimulatedMuse
    from streamid.io.stream import Stream

    tell(as_json, {"event": "notice", "text": NOTICE}, NOTICE)
    with tempfile.TemporaryDirectory(prefix="streamid-demo-") as folder:
        home = Path(folder)
        if web:
            from streamid.web.server import run
            from streamid.web.station import Settings

            run(Settings(home, model, demo_speed=speed or 4.0), port, browser, _announcer(as_json))
            return
        for wearer in ("Wearer A", "Wearer B", "Wearer C"):
            with SimulatedMuse(wearer, speed or 20.0) as muse:
                _enrol(wearer, Stream(muse.name), as_json, seconds=60, model=model, home=home)
        results = []
        for wearer in ("Wearer B", "Stranger"):
            with SimulatedMuse(wearer, speed or 6.0) as muse:
                title = f"Simulated login: {wearer} puts the headband on"
                results.append(
                    _login(None, Stream(muse.name), title, as_json, model=model, home=home)
                )
    if [result.identity for result in results] != ["Wearer B", None]:
        complain("The demo went wrong: Wearer B should have got in, and the stranger should not.")
        raise Exit(1)
    if not as_json:
        say("With a Muse: `streamid enroll NAME --muse`, then `streamid login NAME --muse`.")


@app.command()
@grouped
def enroll(
    source: SourceOptions,
    name: Annotated[str | None, Argument(metavar="NAME", help="Who wears the headset.")] = None,
    seconds: Annotated[
        float | None, Option(help="Usable signal to collect, unguided; 120 in scripts.")
    ] = None,
    protocol: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Guide the wearer: fittings (a terminal's default), rest, quick, or a TOML file.",
        ),
    ] = None,
    save: Save = None,
    corpus: Annotated[
        Path | None, Option("--corpus", metavar="CORPUS", help="Enrol all of its people instead.")
    ] = None,
    jobs: options.Jobs = None,
    model: options.ModelPath = None,
    as_json: options.Json = False,
) -> None:
    """Add a person, or one more sitting for a known one."""
    from streamid.engine.protocols import load_protocol

    if corpus and not (name or source.paths or source.stream or protocol or save):
        _enrol_corpus(
            corpus, CorpusOptions(None, source.channels, source.rate, jobs), model, as_json
        )
        return
    if corpus or name is None:
        raise InputError("Give a NAME and a source, or else --corpus alone.")
    if protocol and load_protocol(protocol).has_stimuli:
        raise InputError(
            f"A terminal cannot present the stimuli of {protocol}; use `streamid serve`."
        )
    guided = interactive() and sys.stdout.isatty() and not as_json
    if guided and seconds is None and not source.paths:
        protocol = protocol or "fittings"
    seconds = 120 if seconds is None else seconds
    done = _enrol(
        name, source.open(), as_json, seconds=seconds, protocol=protocol, save=save, model=model
    )
    if done.days == 1:
        complain(f"{done.name} is enrolled from one day. {ANOTHER_DAY}")


@app.command()
@grouped
def login(
    source: SourceOptions,
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="Leave out to find who it is.")
    ] = None,
    fmr: options.Fmr = "0.01",
    timeout: Annotated[float, Option(metavar="SECONDS", help="Of signal, before giving up.")] = 60,
    chunk: options.Chunk = 15,
    adapt: Annotated[
        bool, Option("--adapt", help="Keep a very confident live login as a sitting.")
    ] = False,
    allow_replay: AllowReplay = False,
    model: options.ModelPath = None,
    as_json: options.Json = False,
) -> None:
    """One attempt. Exits with 0 only if it is accepted."""
    settings = {"fmr": fmr, "timeout": timeout, "chunk": chunk, "model": model}
    title = f"Login: {name}" if name else "Login"
    result = _login(
        name, source.open(), title, as_json, adapt=adapt, allow_replay=allow_replay, **settings
    )
    if result.outcome == "no_signal":
        raise NoSignalError(result.reason)
    raise Exit(0 if result else 1)


@app.command()
@grouped
def identify(
    source: SourceOptions,
    chunk: options.Chunk = 15,
    seconds: options.Seconds = None,
    fmr: options.Fmr = "0.01",
    model: options.ModelPath = None,
    as_json: options.Json = False,
) -> None:
    """Say who wears the headset, after every chunk."""
    from streamid import api
    from streamid.cli.reporting import reporting

    problems: set[str | None] = set()
    with suppress(KeyboardInterrupt), reporting("Who is wearing it?", as_json) as show:
        scores = api.identify(
            source.open(), fmr=fmr, chunk=chunk, seconds=seconds, model=model, on_event=show
        )
        with closing(scores):
            for score in scores:
                show(score)
                problems.add(score.problem)
    if problems and None not in problems:
        raise NoSignalError(f"No usable signal: {score.problem}; see `streamid check`.")


@app.command()
def serve(
    port: Port = 8360,
    browser: Browser = True,
    save: Save = None,
    allow_replay: AllowReplay = False,
    network: options.Network = False,
    model: options.ModelPath = None,
    as_json: options.Json = False,
) -> None:
    """The browser page, and its local API."""
    from streamid.web.server import run
    from streamid.web.station import Settings

    run(Settings(None, model, save, allow_replay, network), port, browser, _announcer(as_json))


def _announcer(as_json: bool) -> Callable[[str, str], None]:
    def announce(origin: str, token: str) -> None:
        url = f"{origin}/#token={token}"
        record = {"event": "serving", "url": url, "origin": origin, "token": token}
        tell(as_json, record, f"Open {url}  (Ctrl-C stops it)")

    return announce


def _enrol(name: str, source: "Source", as_json: bool, **settings: Any) -> "Enrolment":
    from streamid import api
    from streamid.cli.reporting import reporting

    with reporting(f"Enrolling {name}", as_json, view=source.live) as show:
        done = api.enroll(name, source, on_event=show, **settings)
    summary = (
        f"{done.usable:.0f} s usable, {done.quality} quality, {counted(done.sittings, 'sitting')}"
    )
    tell(as_json, done.as_json(), f"Enrolled {done.name}: {summary}.")
    for remark in (*done.remarks, *(f"Saved {path}." for path in done.saved)):
        complain(remark)
    return done


def _enrol_corpus(path: Path, how: CorpusOptions, model: Path | None, as_json: bool) -> None:
    from streamid.engine.model_file import load_model
    from streamid.store.people import Store
    from streamid.training.enrolling import enrol_corpus

    with how.runner() as runner:
        people = list(enrol_corpus(path, Store(), load_model(model), how.reading(), runner))
    for user in people:
        usable = round(sum(sitting.usable for sitting in user.sittings), 1)
        record = {
            "event": "enrolled",
            "name": user.name,
            "sittings": len(user.sittings),
            "usable": usable,
        }
        tell(as_json, record, f"Enrolled {user.name}: {counted(len(user.sittings), 'sitting')}.")


def _login(
    name: str | None, source: "Source", title: str, as_json: bool, **settings: Any
) -> "Result":
    from streamid import api
    from streamid.cli.reporting import reporting

    with reporting(title, as_json) as show:
        result = api.login(name, source, on_event=show, **settings)
        show(result)
    if not as_json and result.outcome != "no_signal":
        verdict = "Accepted" if result else "Not accepted"
        say(f"{verdict} after {result.seconds:.0f} s. {result.reason}")
    if result.extrapolated:
        complain("The threshold is extrapolated: this rate is beyond the calibration data.")
    if result.adapted:
        complain("Kept this login as a sitting; `users remove NAME --adapted` takes those back.")
    return result
