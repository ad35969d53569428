"""Ask for the PIN of one login, and check it."""

import math
from dataclasses import replace
from typing import NamedTuple

from streamid import limits
from streamid.live.login.guards import Guards
from streamid.live.login.heard import Heard, overruled
from streamid.live.login.request import Factors, LoginRequest, Pin
from streamid.messages import Observer, PinNeeded, PinWait, Result
from streamid.store.pins import Pins, could_be_pin

_MOST_SLIPS = 10  # entries that could be no PIN; a function may give the same one for ever
_TOO_SHORT = f"A PIN has {limits.MIN_PIN_LENGTH} characters or more."
_WRONG = "The PIN is wrong."


class AfterPin(NamedTuple):
    """This holds the result of the whole login, and says whether a wrong PIN caused it."""

    result: Result
    was_wrong: bool = False


def is_due(request: LoginRequest, by_eeg: Result) -> bool:
    """Return whether the PIN can still change the outcome."""
    if request.factors is Factors.EEG_AND_PIN:
        return bool(by_eeg)
    return request.factors is Factors.EEG_OR_PIN and not by_eeg


def no_pin(name: str) -> str:
    """Return what to tell somebody who has none."""
    return f"{name} has no PIN. Set one with `streamid users pin NAME`."


def ask_for_pin(
    request: LoginRequest, heard: Heard, pin: Pin, pins: Pins, guards: Guards, observer: Observer
) -> AfterPin:
    """Ask for the PIN and check it. Raise LockedOutError while the wait after wrong PINs lasts."""
    name = request.name or ""
    by_eeg = heard.result
    refusal = overruled(by_eeg) if by_eeg else by_eeg
    if not pins.has(name):
        return AfterPin(replace(refusal, advice=f"{by_eeg.advice} {no_pin(name)}".strip()))
    pins.check_lock(name)

    may_ask_again = callable(pin) and request.pin_tries > 1
    wrong = 0
    slips = 0
    amiss = ""
    while wrong < request.pin_tries and slips < _MOST_SLIPS:
        if callable(pin):
            observer(PinNeeded(name, _why(heard), amiss))
        if not (given := pin() if callable(pin) else pin):
            break
        if could_be_pin(str(given)):
            guards.begin()
            if pins.verify(name, str(given)):
                return AfterPin(_accepted(by_eeg, name))
            wrong += 1
            amiss = _WRONG
        else:
            slips += 1
            amiss = _TOO_SHORT
        if not may_ask_again or pins.wait_s(name):
            break

    if amiss:
        reason = _WRONG if wrong else f"{_WRONG} {amiss}"
        advice = "Try again."
        if wait_s := pins.wait_s(name):
            observer(PinWait(name, round(wait_s, 1)))
            advice = f"Too many PINs were wrong, so no PIN is accepted for {math.ceil(wait_s)} s."
        failed = replace(overruled(by_eeg, reason), advice=advice)
        return AfterPin(failed, was_wrong=wrong > 0)
    if by_eeg:
        return AfterPin(overruled(by_eeg, f"The signal matches {name}, but no PIN was given."))
    return AfterPin(refusal)


def _why(heard: Heard) -> str:
    if heard.result:
        return "Your brainwaves match."
    if heard.missed_blinks:
        return "Your blinks did not come when they were asked for."
    if heard.is_replay:
        return "This signal has been seen before."
    if heard.result.outcome == "no_signal":
        return "Your brainwaves could not be read."
    return "Your brainwaves were not recognised this time."


def _accepted(by_eeg: Result, name: str) -> Result:
    accepted = replace(by_eeg, outcome="accept", identity=name, advice="")
    if by_eeg:
        return replace(accepted, by="both", reason=f"The signal and the PIN match {name}.")
    return replace(accepted, by="pin", reason=f"The PIN matches {name}.")
