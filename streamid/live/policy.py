"""What the caller asks of a decision."""

import math
from dataclasses import dataclass

from streamid import limits
from streamid.errors import InputError


@dataclass(frozen=True)
class Policy:
    """The options of one login or identification."""

    fmr: float = 0.01
    chunk_s: float = 15.0
    seconds: float | None = None  # of signal, at the most
    challenge: bool = False  # ask for blinks
    explain: bool = False  # report an `Explanation`
    adapt: bool = False  # keep a very confident login as a sitting
    allow_replay: bool = False
    lockout: bool = True
    needs_pin: bool = False  # as well as the EEG
    closed_set: bool = False  # assume that the wearer is enrolled

    def __post_init__(self) -> None:
        if not limits.MIN_CHUNK_S <= self.chunk_s <= limits.MAX_CHUNK_S:
            raise InputError(
                f"--chunk is from {limits.MIN_CHUNK_S:g} to {limits.MAX_CHUNK_S:g} seconds."
            )
        if self.seconds is not None and not limits.MIN_CHUNK_S <= self.seconds < math.inf:
            raise InputError(f"A decision needs at least {limits.MIN_CHUNK_S:g} seconds of signal.")
