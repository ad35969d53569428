"""Stay signed in while the headset is worn."""

import threading
from collections.abc import Generator
from contextlib import ExitStack, closing
from dataclasses import replace

from streamid.api.models import models_for
from streamid.api.outputs import stream_for, to_all
from streamid.api.sources import AnySource, as_source
from streamid.errors import require_positive
from streamid.io.device import Device
from streamid.io.lsl.decisions import DecisionStream
from streamid.live.login.flow import Login, checked_request
from streamid.live.login.request import Factors, LoginRequest, Pin
from streamid.live.watch.commands import Commands
from streamid.live.watch.presence import NOBODY, Watch
from streamid.live.watch.silence import cut_at_silences
from streamid.messages import Observer, Presence, ignore
from streamid.resources import PathLike
from streamid.store.erasure import opened_store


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
    seconds: float | None = None,
    publish: bool | DecisionStream = False,
    on_unlock: str | None = None,
    on_lock: str | None = None,
    model: PathLike | None = None,
    home: PathLike | None = None,
    on_event: Observer = ignore,
    cancel: threading.Event | None = None,
) -> Generator[Presence]:
    """Log a wearer in, and keep them signed in until the headset comes off; again and again.

    It starts locked, gives a `Presence` for each change, and locks before it ends or raises. The
    signal is read only while the next change is awaited, so do not dwell between them. A stream
    that drops is waited for without end, or until `seconds` of signal have come.

    The options up to `pin_tries` are those of `login`. `on_unlock` and `on_lock` are shell
    commands, which find the name in STREAMID_IDENTITY. `on_event` gets each change too.
    """
    factors = Factors.of(or_pin=or_pin is not None, and_pin=and_pin is not None)
    request = LoginRequest(
        name, factors, fmr=fmr, timeout=timeout, chunk=chunk, challenge=challenge, adapt=adapt,
        allow_replay=allow_replay, explain=explain, lockout=lockout, pin_tries=pin_tries,
    )  # fmt: skip
    require_positive(seconds, "--seconds")
    opened, store = as_source(source), opened_store(home)
    request = checked_request(request, store, live=opened.live)
    login = Login(request, store, models_for(store, model, ignore, cancel), or_pin or and_pin or "")
    if isinstance(opened, Device):
        opened.patient = True

    def changes() -> Generator[Presence]:
        with ExitStack() as stack:
            if stream := stream_for(publish, opened, stack):
                stack.enter_context(stream.repeating(NOBODY))
            commands = stack.enter_context(closing(Commands(on_unlock, on_lock)))
            observed = replace(login, observer=to_all(stream, commands, on_event))
            watcher = Watch(observed, live=opened.live, seconds=seconds)
            yield from watcher.changes(cut_at_silences(opened, cancel))

    return changes()
