"""A request says what a login asks for. Its defaults stand here, and nowhere else."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import Any, TypeAlias

from streamid.errors import InputError

Pin: TypeAlias = Callable[[], str | None] | str
"""A function that asks for the PIN, and returns None if none is given; or the PIN itself."""


class Factors(StrEnum):
    """The factors say what lets somebody in."""

    EEG = "eeg"
    EEG_OR_PIN = "or_pin"
    EEG_AND_PIN = "and_pin"

    @classmethod
    def of(cls, *, or_pin: bool, and_pin: bool) -> "Factors":
        """Return the factors that the two options of these names ask for."""
        if or_pin and and_pin:
            raise InputError("Choose one of --or-pin and --and-pin.")
        if or_pin:
            return cls.EEG_OR_PIN
        return cls.EEG_AND_PIN if and_pin else cls.EEG


@dataclass(frozen=True)
class LoginRequest:
    """A request holds the options of `login` as one value, which a program can keep."""

    name: str | None = None
    factors: Factors = Factors.EEG
    fmr: float | str = 0.01
    timeout: float = 60.0
    chunk: float = 15.0
    challenge: bool = False
    adapt: bool = False
    allow_replay: bool = False
    explain: bool = False
    lockout: bool = True
    pin_tries: int = 1

    def keywords(self, pin: Pin | None = None) -> dict[str, Any]:
        """Return the arguments of `login` but its source.

        `pin` gives the PIN, if the factors need one.
        """
        keywords = asdict(self)
        if keywords.pop("factors") != Factors.EEG:
            keywords[str(self.factors)] = "" if pin is None else pin
        return keywords
