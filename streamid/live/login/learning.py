"""Decide which logins are kept as one more sitting."""

from dataclasses import replace

from streamid.live.login.heard import Heard
from streamid.live.login.request import Factors, LoginRequest
from streamid.messages import Result
from streamid.store.people import MOST_ADAPTED, Signal, User, days_of, iso_date, local_day

_LAXEST_FMR = 0.01


def may_learn(request: LoginRequest) -> bool:
    """Return whether anything could be kept of such a login."""
    return request.adapt or request.factors is not Factors.EEG


def sitting_to_keep(
    request: LoginRequest, heard: Heard, result: Result, person: User, now: float
) -> Signal | None:
    """Return what to learn from a login that ended with `result`, at the Unix time `now`.

    Whatever a PIN vouches for is kept, if it is fit to learn from. Without a PIN, a lucky impostor
    could be learnt. So that takes a good reason, happens once a day at most, and never displaces
    what a PIN vouched for.
    """
    if result.identity != person.name or heard.signal is None:
        return None
    if heard.is_replay or not heard.is_sound or heard.taken_for not in (None, person.name):
        return None
    signal = replace(heard.signal, time=now)
    if result.by != "eeg":
        return replace(signal, vouched=True)

    is_wanted = request.adapt and heard.is_confident
    if request.factors is Factors.EEG_OR_PIN and person.has_pin and result.fmr <= _LAXEST_FMR:
        recorded_on = local_day(iso_date(signal.recorded or now))
        is_wanted = is_wanted or recorded_on not in days_of(person.sittings)
    return signal if is_wanted and _has_room_for_unvouched(person, now) else None


def _has_room_for_unvouched(person: User, now: float) -> bool:
    """Return whether a sitting that no PIN vouches for may be kept.

    Days count by this computer's clock here, since a file can state any date.
    """
    unvouched = [each for each in person.sittings if each.adapted and not each.vouched]
    if local_day(iso_date(now)) in {local_day(each.date) for each in unvouched}:
        return False
    return sum(each.vouched for each in person.sittings) < MOST_ADAPTED
