"""Hold what listening to an attempt finds out, and overrule a result that may not stand."""

from dataclasses import dataclass, replace

from streamid.messages import Result
from streamid.store.people import Signal, User


@dataclass(frozen=True)
class Heard:
    """This is what listening found out.

    `result` rests on the EEG alone. The fields after `is_replay` are found only for a login that
    may learn.
    """

    result: Result
    matched: User | None = None  # whom the EEG let in, as they were enrolled at that moment
    missed_blinks: bool = False  # whether the challenge is why the EEG was refused
    is_replay: bool = False
    signal: Signal | None = None  # of the decision's window, if enough of it is usable
    is_confident: bool = False  # whether the match would pass a far stricter test too
    is_sound: bool = False  # whether the device is familiar, and any challenge was met
    taken_for: str | None = None  # whom a login without a name, at a lax rate, would let in


def overruled(result: Result, reason: str = "") -> Result:
    """Return the result as a refusal that names nobody. Its reason stays unless one is given."""
    return replace(result, outcome="reject", identity=None, by=None, reason=reason or result.reason)
