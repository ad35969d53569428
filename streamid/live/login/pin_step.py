"""The PIN's part of one login."""

from dataclasses import replace
from typing import NamedTuple

from streamid import limits
from streamid.errors import LockedOutError
from streamid.live.login.guards import Guards
from streamid.live.login.request import Factors, LoginRequest, Pin
from streamid.messages import Observer, PinNeeded, Result
from streamid.store.pins import Pins, could_be_pin

_MOST_SLIPS = 10  # entries that could be no PIN; a function may give the same one for ever
_TOO_SHORT = f"A PIN has {limits.MIN_PIN_LENGTH} characters or more."
_WRONG = "The PIN is wrong."


class AfterPin(NamedTuple):
    """The result of the whole login, and whether that is because of a wrong PIN."""

    result: Result
    was_wrong: bool = False


def is_due(request: LoginRequest, by_eeg: Result) -> bool:
    """Whether the PIN can still change the outcome."""
    if request.factors is Factors.EEG_AND_PIN:
        return bool(by_eeg)
    return request.factors is Factors.EEG_OR_PIN and not by_eeg


def no_pin(name: str) -> str:
    """What to tell somebody who has none."""
    return f"{name} has no PIN. Set one with `streamid users pin NAME`."


def ask_for_pin(
    request: LoginRequest, by_eeg: Result, pin: Pin, pins: Pins, guards: Guards, observer: Observer
) -> AfterPin:
    """Raises LockedOutError while the wait after wrong PINs lasts."""
    name = request.name or ""
    refusal = replace(by_eeg, outcome="reject", identity=None, by=None) if by_eeg else by_eeg
    if not pins.has(name):
        return AfterPin(replace(refusal, advice=f"{by_eeg.advice} {no_pin(name)}".strip()))
    pins.check_lock(name)

    may_ask_again = callable(pin) and request.pin_tries > 1
    wrong, slips, amiss = 0, 0, ""
    while wrong < request.pin_tries and slips < _MOST_SLIPS:
        if callable(pin):
            observer(PinNeeded(name, _why(by_eeg), amiss))
        if not (given := pin() if callable(pin) else pin):
            break
        if could_be_pin(str(given)):
            guards.begin()
            if pins.verify(name, str(given)):
                return AfterPin(_accepted(by_eeg, name))
            wrong, amiss = wrong + 1, _WRONG
        else:
            slips, amiss = slips + 1, _TOO_SHORT
        if not may_ask_again or _is_barred(pins, name):
            break

    if amiss:
        reason = _WRONG if wrong else f"{_WRONG} {amiss}"
        failed = replace(refusal, outcome="reject", reason=reason, advice="Try again.")
        return AfterPin(failed, was_wrong=wrong > 0)
    if by_eeg:
        return AfterPin(
            replace(refusal, reason=f"The signal matches {name}, but no PIN was given.")
        )
    return AfterPin(refusal)


def _is_barred(pins: Pins, name: str) -> bool:
    try:
        pins.check_lock(name)
    except LockedOutError:
        return True
    return False


def _why(by_eeg: Result) -> str:
    if by_eeg:
        return "Your brainwaves match."
    if by_eeg.outcome == "no_signal":
        return "Your brainwaves could not be read."
    return "Your brainwaves were not recognised this time."


def _accepted(by_eeg: Result, name: str) -> Result:
    accepted = replace(by_eeg, outcome="accept", identity=name, advice="")
    if by_eeg:
        return replace(accepted, by="both", reason=f"The signal and the PIN match {name}.")
    return replace(accepted, by="pin", reason=f"The PIN matches {name}.")
