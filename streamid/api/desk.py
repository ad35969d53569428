"""The enrolment desk. The terminal's and the page's are both this one."""

import logging
import secrets
import threading
from contextlib import suppress
from pathlib import Path

from streamid.api.gallery import remove_user
from streamid.api.live import enroll
from streamid.api.models import models_for
from streamid.api.sources import AnySource, as_source
from streamid.errors import CancelledError, InputError, NotEnrolledError, StreamidError
from streamid.live.enrol.fitting import await_contact
from streamid.live.login.request import LoginRequest
from streamid.messages import Enrolment, Observer, Result, ignore
from streamid.resources import PathLike
from streamid.store.people import Store, User, checked_name
from streamid.store.pins import Pins
from streamid.store.visits import Visit, VisitList

log = logging.getLogger(__name__)

_STOPPED = "The enrolment was stopped."
_TERMS = (
    "What is stored: your name, this EEG recording, a template made from it, this consent, and the "
    "time and outcome of your logins, each with a short signature of its signal.",
    "If you set a PIN: a hash of it, and the EEG of up to eight of your logins, so that "
    "streamid learns to recognise you.",
    "Where: on this computer only, not encrypted. EEG can reveal things about your health.",
    "To erase it: ask the operator at any time; it takes one step, and cannot be undone.",
)
_RESEARCH_COPY = (
    "A research copy: the recording is also kept, with your name, in a folder that erasing does "
    "not reach. Ask the operator to delete it too."
)


def consent_text(*, research_copy: bool = False) -> str:
    """What to show a wearer before `enroll(consent=...)`: one term per line."""
    return "\n".join([*_TERMS, *[_RESEARCH_COPY] * research_copy])


class Desk:
    """Enrols person after person, and keeps a list of how each visit went.

    The list is in the store, so it outlives this program, and erasing a person reaches it. With a
    `summary`, the desk has a list of its own, and keeps that CSV file up to date.
    """

    def __init__(
        self,
        *,
        summary: PathLike | None = None,
        save: PathLike | None = None,
        model: PathLike | None = None,
        home: PathLike | None = None,
    ) -> None:
        self._save, self._model, self._home, self._store = save, model, home, Store(home)
        path = Path(summary) if summary else None
        self._list = VisitList(self._store, secrets.token_hex(8) if path else "", path)

    def terms(self) -> str:
        """What a visitor agrees to, one term per line."""
        return consent_text(research_copy=self._save is not None)

    def known(self, name: str) -> User | None:
        """Who has this name already. Raises InputError for what could be nobody's name."""
        with suppress(NotEnrolledError):
            return self._store.user(checked_name(name))
        return None

    def admit(self, name: str, *, same_person: bool = False, pin: str | None = None) -> None:
        """Refuse a name that is taken, unless it is the `same_person`, with their `pin` if any."""
        if (user := self.known(name)) is None:
            return
        if not same_person:
            raise InputError(f"{user.name} is enrolled already. A namesake needs another name.")
        self._check_pin(user, pin)

    def enroll(
        self,
        name: str,
        source: AnySource,
        *,
        protocol: PathLike = "fittings",
        same_person: bool = False,
        pin: str | None = None,
        start: threading.Event | None = None,
        on_event: Observer = ignore,
        cancel: threading.Event | None = None,
    ) -> Enrolment:
        """Enrol a visitor who has agreed to the `terms`. However it ends, they are on the list.

        It begins once the contact is good, or as soon as `start` is set.
        """
        self.admit(name, same_person=same_person, pin=pin)
        name = checked_name(name)
        earlier = self._visit(name)
        is_first_try = earlier is None or earlier.quality == "none"
        if is_first_try:
            self._note(Visit(name, "none", come_again=_STOPPED))
        try:
            models = models_for(self._store, self._model)
            await_contact(as_source(source, cancel), models, on_event, start or threading.Event())
            done = enroll(
                name, source, protocol=protocol, save=self._save, consent=self.terms(),
                model=self._model, home=self._home, on_event=on_event, cancel=cancel,
            )  # fmt: skip
        except CancelledError:
            raise CancelledError(f"Stopped. Nothing of this sitting of {name} was kept.") from None
        except StreamidError as error:
            if is_first_try and self._visit(name):
                self._note(Visit(name, "none", come_again=str(error)))
            raise
        if self._visit(name) is None:
            self._store.take_back(self._store.user(name).sittings[-1].id)
            raise InputError("This visitor was erased meanwhile, so nothing was kept.")
        self._note(Visit.of(done))
        return done

    def test_request(self, name: str) -> LoginRequest:
        """The test login of somebody on the list. A queue's failures lock nobody out."""
        if (visit := self._visit(checked_name(name))) is None:
            raise InputError("A test login is for somebody on the desk's list.")
        return LoginRequest(visit.name, lockout=False)

    def tested(self, name: str, result: Result) -> None:
        """Put the outcome of that login on the list."""
        if visit := self._visit(checked_name(name)):
            self._note(visit.tested(result))

    def set_pin(self, name: str, new_pin: str, *, pin: str | None = None) -> None:
        """Somebody who has a PIN needs that `pin` to change it."""
        user = self._store.user(name)
        self._check_pin(user, pin)
        Pins(self._store.database).set(user.name, new_pin)

    def withdraw(self, name: str) -> None:
        """Leave no trace of a visit whose enrolment did not happen."""
        visit = self._visit(checked_name(name))
        if visit is None or visit.quality != "none":
            return
        if self.known(name):
            self._list.forget(visit.name)
            self._list.write_summary()
        else:
            remove_user(name, home=self._home)

    def visits(self) -> list[Visit]:
        """The list, in the order in which people came."""
        return self._list.read()

    def clear(self) -> None:
        """Begin a new list. Nobody is erased."""
        self._list.forget()

    def _visit(self, name: str) -> Visit | None:
        return next((visit for visit in self.visits() if visit.name == name), None)

    def _note(self, visit: Visit) -> None:
        self._list.note(visit)
        try:
            self._list.write_summary()
        except InputError as error:
            log.warning("%s The enrolments are stored all the same.", error)

    def _check_pin(self, user: User, pin: str | None) -> None:
        if user.has_pin and not Pins(self._store.database).verify(user.name, pin or ""):
            raise InputError(
                f"That needs the PIN of {user.name}{', and this is not it' * bool(pin)}."
            )
