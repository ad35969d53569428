"""Feed the state machine of `watch` with what happens, and carry out its actions.

`states.step` makes every decision. This thread follows the contact, so it leaves the store and the
PIN to a `LoginThread`, and the user's commands to another process.
"""

import logging
import math
import threading
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace

from streamid.errors import CancelledError, FaultySignalError, raise_if_cancelled
from streamid.io.reader import SourceReader
from streamid.io.sources import Observed, Segment, Source
from streamid.limits import LEASE_S
from streamid.live.login.flow import Login
from streamid.live.watch import states
from streamid.live.watch.commands import Commands
from streamid.live.watch.login_thread import LoginThread
from streamid.live.watch.states import Action, CameOff, Happening, Phase, Report, State, Stopped
from streamid.live.watch.wear import Moment, Wear
from streamid.messages import PinWithdrawn, Presence, Result, WatchPhase
from streamid.model.rates import LOWEST_FMR, false_match_rate, share_of_minute
from streamid.recording import Block
from streamid.stopwatch import Stopwatch

log = logging.getLogger(__name__)

NOBODY = Presence("locked", None, 0.0, "Nobody has signed in yet.")
_ADVICE = {
    Phase.OFF: "Put the headset on to sign in.",
    Phase.SETTLING: "Keep still, and blink as usual.",
    Phase.WAITING: "Keep the headset on until the wait is over.",
    Phase.GAVE_UP: "To try again, take the headset off and put it on again.",
}
_PROGRAM_S = 1.0  # a PIN that takes longer comes from a person, and not from a program
_WIND_UP_S = 2.0  # how long the end of a watch waits for a login's last entry in the log
_POLL_S = 0.1


class Watch:
    """A watch follows one source, and ends after `seconds` of signal."""

    def __init__(
        self,
        login: Login,
        source: Source,
        commands: Commands,
        seconds: float | None,
        cancel: threading.Event | None,
    ) -> None:
        self._login = login
        self._source = source
        self._commands = commands
        self._most_s = seconds or math.inf
        self._cancel = cancel
        self._state = State()
        self._changes: deque[Presence] = deque()  # that the caller has not had yet
        self._reader: SourceReader | None = None
        self._wear: Wear | None = None
        self._earlier_s = 0.0  # of the runs of signal that have ended
        self._current: LoginThread | None = None
        self._ended: list[LoginThread] = []  # that have not yet given their result
        self._since_happening = Stopwatch()
        self._since_question = Stopwatch()

    def changes(self) -> Generator[Presence]:
        """Yield each change. However it ends, it locks first and lets go of the source second."""
        with ExitStack() as stack:
            try:
                for _ in self._follow(self._stretches(stack)):
                    yield from self._new_changes()
            except (Exception, KeyboardInterrupt) as error:
                is_stopped = isinstance(error, CancelledError | KeyboardInterrupt)
                self._step(Stopped("It was stopped." if is_stopped else "There was an error."))
                yield from self._new_changes()
                raise
            finally:
                self._step(Stopped("It was stopped."))
                self._hear_ended_logins(_WIND_UP_S)

    @property
    def _seconds(self) -> float:
        return self._earlier_s + (self._wear.seconds if self._wear else 0.0)

    def _new_changes(self) -> Iterator[Presence]:
        while self._changes:
            yield self._changes.popleft()

    def _stretches(self, stack: ExitStack) -> Iterator[Segment | None]:
        if not self._source.live:
            return stack.enter_context(closing(Observed(self._source, self._cancel).segments()))
        self._reader = stack.enter_context(closing(SourceReader(self._source, self._cancel)))
        return self._reader.stretches()

    def _follow(self, stretches: Iterator[Segment | None]) -> Iterator[None]:
        """Follow the whole signal, and yield after each moment of it."""
        self._announce()
        for stretch in stretches:
            if stretch:
                yield from self._follow_stretch(stretch)
            is_up = self._seconds >= self._most_s
            self._happen(CameOff("The time is up." if is_up else "The signal stopped."))
            self._hear_logins(0.0)
            yield
            if is_up:
                return

    def _follow_stretch(self, segment: Segment) -> Iterator[None]:
        model = self._login.models.for_decisions(segment.header)
        blocks = self._until_time_is_up(segment.blocks)
        while True:
            self._earlier_s = self._seconds
            self._wear = Wear(Segment(segment.header, blocks), model, self._login.observer)
            try:
                for moment in self._wear.moments():
                    self._take(self._wear, moment)
                    yield
                return
            except FaultySignalError as error:  # the checks start afresh on what follows
                log.warning("%s", error)
                self._happen(CameOff("The signal became faulty."))
                yield

    def _until_time_is_up(self, blocks: Iterator[Block]) -> Iterator[Block]:
        for block in blocks:
            yield block
            if self._seconds >= self._most_s:
                return

    def _take(self, wear: Wear, moment: Moment) -> None:
        if moment.came_off:
            self._happen(CameOff("The headset came off."))
        self._happen(states.FreshSignal() if moment.is_worn else states.TimePassed(0.0))
        if self._current:
            self._current.give(moment.block)
        else:
            wear.hold(moment.block)
        if moment.ends_piece:
            self._judge_pieces(wear)
        self._hear_logins(len(moment.block.times) / wear.header.rate_hz)

    def _judge_pieces(self, wear: Wear) -> None:
        if wear.pieces.turned_to_noise():
            self._happen(states.Doubted("The signal is steady noise, not EEG."))
        elif self._state.phase is Phase.SETTLING and wear.shows_a_head():
            self._happen(states.HeadSeen())
        elif self._state.phase is Phase.UNLOCKED:
            assert self._current and self._current.check
            if reason := self._current.check.reason_to_lock(wear.pieces):
                self._happen(states.Doubted(reason))

    def _hear_logins(self, signal_s: float) -> None:
        """Take what the logins have to say, after so many more seconds of signal."""
        self._hear_ended_logins(0.0 if self._source.live else math.inf)
        waited = Stopwatch()
        while (login := self._current) and not login.has_caught_up:
            raise_if_cancelled(self._cancel)
            left_s = self._patience_s(signal_s) - waited.seconds
            match login.next_message(min(max(left_s, 0.0), _POLL_S)):
                case None if left_s <= _POLL_S:
                    return
                case None:
                    pass
                case Report() as report:
                    self._happen(report)
                case BaseException() as error:
                    raise error
                case event:
                    self._login.observer(event)

    def _patience_s(self, signal_s: float) -> float:
        """Return how long the login may take over this much signal, before more is read.

        A file, and a replay that runs fast, should give the answer that they would give in real
        time. So the login may keep step. But it gets less time than the signal itself lasted, and
        none while somebody is signed in or is typing, so a headset is never followed late.
        """
        if not self._source.live:
            return math.inf
        is_typing = self._state.phase is Phase.ASKING and self._since_question.seconds > _PROGRAM_S
        return 0.0 if is_typing or self._state.phase is Phase.UNLOCKED else signal_s / 2

    def _hear_ended_logins(self, patience_s: float) -> None:
        """Pass on how each login ended whose wearer has gone. It can no longer unlock."""
        waited = Stopwatch()
        while self._ended:
            left_s = max(patience_s - waited.seconds, 0.0)
            message = self._ended[0].next_message(min(left_s, _POLL_S))
            if isinstance(message, Result):
                self._login.observer(message)
            elif self._ended[0].is_done:
                del self._ended[0]
            elif message is None and not left_s:
                return

    def _happen(self, happening: Happening) -> None:
        """Take a step, after one for the time that has passed. Time stands still for a file."""
        if self._reader:
            passed_s = self._since_happening.seconds
            self._since_happening.restart()
            self._step(states.TimePassed(passed_s))
            if passed_s > LEASE_S:
                self._reader.skip_backlog()
        self._step(happening)

    def _step(self, happening: Happening) -> None:
        before = self._state
        self._state, actions = states.step(before, happening)
        for action in actions:
            self._act(action)
        if (self._state.phase, self._state.reason) != (before.phase, before.reason):
            self._announce()

    def _act(self, action: Action) -> None:
        state = self._state
        login = self._current
        claim = self._login.request.name
        match action:
            case Action.UNLOCK:
                self._commands.unlock(state.name or "")
                self._change(Presence("unlocked", state.name, self._rounded_s, state.reason))
            case Action.RENEW_LEASE:
                self._commands.renew()
            case Action.LOCK:
                self._commands.lock()
                self._change(Presence("locked", None, self._rounded_s, state.reason))
            case Action.TELL_OF_REFUSAL:
                self._commands.refuse()
            case Action.START_LOGIN if self._wear:
                self._start_login(self._wear)
            case Action.ASK_FOR_PIN if login and login.question:
                self._login.observer(login.question)
                self._since_question.restart()
                login.ask_for_pin()
            case Action.WITHDRAW_QUESTION:
                self._login.observer(PinWithdrawn(claim or ""))
            case Action.CONFIRM_WEARER if login:
                login.confirm()
            case Action.END_LOGIN if login:
                login.end()
                self._ended.append(login)
                self._current = None
            case Action.FORGET_SIGNAL if self._wear:
                self._wear.forget()

    @property
    def _rounded_s(self) -> float:
        return round(self._seconds, 2)

    def _start_login(self, wear: Wear) -> None:
        login, state = self._login, self._state
        if state.refusals:  # further tries share what one longer login could spend
            decision = wear.model.settings.decision
            share = share_of_minute((state.refusals + 1) * decision.attempt_s, decision)
            fmr = max(false_match_rate(login.request.fmr) * share, LOWEST_FMR)
            login = replace(login, request=replace(login.request, fmr=fmr))
        if not (callable(login.pin) or state.is_first_wearing):
            login = replace(login, pin="")
        held = wear.take_held()
        live = self._source.live
        self._current = LoginThread(state.login, login, wear.model, wear.header, live=live)
        # A prompt to blink means nothing to signal that has come already.
        self._current.start([] if login.request.challenge else held)

    def _change(self, presence: Presence) -> None:
        self._changes.append(presence)
        self._login.observer(presence)

    def _announce(self) -> None:
        phase = self._state.phase
        login = self._current
        wait_s = round(login.wait_s, 1) if login and phase is Phase.WAITING else None
        self._login.observer(WatchPhase(phase, self._state.reason, _ADVICE.get(phase, ""), wait_s))
