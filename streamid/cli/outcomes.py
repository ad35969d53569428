"""Run an enrolment or a login under the live view, and say how it ended."""

from collections.abc import Callable

import streamid
from streamid.cli.reporting import reporting
from streamid.cli.text import complain, counted, say, tell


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
    attempt: Callable[..., "streamid.Result"], title: str, as_json: bool
) -> "streamid.Result":
    """`attempt` lacks only its `on_event`."""
    with reporting(title, as_json) as show:
        result = attempt(on_event=show)
        show(result)
    if not as_json and result.outcome != "no_signal":
        verdict = "Accepted" if result else "Not accepted"
        say(f"{verdict} after {result.seconds:.0f} s. {result.reason} {result.advice}".strip())
    if result.extrapolated:
        complain("The threshold is extrapolated: this rate is beyond the calibration data.")
    if result.adapted:
        complain("Kept this login as a sitting; `users remove NAME --adapted` takes those back.")
    return result
