"""Enrol a queue of visitors. The terminal and the page both use this desk."""

import logging
import secrets
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from streamid import limits
from streamid.api.gallery import remove_user
from streamid.api.job_setup import models_for
from streamid.api.sources import AnySource, as_source
from streamid.errors import CancelledError, InputError, NotEnrolledError, StreamidError
from streamid.live.enrol.consent import (
    TEMPLATE,
    period_term,
    research_terms,
    standard_terms,
)
from streamid.live.enrol.enrolment import enrol
from streamid.live.enrol.protocols import load_protocol
from streamid.live.enrol.research_copy import check_saving
from streamid.live.enrol.sitting_recorder import await_contact
from streamid.live.enrol.visitor_words import VisitorWords, read_words
from streamid.live.login.request import LoginRequest
from streamid.messages import Enrolment, Observer, Result, ignore
from streamid.resources import PathLike
from streamid.store import totals
from streamid.store.erasure import erase_expired, open_and_expire
from streamid.store.people import User, checked_name, expiry_of
from streamid.store.periods import period_s
from streamid.store.pins import Pins
from streamid.store.totals import DayTotals
from streamid.store.unfinished import enrolling
from streamid.store.visits import Visit, VisitList, note_enrolment_elsewhere

log = logging.getLogger(__name__)

_STOPPED = "The enrolment was stopped."
_CANNOT_ERASE = "The desk cannot erase people on time, so it takes no more visitors."
_NO_DATE = "No date is set for erasing this. It is kept until you ask the operator."
_LOOK_S = 0.5  # between two looks at the store


def consent_text(*, research_copy: bool = False) -> str:
    """Return what to show a wearer before `enroll(consent=...)`: one term per line."""
    return f"{standard_terms()}\n{research_terms()}" if research_copy else standard_terms()


def consent_template() -> str:
    """Return a text for an organiser to fill in, and give to a `Desk` as its `consent`."""
    return TEMPLATE.read_text(encoding="utf-8")


def report(*, home: PathLike | None = None) -> list[DayTotals]:
    """Return each day's totals of visitors at the desks. They name nobody, and outlast erasing."""
    return totals.by_day(open_and_expire(home))


class Desk:
    """A desk enrols person after person, and keeps a list of how each visit went.

    The list is in the store, so it outlives this program, and erasing a person reaches it. With a
    `summary`, the desk has a list of its own, and keeps that CSV file up to date. `consent` is a
    file with the organiser's own text, or a TOML file with all the `words` that a visitor meets.
    `save`, `pseudonyms` and `keep_for` are those of `enroll`.
    """

    def __init__(
        self,
        *,
        summary: PathLike | None = None,
        consent: PathLike | None = None,
        keep_for: str | float | None = None,
        save: PathLike | None = None,
        pseudonyms: bool = False,
        model: PathLike | None = None,
        home: PathLike | None = None,
    ) -> None:
        check_saving(save, pseudonyms=pseudonyms)
        self._save = save
        self._pseudonyms = pseudonyms
        self._keep_s = period_s(keep_for)
        self.words = read_words(Path(consent)) if consent else VisitorWords()
        self._model = model
        self._home = home
        self._store = open_and_expire(home)
        self._trouble = ""
        path = Path(summary) if summary else None
        self._list = VisitList(self._store, secrets.token_hex(8) if path else "", path)

    @contextmanager
    def running(self, on_change: Callable[[set[str]], None] = lambda _: None) -> Iterator[None]:
        """Within this block, people are erased as their time is up.

        `on_change` hears of every change to who is enrolled, with the names that have gone, and of
        every change to `trouble`.
        """
        stop = threading.Event()
        thread = threading.Thread(target=self._keep_time, args=(stop, on_change), daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()
            self._trouble = ""

    @property
    def trouble(self) -> str:
        """Return why the running desk cannot erase people on time, or '' if it can.

        While it cannot, it takes no visitors.
        """
        return self._trouble

    def terms(self, *, research_copy: bool = False, name: str | None = None) -> str:
        """Return what a visitor agrees to, one term per line, as it is stored with their sitting.

        It includes the real date of erasure, which can be earlier for a `name` that is enrolled.
        """
        with self._store.database.reading() as db:
            promised = expiry_of(db, checked_name(name)) if name else None
        text = self.words.consent or standard_terms(encrypted=self._store.database.is_encrypted)
        period = self.words.translate(period_term(self._keep_s, promised) or "")
        further = self.research_terms() if research_copy else None
        return "\n".join(filter(None, (text, period, further)))

    def period_note(self, name: str | None = None) -> str:
        """Return what to show beside the organiser's own text if no date of erasure is set."""
        if self.terms(name=name) != self.words.consent:
            return ""
        return self.words.translate(_NO_DATE)

    def research_terms(self) -> str | None:
        """Return the term that needs a yes of its own, if the desk saves research copies."""
        if not self._save:
            return None
        return self.words.translate(research_terms(pseudonyms=self._pseudonyms))

    def agreed(self, *, research_copy: bool, name: str | None = None) -> dict[str, Any]:
        """Return the keywords of `enroll` for somebody who has agreed to the `terms`."""
        consent = self.terms(research_copy=research_copy, name=name)
        keywords = {"consent": consent, "keep_for": self._keep_s}
        copy = {"save": self._save, "pseudonyms": self._pseudonyms}
        return keywords | copy if research_copy else keywords

    def known(self, name: str) -> User | None:
        """Return who has this name already, in any capitals. Refuse what can be nobody's name."""
        if self._trouble:
            raise InputError(self._trouble)
        erase_expired(self._store)
        with suppress(NotEnrolledError):
            return self._store.user(self._spelling(name))
        return None

    def admit(self, name: str, *, same_person: bool = False, pin: str | None = None) -> None:
        """Refuse a name that is taken, unless it is the `same_person`, with their `pin` if any."""
        if (user := self.known(name)) is None:
            if checked_name(name).startswith("/"):
                raise InputError("At the desk, a name cannot begin with a slash.")
            return
        if not same_person:
            raise InputError(
                f"{user.name} is enrolled already. If this is another person, choose another name."
            )
        self._check_pin(user, pin)

    def enroll(
        self,
        name: str,
        source: AnySource,
        *,
        protocol: PathLike = "fittings",
        same_person: bool = False,
        pin: str | None = None,
        research_copy: bool = False,
        start: threading.Event | None = None,
        on_event: Observer = ignore,
        cancel: threading.Event | None = None,
    ) -> Enrolment:
        """Enrol a visitor who has agreed to the `terms`. However it ends, they are on the list.

        It begins once the contact is good, or as soon as `start` is set. `research_copy` says that
        they have agreed to the `research_terms` too.
        """
        self.admit(name, same_person=same_person, pin=pin)
        name = self._spelling(name)
        earlier = self._visit(name)
        is_first_try = earlier is None or earlier.quality == "none"
        consent = self.terms(research_copy=research_copy, name=name)
        save = Path(self._save) if self._save and research_copy else None
        models = models_for(self._store, self._model, on_event, cancel)

        def check_admitted(db: sqlite3.Connection) -> None:
            if not self._list.has(db, name):
                raise InputError("This visitor was erased or renamed, so nothing was kept.")
            is_taken = db.execute("SELECT 1 FROM people WHERE name = ?", (name,)).fetchone()
            if is_taken and not same_person:
                raise InputError(f"Somebody else has enrolled as {name}, so nothing was kept.")

        with enrolling(self._store.home):
            with self._on_the_list(name, is_first_try=is_first_try):
                started = start or threading.Event()
                await_contact(as_source(source, cancel), models, on_event, started)
                done = enrol(
                    name, as_source(source, cancel), self._store, models,
                    protocol=load_protocol(protocol) if protocol else None, save=save,
                    pseudonyms=self._pseudonyms and save is not None, consent=consent,
                    keep_s=self._keep_s, observer=on_event, check_admitted=check_admitted,
                )  # fmt: skip
                self._note(Visit.of(done))
            note_enrolment_elsewhere(self._store, done)
        return done

    @contextmanager
    def _on_the_list(self, name: str, *, is_first_try: bool) -> Iterator[None]:
        """Keep a visitor on the list while they enrol, and note why if that fails."""
        if is_first_try:
            self._note(Visit(name, "none", come_again=_STOPPED), under_way=True)
        self._list.mark_enrolling(name, time.time() + limits.MAX_ENROLMENT_S)
        try:
            yield
        except (StreamidError, KeyboardInterrupt) as error:
            was_stopped = isinstance(error, CancelledError | KeyboardInterrupt)
            if is_first_try and self._visit(name):
                self._note(Visit(name, "none", come_again=_STOPPED if was_stopped else str(error)))
            else:
                self._list.mark_enrolling(name, None)
            if isinstance(error, CancelledError):
                raise CancelledError(
                    f"Stopped. Nothing of this sitting of {name} was kept."
                ) from None
            raise

    def test_request(self, name: str) -> LoginRequest:
        """Return the request for the test login of somebody on the list.

        A queue's failures lock nobody out.
        """
        if (visit := self._visit(self._spelling(name))) is None:
            raise InputError("A test login is for somebody on the desk's list.")
        return LoginRequest(visit.name, lockout=False)

    def tested(self, name: str, result: Result) -> None:
        """Put the outcome of that login on the list."""
        if visit := self._visit(self._spelling(name)):
            self._note(visit.tested(result))

    def set_pin(self, name: str, new_pin: str, *, pin: str | None = None) -> None:
        """Give a visitor a PIN. Somebody who has a PIN needs that `pin` to change it."""
        user = self._store.user(name)
        self._check_pin(user, pin)
        Pins(self._store.database).set(user.name, new_pin)

    def withdraw(self, name: str) -> None:
        """Leave no trace of a visit whose enrolment did not happen."""
        visit = self._visit(self._spelling(name))
        if visit is None or visit.quality != "none":
            return
        if self.known(name):
            self._list.forget(visit.name)
            self._list.write_summary()
        else:
            remove_user(visit.name, home=self._home)
        self.count_withdrawal()

    def count_withdrawal(self) -> None:
        """Count a visitor who has asked this desk to erase them. `withdraw` does so by itself."""
        with self._store.database.writing("totals") as db:
            totals.add(db, "withdrew")

    def count_refusal(self) -> None:
        """Count a visitor who did not agree to the terms. Nothing else is kept of them."""
        with self._store.database.writing("totals") as db:
            totals.add(db, "came", "declined")

    def visits(self) -> list[Visit]:
        """Return the list, in the order in which people came."""
        erase_expired(self._store)
        return self._list.read()

    def clear(self) -> None:
        """Begin a new list. Nobody is erased, and a visitor who is being enrolled stays on it."""
        self._list.clear()

    def _spelling(self, name: str) -> str:
        """Return the spelling of this name in the store or on the list, whatever its capitals."""
        name = checked_name(name)
        present = [*self._store.names(), *(visit.name for visit in self._list.read())]
        alike = [each for each in present if each.casefold() == name.casefold()]
        return name if name in alike or not alike else alike[0]

    def _visit(self, name: str) -> Visit | None:
        return next((visit for visit in self.visits() if visit.name == name), None)

    def _keep_time(self, stop: threading.Event, on_change: Callable[[set[str]], None]) -> None:
        seen = None
        names: set[str] = set()
        while not stop.wait(_LOOK_S):
            trouble_before = self._trouble
            gone = None
            try:
                listed = {visit.name for visit in self.visits()}
                latest = self._store.revision(), listed
                if latest != seen:
                    present = listed | set(self._store.names())
                    gone = names - present
                    names = present
                seen = latest
                self._trouble = ""
            except Exception as error:  # whatever it was, this thread must go on trying
                cause = str(error) if isinstance(error, StreamidError) else f"Unexpected: {error!r}"
                self._trouble = f"{_CANNOT_ERASE} {cause}"
            if self._trouble != trouble_before:
                log.warning("%s", self._trouble or "The desk works again.")
            if gone is not None or self._trouble != trouble_before:
                try:
                    on_change(gone or set())
                except Exception as error:
                    log.warning("A change could not be reported: %r.", error)

    def _note(self, visit: Visit, *, under_way: bool = False) -> None:
        """Put a visit on the desk's list.

        A row must not expire while its visitor is still being enrolled.
        """
        grace_s = limits.MAX_ENROLMENT_S if under_way else 0
        self._list.note(visit, self._keep_s and time.time() + self._keep_s + grace_s)
        try:
            self._list.write_summary()
        except InputError as error:
            log.warning("%s The enrolments are stored all the same.", error)

    def _check_pin(self, user: User, pin: str | None) -> None:
        if user.has_pin and not Pins(self._store.database).verify(user.name, pin or ""):
            ending = ", and this is not it." if pin else "."
            raise InputError(f"That needs the PIN of {user.name}{ending}")
