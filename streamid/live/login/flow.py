"""Run one login: check the request, listen to the EEG, ask for a PIN if one is due, and learn."""

import logging
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace

from streamid.errors import InputError, LockedOutError, NoSignalError, NotEnrolledError
from streamid.io.sources import Opened, Source
from streamid.live.login import pin_step
from streamid.live.login.guards import Guards
from streamid.live.login.heard import Heard, overruled
from streamid.live.login.learning import sitting_to_keep
from streamid.live.login.listening import listen
from streamid.live.login.request import Factors, LoginRequest, Pin
from streamid.live.models import Models
from streamid.live.pipeline import check_lengths
from streamid.messages import Observer, PinWait, Result, ignore
from streamid.model.rates import false_match_rate
from streamid.store.attempts import Attempts
from streamid.store.people import Store, User
from streamid.store.pins import Pins

log = logging.getLogger(__name__)


def checked_request(request: LoginRequest, store: Store, *, live: bool) -> LoginRequest:
    """Check a request, and return it with the name as it is stored.

    What cannot work is refused before anybody sits.
    """
    false_match_rate(request.fmr)
    check_lengths(request.chunk, request.timeout)
    name = None if request.name is None else store.require(request.name)
    store.require_anybody()
    if request.adapt and not live:
        raise InputError("--adapt learns from live logins only; add a file with `enroll`.")
    if request.challenge and not live:
        raise InputError("--challenge needs a live wearer; a recording cannot answer it.")
    if request.pin_tries < 1:
        raise InputError("pin_tries must be 1 or more.")
    if request.factors != Factors.EEG and name is None:
        raise InputError("A PIN belongs to one person, so give the NAME to log in as.")
    if request.factors == Factors.EEG_AND_PIN and name is not None:
        if not (pins := Pins(store.database)).has(name):
            raise InputError(pin_step.no_pin(name))
        pins.check_lock(name)
    return replace(request, name=name, factors=Factors(request.factors))


@dataclass(frozen=True)
class Login:
    """A login runs a checked `request` on one store.

    It keeps nothing of an attempt, so it can run many.

    `is_unbroken` is asked once somebody is to be let in. It says whether the headset has stayed on
    since the attempt began. If it has not, nothing is learnt, and a watch lets nobody in.
    """

    request: LoginRequest
    store: Store
    models: Models
    pin: Pin = ""
    observer: Observer = ignore
    is_unbroken: Callable[[], bool] = field(default=lambda: True)
    in_watch: bool = False  # then a file has all the guards too

    def run(self, source: Source, now: float | None = None) -> Result:
        """Make one attempt.

        `now` is the Unix time that it counts as being made at, for learning.
        """
        request = self.request
        if not (source.live or self.in_watch) and request.factors is Factors.EEG:
            return self._hear(source, None).result
        with closing(Guards(self.store, request.name, lockout=request.lockout)) as guards:
            self._tell_of_pin_wait()
            try:
                return self._guarded(source, guards, now)
            except NotEnrolledError:
                reason = f"{request.name or 'The person who matched'} is no longer enrolled."
                refusal = Result("reject", None, 0.0, reason, false_match_rate(request.fmr))
                guards.finish(refusal)
                return refusal

    def _guarded(self, source: Source, guards: Guards, now: float | None) -> Result:
        request = self.request
        pins = Pins(self.store.database)
        obstacle = None
        try:
            heard = self._hear(source, guards)
        except InputError as error:
            if request.factors is not Factors.EEG_OR_PIN or not pins.has(request.name or ""):
                raise
            log.warning("%s", error)
            heard = self._unheard(error)
            obstacle = error

        result = heard.result
        was_wrong = False
        logged_as = "replay" if heard.is_replay else ""
        if heard.is_replay:
            guards.begin()
        if pin_step.is_due(request, heard.result):
            try:
                result, was_wrong = pin_step.ask_for_pin(
                    request, heard, self.pin, pins, guards, self.observer
                )
            except LockedOutError:
                guards.finish(overruled(result), logged_as)
                raise
        if result.identity is not None:
            person = self._still_enrolled(result.identity, heard)
            return self._let_in(heard, result, person, guards, now)
        guards.finish(result, "wrong_pin" if was_wrong else logged_as)
        if obstacle and not was_wrong:
            raise obstacle
        return result

    def _hear(self, source: Source, guards: Guards | None) -> Heard:
        try:
            opened = Opened(source)
        except NoSignalError as error:
            return self._unheard(error)
        with closing(opened):
            return listen(self.request, opened, self.store, self.models, guards, self.observer)

    def _unheard(self, cause: Exception) -> Heard:
        return Heard(Result("no_signal", None, 0.0, str(cause), false_match_rate(self.request.fmr)))

    def _tell_of_pin_wait(self) -> None:
        name = self.request.name
        if self.request.factors is not Factors.EEG_OR_PIN or name is None:
            return
        if wait_s := Pins(self.store.database).wait_s(name):
            self.observer(PinWait(name, round(wait_s, 1)))

    def _still_enrolled(self, name: str, heard: Heard) -> User:
        """Return the person whom the EEG matched. A namesake who took their place is refused."""
        person = self.store.user(name)
        if heard.matched and set(heard.matched.sittings).isdisjoint(person.sittings):
            raise NotEnrolledError(name)
        return person

    def _let_in(
        self, heard: Heard, result: Result, person: User, guards: Guards, now: float | None
    ) -> Result:
        """Log the accept, and learn from it. Once it is logged, it stands whatever happens."""
        attempts = Attempts(self.store.database)
        is_unbroken = self.is_unbroken()
        if self.in_watch and not is_unbroken:
            result = overruled(result, "The headset came off before the login had ended.")
        sitting = sitting_to_keep(self.request, heard, result, person, now or time.time())
        if sitting is None:
            guards.finish(result)
            return result
        if not is_unbroken:
            guards.finish(result)
            return _not_kept(result, "The contact broke, so the wearer may have changed.")
        if guards.entry is None:  # a file that the EEG let in is logged only for what it changes
            try:
                guards.begin()
            except InputError as error:
                return _not_kept(result, str(error))
        entry = guards.begin()
        try:
            guards.finish(result)
            attempts.learn(entry, person, sitting)
        except (InputError, KeyboardInterrupt) as error:
            logged = attempts.entry(entry)
            if logged is None or logged.outcome != "accept":
                raise
            if not logged.adapted:
                return _not_kept(result, str(error))
        return replace(result, adapted=True)


def _not_kept(result: Result, cause: str) -> Result:
    log.warning(
        "This login was not kept, so streamid learnt nothing from it. %s",
        cause or "It was interrupted.",
    )
    return result
