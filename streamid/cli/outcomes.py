"""Run an enrolment or a login under the live view, and say how it ended."""

from collections.abc import Callable
from typing import Any

import streamid
from streamid.cli import words
from streamid.cli.reporting import prompting, reporting
from streamid.cli.text import complain, counted, say, tell


def check_for_terminal(protocol: str | None) -> None:
    """Refuse a protocol whose stimuli only the page can present."""
    if protocol and streamid.load_protocol(protocol).has_stimuli:
        raise streamid.InputError(
            f"A terminal cannot present the stimuli of {protocol}; use `streamid serve`."
        )


def shown_enrolment(
    enrol: Callable[..., "streamid.Enrolment"], name: str, as_json: bool, *, live: bool = True
) -> "streamid.Enrolment":
    """Run an enrolment under the live view. `enrol` lacks only its `on_event`."""
    before = _sittings(name)
    try:
        with reporting(f"Enrolling {name}", as_json, live=live, view=live) as show:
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
    request: "streamid.LoginRequest", source: Any, title: str, as_json: bool, **others: Any
) -> "streamid.Result":
    """Run a login under the live view. `others` are keywords of `login`, such as the `model`."""
    with prompting(title, as_json, live=source.live) as show:
        result = streamid.login(source=source, on_event=show, **(request.keywords() | others))
        show(result)
    if not as_json and result.outcome != "no_signal":
        say(words.verdict(result))
    if result.extrapolated and result.by != "pin":
        complain(
            "The threshold is extrapolated, because the model has too little data to measure so "
            "low a rate."
        )
    if result.adapted:
        complain(
            "This attempt was kept, so that streamid recognises you better. `users remove "
            "NAME --adapted` erases such attempts."
        )
    elif result.by in ("pin", "both"):
        complain("This attempt was not kept, so streamid learnt nothing from it.")
    return result
