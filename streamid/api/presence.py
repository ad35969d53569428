"""Stay signed in while the headset is worn."""

import threading
from collections.abc import Generator
from contextlib import ExitStack
from dataclasses import replace

from streamid.api.job_setup import models_for, stream_for, to_all
from streamid.api.sources import AnySource, as_source
from streamid.errors import require_positive
from streamid.io.lsl.decisions import DecisionStream
from streamid.io.sources import LiveSource
from streamid.live.login.flow import Login, checked_request
from streamid.live.login.pin_command import PinCommand
from streamid.live.login.request import Factors, LoginRequest, Pin
from streamid.live.watch.commands import Commands
from streamid.live.watch.presence import NOBODY, Watch
from streamid.messages import Observer, Presence, ignore
from streamid.resources import PathLike
from streamid.store.erasure import open_and_expire


def watch(
    name: str | None,
    source: AnySource,
    *,
    fmr: float | str = LoginRequest.fmr,
    timeout: float = LoginRequest.timeout,
    chunk: float = LoginRequest.chunk,
    adapt: bool = False,
    allow_replay: bool = False,
    challenge: bool = False,
    explain: bool = False,
    lockout: bool = LoginRequest.lockout,
    or_pin: Pin | None = None,
    and_pin: Pin | None = None,
    pin_tries: int = LoginRequest.pin_tries,
    pin_command: str | None = None,
    seconds: float | None = None,
    wait: bool = False,
    publish: bool | DecisionStream = False,
    on_unlock: str | None = None,
    on_lock: str | None = None,
    on_refuse: str | None = None,
    model: PathLike | None = None,
    home: PathLike | None = None,
    on_event: Observer = ignore,
    cancel: threading.Event | None = None,
) -> Generator[Presence]:
    """Log a wearer in, and keep them signed in until the headset comes off; again and again.

    It starts locked, gives a `Presence` for each change, and locks before it ends or raises. The
    signal is read only while the next change is awaited, so a pause of 3 s between two changes
    locks. A stream that drops is waited for without end, or until `seconds` of signal have come.
    With `wait`, so is a stream that is not there at the start.

    The options up to `pin_command` are those of `login`. A function that gives the PIN is called in
    a thread of its own, and its answer is ignored after a `PinWithdrawn` event. A PIN that is given
    as text serves the first wearing only.

    `on_unlock` and `on_lock` are shell commands, which find the name in STREAMID_IDENTITY. Another
    process runs them, so `on_lock` also runs if this one is killed. `on_event` gets each change.
    `on_refuse` runs when a wearer is refused, at most once for each wearing.
    """
    factors = Factors.of(or_pin=or_pin is not None, and_pin=and_pin is not None)
    request = LoginRequest(
        name, factors, fmr=fmr, timeout=timeout, chunk=chunk, challenge=challenge, adapt=adapt,
        allow_replay=allow_replay, explain=explain, lockout=lockout, pin_tries=pin_tries,
    )  # fmt: skip
    require_positive(seconds, "--seconds")
    opened = as_source(source)
    store = open_and_expire(home)
    request = checked_request(request, store, live=opened.live)
    dialog = PinCommand(pin_command, request, cancel) if pin_command else None
    pin = dialog.ask if dialog else or_pin or and_pin or ""
    login = Login(request, store, models_for(store, model, ignore, cancel), pin)

    def changes() -> Generator[Presence]:
        with ExitStack() as stack:
            if isinstance(opened, LiveSource):
                stack.enter_context(opened.patiently(from_start=wait))
            if dialog:
                stack.callback(dialog.close)
            if stream := stream_for(publish, opened, stack):
                stack.enter_context(stream.repeating(NOBODY))
            commands = Commands(
                {"unlock": on_unlock, "lock": on_lock, "refuse": on_refuse}, store.home
            )
            stack.callback(commands.close)
            observed = replace(
                login, observer=to_all(stream, dialog.hear if dialog else None, on_event)
            )
            yield from Watch(observed, opened, commands, seconds, cancel).changes()

    return changes()
