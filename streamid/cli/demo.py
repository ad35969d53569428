"""The `demo` command shows the whole product with simulated wearers."""

import math
import tempfile
import threading
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Exit, Option, Typer

import streamid
from streamid.cli import options
from streamid.cli.live import CLOSED_SET, Browser, Port, announcer
from streamid.cli.outcomes import shown_enrolment, shown_login
from streamid.cli.reporting import reporting
from streamid.cli.text import complain, say, tell

NOTICE = "These wearers are simulated, so nothing here says how well real people are recognised."
_WORN_S = 15.0

app = Typer()


@app.command()
def demo(
    web: Annotated[bool, Option("--web", help="Show the demo in a browser.")] = False,
    speed: Annotated[
        float | None, Option(min=0.5, max=100, help="Run this many times faster than real time.")
    ] = None,
    port: Port = 0,
    browser: Browser = True,
    model: options.ModelPath = None,
    as_json: options.Json = False,
) -> None:
    """Enrol, guess, log in and watch simulated wearers: no headset needed."""
    tell(as_json, {"event": "notice", "text": NOTICE}, NOTICE)
    *enrolled, stranger = streamid.Simulator.wearers
    with tempfile.TemporaryDirectory(prefix="streamid-demo-") as folder:
        show = _Show(Path(folder), model, speed, as_json)
        if web:
            show.serve(enrolled, port, browser)
            return
        show.narrate(f"First, {len(enrolled)} people enrol.")
        for wearer in enrolled:
            show.enrol(wearer)
        show.narrate(
            f"Guess who: the headband goes from {enrolled[2]} to {enrolled[0]}. {CLOSED_SET}"
        )
        show.guess_who([enrolled[2], enrolled[0]])
        show.narrate(f"Now {enrolled[1]} logs in, without giving a name.")
        owner = show.log_in(enrolled[1])
        show.narrate("Now a stranger tries, who never enrolled and should be refused.")
        impostor = show.log_in(stranger)
        show.narrate(f"Last, {enrolled[0]} signs in and takes the band off. A stranger puts it on.")
        signed_in = show.watch(enrolled[0], stranger)
    if owner.identity != enrolled[1] or impostor or signed_in != [enrolled[0], None]:
        complain(f"The demo went wrong: {enrolled[1]} should have got in, and the stranger not.")
        raise Exit(1)
    show.narrate(f"The demo worked: {enrolled[1]} got in, and the stranger was kept out.")
    show.narrate("With a Muse: `streamid enroll NAME --muse`, then `streamid login NAME --muse`.")


@dataclass(frozen=True)
class _Show:
    home: Path
    model: Path | None
    speed: float | None
    as_json: bool

    def narrate(self, text: str) -> None:
        if not self.as_json:
            say("")
            say(text)

    def serve(self, enrolled: list[str], port: int, browser: bool) -> None:
        from streamid.web.server import run
        from streamid.web.settings import Settings

        for wearer in enrolled:
            sitting = streamid.Simulator.sitting(wearer, 60)
            streamid.enroll(wearer, sitting, model=self.model, home=self.home)
        settings = Settings(self.home, self.model, presenter=True, demo_speed=self.speed or 4.0)
        run(settings, port, browser, announcer(self.as_json))

    def enrol(self, wearer: str) -> None:
        with streamid.Simulator(wearer, self.speed or 20.0) as muse:
            stream = streamid.Stream(muse.name)
            sitting = partial(
                streamid.enroll, wearer, stream, seconds=60, model=self.model, home=self.home
            )
            shown_enrolment(sitting, wearer, self.as_json)

    def guess_who(self, wearers: list[str]) -> None:
        """Play "Guess who" with the simulated wearers.

        Each wearer passes the headband on once they have been named twice.
        """
        with (
            streamid.Simulator(wearers[0], self.speed or 6.0) as muse,
            reporting("Guess who", self.as_json) as show,
        ):
            guesses = streamid.identify(
                streamid.Stream(muse.name), closed_set=True, chunk=5, seconds=90, model=self.model,
                home=self.home, on_event=show,
            )  # fmt: skip
            with closing(guesses):
                for wearer in wearers:
                    muse.hand_to(wearer)
                    named = 0
                    while named < 2 and (guess := next(guesses, None)):
                        show(guess)
                        named += guess.identity == wearer

    def watch(self, owner: str, stranger: str) -> list[str | None]:
        """Return who was signed in after each change, until the stranger's login has ended."""
        signed_in: list[str | None] = []
        done = threading.Event()
        with (
            streamid.Simulator(owner, self.speed or 8.0) as muse,
            reporting("Watch", self.as_json) as show,
            suppress(streamid.CancelledError),
        ):
            off_at_s = math.inf

            def direct(event: streamid.Event) -> None:
                nonlocal off_at_s
                show(event)
                if isinstance(event, streamid.Presence):
                    signed_in.append(event.identity)
                    off_at_s = event.seconds + _WORN_S if event else math.inf
                    muse.hand_to(owner if event else stranger)
                elif isinstance(event, streamid.Contact) and event.seconds > off_at_s:
                    muse.hand_to(None)
                elif isinstance(event, streamid.Result) and (signed_in or not event):
                    done.set()

            stream = streamid.Stream(muse.name)
            for _ in streamid.watch(
                owner,
                stream,
                timeout=30,
                on_event=direct,
                cancel=done,
                model=self.model,
                home=self.home,
            ):
                pass
        return signed_in

    def log_in(self, wearer: str) -> "streamid.Result":
        with streamid.Simulator(wearer, self.speed or 8.0) as muse:
            stream = streamid.Stream(muse.name)
            request = streamid.LoginRequest()
            title = f"Login: {wearer} wears the headband"
            return shown_login(
                request, stream, title, self.as_json, model=self.model, home=self.home
            )
