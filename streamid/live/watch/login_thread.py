"""Run each login of a watch in its own thread. Only that thread waits for the store or the PIN."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

from streamid.errors import InputError, LockedOutError, NotEnrolledError, StoreBusyError
from streamid.io.sources import Segment
from streamid.live.login.flow import Login
from streamid.live.watch.states import News, Report
from streamid.live.watch.wearer_check import WearerCheck
from streamid.messages import Contact, Event, PinNeeded
from streamid.model.bundle import Model
from streamid.recording import Block, Header
from streamid.store.attempts import Attempts

log = logging.getLogger(__name__)

Message: TypeAlias = Report | Event | BaseException

_KEPT = "This login was kept as a sitting, so that streamid recognises you better."
_LOOK_S = 1.0  # of signal, between two looks at whether the person is still enrolled


class LoginThread:
    """This thread makes the login, and afterwards reports if the person is erased.

    To the login it is a source, whose blocks the watch hands over with `give`.
    """

    reconnects = False

    def __init__(
        self, number: int, login: Login, model: Model, header: Header, *, live: bool
    ) -> None:
        self.live = live
        self.check: WearerCheck | None = None  # set before an accept is reported
        self.question: PinNeeded | None = None  # the latest
        self.wait_s = 0.0  # how long the lock-out lasts
        self._number = number
        self._model = model
        self._header = header
        self._ask = login.pin
        self._login = replace(
            login,
            pin=self._await_pin if callable(login.pin) else login.pin,
            observer=self._pass_on,
            is_unbroken=self._await_confirmation,
            in_watch=True,
        )
        self._changed = threading.Condition()
        self._blocks: deque[Block] = deque()
        self._messages: deque[Message] = deque()
        self._answers: list[str | BaseException | None] = []
        self._is_confirmed = False
        self._is_ended = False
        self._wants_signal = False
        self._is_done = False

    def start(self, first_blocks: Sequence[Block]) -> None:
        """Begin the login, with the signal that has come already."""
        self._blocks.extend(first_blocks)
        threading.Thread(target=self._run, daemon=True).start()

    def give(self, block: Block) -> None:
        """Hand over the next block."""
        with self._changed:
            self._blocks.append(block)
            self._changed.notify_all()

    def confirm(self) -> None:
        """Tell the login that its wearer is still there."""
        with self._changed:
            self._is_confirmed = True
            self._changed.notify_all()

    def end(self) -> None:
        """End the signal, and take no PIN from now on."""
        with self._changed:
            self._is_ended = True
            self._changed.notify_all()

    def ask_for_pin(self) -> None:
        """Call the user's function in yet another thread, because it may never return."""
        assert callable(self._ask)
        threading.Thread(target=self._fetch_pin, args=(self._ask,), daemon=True).start()

    @property
    def has_caught_up(self) -> bool:
        """Return whether it has nothing more to say until it gets more signal."""
        with self._changed:
            return not self._messages and self._is_idle()

    @property
    def is_done(self) -> bool:
        """Return whether the thread has ended, and all its messages were taken."""
        with self._changed:
            return self._is_done and not self._messages

    def next_message(self, timeout_s: float) -> Message | None:
        """Return the next message. It waits this long for one, unless it has caught up."""
        with self._changed:
            self._changed.wait_for(lambda: self._messages or self._is_idle(), timeout_s)
            return self._messages.popleft() if self._messages else None

    def segments(self) -> Generator[Segment]:
        """Yield the wearing's signal as one segment."""
        yield Segment(self._header, self._signal())

    def _is_idle(self) -> bool:
        return self._is_done or (self._wants_signal and not self._blocks and not self._is_ended)

    def _run(self) -> None:
        try:
            self._sign_in()
        except StoreBusyError as error:
            self._report(News.TRY_AGAIN, str(error))
        except BaseException as error:  # whatever it was, the watch must lock and end
            self._post(error)
        finally:
            with self._changed:
                self._is_done = True
                self._changed.notify_all()

    def _sign_in(self) -> None:
        try:
            if self._wait_out_lock_out():
                return
            result = self._login.run(self)
            self._post(result)
            if result.identity is None:
                self._report(News.REFUSED, result.reason)
                return
            self.check = self._wearer_check(result.identity)
        except (LockedOutError, NotEnrolledError) as error:  # the PIN is barred, or its owner gone
            log.warning("%s", error)
            self._report(News.REFUSED, str(error))
            return
        reason = f"{result.reason} {_KEPT}" if result.adapted else result.reason
        self._post(Report(self._number, News.ACCEPTED, reason, result.identity))
        self._follow_enrolment(self.check)

    def _wait_out_lock_out(self) -> bool:
        """Return whether there was a lock-out. The signal that came during it is not used."""
        request = self._login.request
        try:
            if request.lockout:
                Attempts(self._login.store.database).check_lock(request.name)
        except LockedOutError as error:
            log.warning("%s", error)
            self.wait_s = error.seconds
            self._report(News.LOCKED_OUT, "Too many logins in a row have failed.")
            next(self._every(error.seconds), None)
            self._report(News.TRY_AGAIN)
            return True
        return False

    def _wearer_check(self, name: str) -> WearerCheck:
        try:
            return WearerCheck(self._login.store, self._model, name)
        except StoreBusyError:
            raise
        except InputError as error:  # the PIN let in somebody who is enrolled on another headset
            raise NotEnrolledError(str(error)) from error

    def _follow_enrolment(self, check: WearerCheck) -> None:
        try:
            for _ in self._every(_LOOK_S):
                with suppress(StoreBusyError):  # it is looked at again
                    check.refresh()
        except NotEnrolledError:
            self._report(News.ERASED, "The person who was signed in is no longer enrolled.")

    def _every(self, seconds: float) -> Iterator[None]:
        """Yield each time that so much more signal has come."""
        heard_s = 0.0
        for block in self._signal():
            heard_s += len(block.times) / self._header.rate_hz
            if heard_s >= seconds:
                heard_s = 0.0
                yield

    def _signal(self) -> Iterator[Block]:
        while True:
            with self._changed:
                self._wants_signal = True
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._blocks or self._is_ended)
                self._wants_signal = False
                if not self._blocks:
                    return
                block = self._blocks.popleft()
            yield block

    def _pass_on(self, event: Event) -> None:
        if isinstance(event, PinNeeded):
            self.question = event  # it is shown only if the wearer is still there
        elif not isinstance(event, Contact):  # the watch reports the contact itself
            self._post(event)

    def _await_pin(self) -> str | None:
        assert self.question
        self._report(News.PIN_NEEDED, self.question.reason)
        with self._changed:
            self._changed.wait_for(lambda: self._answers or self._is_ended)
            if self._is_ended:
                return None
            answer = self._answers.pop()
        if isinstance(answer, BaseException):
            raise answer
        self._report(News.PIN_ANSWERED)
        return answer

    def _fetch_pin(self, ask: Callable[[], str | None]) -> None:
        answer: str | BaseException | None
        try:
            answer = ask()
        except BaseException as error:
            answer = error
        with self._changed:
            self._answers.append(answer)
            self._changed.notify_all()

    def _await_confirmation(self) -> bool:
        self._report(News.MATCHED)
        with self._changed:
            self._changed.wait_for(lambda: self._is_confirmed or self._is_ended)
            return self._is_confirmed

    def _report(self, news: News, reason: str = "") -> None:
        self._post(Report(self._number, news, reason))

    def _post(self, message: Message) -> None:
        with self._changed:
            self._messages.append(message)
            self._changed.notify_all()
