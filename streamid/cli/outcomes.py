"""Run an enrolment or a login under the live view, and say how it ended."""

from collections.abc import Callable
from contextlib import ExitStack

import streamid
from streamid.cli.pins import read_pin
from streamid.cli.reporting import reporting
from streamid.cli.text import complain, counted, say, tell

_BEFORE_PIN = {
    "or_pin": "Your brainwaves were not recognised this time. Type your PIN.",
    "and_pin": "Your brainwaves match. Now type your PIN.",
}


def check_for_terminal(protocol: str | None) -> None:
    """Refuse a protocol whose stimuli only the page can present."""
    if protocol and streamid.load_protocol(protocol).has_stimuli:
        raise streamid.InputError(
            f"A terminal cannot present the stimuli of {protocol}; use `streamid serve`."
        )


def shown_enrolment(
    enrol: Callable[..., "streamid.Enrolment"], name: str, as_json: bool, *, view: bool = True
) -> "streamid.Enrolment":
    """`enrol` lacks only its `on_event`."""
    before = _sittings(name)
    try:
        with reporting(f"Enrolling {name}", as_json, view=view) as show:
            done = enrol(on_event=show)
    except KeyboardInterrupt:
        kept = _sittings(name) > before
        complain(f"Stopped. {'The' if kept else 'Nothing of this'} sitting of {name} was kept.")
        raise
    sizes = (
        f"{done.usable:.0f} s usable, {done.quality} quality, {counted(done.sittings, 'sitting')}"
    )
    tell(as_json, done.as_json(), f"Enrolled {done.name}: {sizes}.")
    for remark in (*done.remarks, *(f"Saved {path}." for path in done.saved)):
        complain(remark)
    return done


def _sittings(name: str) -> int:
    try:
        return len(streamid.users(name)[0].sittings)
    except streamid.InputError:
        return 0


def shown_login(
    attempt: Callable[..., "streamid.Result"],
    title: str,
    as_json: bool,
    pin_option: str | None = None,
) -> "streamid.Result":
    """`attempt` lacks only its `on_event`, and the keyword `pin_option` if there is one."""
    with ExitStack() as view:
        show, asked = view.enter_context(reporting(title, as_json)), False

        def ask() -> str | None:
            nonlocal asked
            asked = True
            view.close()  # or it would draw over the prompt
            if not as_json:
                say(_BEFORE_PIN[pin_option or ""])
            return read_pin()

        result = attempt(on_event=show, **({pin_option: ask} if pin_option else {}))
        show(result)
    if not as_json and result.outcome != "no_signal":
        verdict = "Accepted" if result else "Not accepted"
        say(f"{verdict} after {result.seconds:.0f} s. {result.reason} {result.advice}".strip())
    if result.extrapolated and result.by != "pin":
        complain("The threshold is extrapolated: this rate is rarer than the model could measure.")
    if result.adapted:
        complain(
            "This attempt was kept, to learn from. `users remove NAME --adapted` erases those."
        )
    elif asked and result:
        complain("This attempt was not kept: its signal is not fit to learn from.")
    return result
