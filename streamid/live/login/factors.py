"""One login from start to end: the EEG, then a PIN if one is due, and what is learnt from it."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from datetime import date
from typing import TypeAlias

from streamid.errors import InputError, NoSignalError
from streamid.io.sources import Opened, Source
from streamid.live.login.attempt import Attempt
from streamid.live.login.guards import Guards
from streamid.live.models import Models
from streamid.live.policy import Policy
from streamid.messages import Observer, Result
from streamid.store.people import Signal, Store, days_of
from streamid.store.pins import Pins

_LAXEST_FMR = 0.01

Pin: TypeAlias = Callable[[], str | None] | str
"""A function that asks for the PIN, and returns None if none is given; or the PIN itself."""


class Login:
    """The `pin` is a fallback, unless the policy `needs_pin`."""

    def __init__(
        self,
        store: Store,
        models: Models,
        policy: Policy,
        claim: str | None,
        observer: Observer,
        pin: Pin | None = None,
    ) -> None:
        self._store, self._models, self._policy, self._observer = store, models, policy, observer
        self._claim = None if claim is None else store.require(claim)
        self._pin, self._pins = pin, Pins(store.database)
        self._attempt: Attempt | None = None
        self._recorded: float | None = None  # in Unix time, if the source is a file that tells

    def run(self, source: Source) -> Result:
        """Listen, ask for the PIN if it is due, and record how that ended."""
        self._check_request(source)
        if not source.live and self._pin is None:
            return self._by_eeg(source, None)
        with closing(Guards(self._store, self._claim, lockout=self._policy.lockout)) as guards:
            by_eeg = self._by_eeg(source, guards)
            was_replay = self._attempt is not None and self._attempt.was_replay
            result, logged_as = by_eeg, "replay" if was_replay else ""
            if self._claim and self._pin is not None and bool(by_eeg) == self._policy.needs_pin:
                result, is_wrong = self._with_pin(by_eeg, self._claim, self._pin, guards)
                logged_as = "wrong_pin" if is_wrong else "" if result else logged_as
            guards.finish(result, logged_as)
            if result.identity and (sitting := self._sitting_to_keep(result, by_eeg)):
                self._store.add({result.identity: [sitting]})
                return replace(result, adapted=True)
        return result

    def _check_request(self, source: Source) -> None:
        """Refuse what cannot work before anybody has to sit still."""
        self._store.require_anybody()
        if self._policy.adapt and not source.live:
            raise InputError("--adapt learns from live logins only; add a file with `enroll`.")
        if self._policy.challenge and not source.live:
            raise InputError("--challenge needs a live wearer; a recording cannot answer it.")
        if self._pin is None:
            return
        if self._claim is None:
            raise InputError("A PIN belongs to one person, so give the NAME to log in as.")
        if self._policy.needs_pin and not self._pins.has(self._claim):
            raise InputError(_no_pin(self._claim))
        self._pins.check_lock(self._claim)

    def _by_eeg(self, source: Source, guards: Guards | None) -> Result:
        try:
            opened = Opened(source)
        except NoSignalError as error:
            return Result("no_signal", None, 0.0, str(error), self._policy.fmr)
        with closing(opened):
            self._recorded = opened.header.recorded
            model = self._models.for_decisions(opened.header)
            self._attempt = Attempt(
                self._store, model, self._policy, self._claim, guards, self._observer
            )
            return self._attempt.run(opened)

    def _with_pin(self, by_eeg: Result, name: str, pin: Pin, guards: Guards) -> tuple[Result, bool]:
        """The result once the PIN has been asked for, and whether a wrong one was given."""
        refusal = replace(by_eeg, outcome="reject", identity=None, by=None)
        if not self._pins.has(name):
            return replace(by_eeg, advice=f"{by_eeg.advice} {_no_pin(name)}".strip()), False
        given = pin() if callable(pin) else pin
        if not given:
            reason = f"The signal matches {name}, but no PIN was given."
            return (replace(refusal, reason=reason) if by_eeg else by_eeg), False
        guards.begin()
        if not self._pins.verify(name, str(given)):
            return replace(refusal, reason="The PIN is wrong.", advice="Try again."), True
        accepted = replace(by_eeg, outcome="accept", identity=name, advice="")
        if by_eeg:
            return replace(
                accepted, by="both", reason=f"The signal and the PIN match {name}."
            ), False
        return replace(accepted, by="pin", reason=f"The PIN matches {name}."), False

    def _sitting_to_keep(self, result: Result, by_eeg: Result) -> Signal | None:
        if self._attempt is None or result.identity is None or by_eeg.outcome == "no_signal":
            return None
        if result.by != "eeg":
            return self._attempt.vouched_sitting(result.identity)
        if self._policy.adapt and (confident := self._attempt.confident_sitting()):
            return confident
        return self._first_of_its_day(self._attempt, result.identity)

    def _first_of_its_day(self, attempt: Attempt, name: str) -> Signal | None:
        """An attempt that the EEG alone let in, if its person learns by PIN and the day is new.

        No PIN vouches for it, so a lucky impostor could be learnt. Hence it must have passed the
        default rate or a stricter one, and there is at most one such sitting a day.
        """
        if self._pin is None or self._policy.fmr > _LAXEST_FMR or not self._pins.has(name):
            return None
        day = date.fromtimestamp(self._recorded or time.time()).isoformat()
        if day in days_of(self._store.user(name).sittings):
            return None
        return attempt.vouched_sitting(name)


def _no_pin(name: str) -> str:
    return f"{name} has no PIN. Set one with `streamid users pin NAME`."
