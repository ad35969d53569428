"""This is the state machine of `watch`. It is pure: it reads no clock, no store and no signal.

A *wearing* lasts from putting the headset on until it comes off. docs/design.md has the table.
"""

from dataclasses import dataclass, replace
from enum import Enum, StrEnum, auto
from typing import TypeAlias

from streamid.limits import LEASE_S

MOST_TRIES = 3  # in one wearing, so that one stranger does not run everybody into the lock-out


class Phase(StrEnum):
    """The phase says where a watch stands. It is locked in every phase but one."""

    OFF = "off"  # nobody wears the headset
    SETTLING = "settling"  # it is worn, but the signal does not yet surely show a head
    LISTENING = "listening"  # a login is running
    ASKING = "asking"  # that login waits for the PIN
    WAITING = "waiting"  # the lock-out lasts
    GAVE_UP = "gave_up"  # this wearer has had all their tries
    UNLOCKED = "unlocked"
    ENDED = "ended"


@dataclass(frozen=True)
class State:
    """The state is all that a watch remembers."""

    phase: Phase = Phase.OFF
    reason: str = ""  # why it is in this phase
    login: int = 0  # the number of the latest login
    refusals: int = 0  # in this wearing
    is_first_wearing: bool = True
    silent_s: float = 0.0  # since the last fresh signal
    name: str | None = None  # who is signed in


@dataclass(frozen=True)
class TimePassed:
    """This many seconds went by, whether the process ran, hung or slept."""

    seconds: float


@dataclass(frozen=True)
class FreshSignal:
    """Signal came from a headset that is worn."""


@dataclass(frozen=True)
class HeadSeen:
    """The latest signal surely comes from a head."""


@dataclass(frozen=True)
class CameOff:
    """The contact broke, or the signal stopped."""

    reason: str


@dataclass(frozen=True)
class Doubted:
    """The contact held, but the signal is no longer that of this wearer."""

    reason: str


@dataclass(frozen=True)
class Stopped:
    """The watch has to end."""

    reason: str


class News(Enum):
    """A login can report these kinds of news."""

    PIN_NEEDED = auto()
    PIN_ANSWERED = auto()
    MATCHED = auto()  # and it waits to be told that the wearer is still there
    ACCEPTED = auto()
    REFUSED = auto()
    LOCKED_OUT = auto()
    TRY_AGAIN = auto()  # the lock-out is over, or the store was busy
    ERASED = auto()


@dataclass(frozen=True)
class Report:
    """A login reports. It runs in another thread, so its wearer may have gone meanwhile."""

    login: int
    news: News
    reason: str = ""
    name: str | None = None


Happening: TypeAlias = TimePassed | FreshSignal | HeadSeen | CameOff | Doubted | Stopped | Report


class Action(Enum):
    """An action is what the step function tells its caller to do."""

    START_LOGIN = auto()
    ASK_FOR_PIN = auto()
    WITHDRAW_QUESTION = auto()
    CONFIRM_WEARER = auto()  # the login may now be logged as accepted, and be learnt from
    END_LOGIN = auto()
    UNLOCK = auto()
    RENEW_LEASE = auto()
    LOCK = auto()
    TELL_OF_REFUSAL = auto()
    FORGET_SIGNAL = auto()


def step(state: State, happening: Happening) -> tuple[State, list[Action]]:
    """Return the state that follows a happening, and what has to be done about it."""
    match state.phase, happening:
        case Phase.ENDED, _:
            return state, []
        case _, Stopped(reason):
            return _end_wearing(state, Phase.ENDED, reason)
        case Phase.OFF, FreshSignal():
            return replace(state, phase=Phase.SETTLING, reason="", silent_s=0.0), []
        case Phase.OFF, _:
            return state, []
        case _, CameOff(reason):
            return _end_wearing(state, Phase.OFF, reason)
        case _, Doubted(reason):
            return _end_wearing(state, Phase.SETTLING, reason)
        case _, TimePassed(seconds) if state.silent_s + seconds > LEASE_S:
            return _end_wearing(state, Phase.OFF, "The signal stopped.")
        case _, TimePassed(seconds):
            return replace(state, silent_s=state.silent_s + seconds), []
        case Phase.UNLOCKED, FreshSignal():
            return replace(state, silent_s=0.0), [Action.RENEW_LEASE]
        case _, FreshSignal():
            return replace(state, silent_s=0.0), []
        case Phase.SETTLING, HeadSeen():
            listening = replace(state, phase=Phase.LISTENING, reason="", login=state.login + 1)
            return listening, [Action.START_LOGIN]
        case _, Report() as report if report.login == state.login:
            return _after_report(state, report)
    return state, []


def _after_report(state: State, report: Report) -> tuple[State, list[Action]]:
    """Take the step that follows a report of the present wearing's latest login."""
    told = replace(state, reason=report.reason)
    match state.phase, report.news:
        case Phase.LISTENING, News.PIN_NEEDED:
            return replace(told, phase=Phase.ASKING), [Action.ASK_FOR_PIN]
        case Phase.ASKING, News.PIN_ANSWERED:
            return replace(told, phase=Phase.LISTENING), []
        case Phase.LISTENING, News.MATCHED:
            return state, [Action.CONFIRM_WEARER]
        case Phase.LISTENING, News.ACCEPTED:
            return replace(told, phase=Phase.UNLOCKED, name=report.name), [Action.UNLOCK]
        case Phase.LISTENING, News.REFUSED:
            phase = Phase.SETTLING if state.refusals + 1 < MOST_TRIES else Phase.GAVE_UP
            refused = replace(told, phase=phase, refusals=state.refusals + 1)
            return refused, [Action.END_LOGIN, *_first_refusal(state)]
        case Phase.LISTENING, News.LOCKED_OUT:
            return replace(told, phase=Phase.WAITING), []
        case Phase.LISTENING | Phase.WAITING, News.TRY_AGAIN:
            return replace(told, phase=Phase.SETTLING), [Action.END_LOGIN]
        case Phase.UNLOCKED, News.ERASED:
            return _end_wearing(state, Phase.SETTLING, report.reason)
    return state, []


def _end_wearing(state: State, phase: Phase, reason: str) -> tuple[State, list[Action]]:
    """Undo all that belongs to this wearing. Only the count of logins outlasts it."""
    actions = [Action.END_LOGIN, Action.FORGET_SIGNAL]
    if state.phase is Phase.UNLOCKED:
        actions.append(Action.LOCK)
    elif state.phase is Phase.ASKING:
        actions.append(Action.WITHDRAW_QUESTION)
        if phase is not Phase.ENDED:  # they left without giving the PIN that they needed
            actions += _first_refusal(state)
    fresh = State(phase, reason, state.login, silent_s=state.silent_s)
    return replace(fresh, is_first_wearing=state.login == 0), actions


def _first_refusal(state: State) -> list[Action]:
    return [] if state.refusals else [Action.TELL_OF_REFUSAL]
