"""What a calibration is given, and what it gives back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from streamid.dsp.health import Health
from streamid.recording import Array, Arrays


@dataclass(frozen=True, eq=False)
class Enrolments:
    """What a calibration knows of some enrolled people, apart from their templates."""

    electrodes: Array  # (people, channels) which ones worked
    sittings: Array  # (people,)
    spectra_db: Array  # (people, channels, bins) NaN for an electrode that never worked
    traits: Array  # (people, ...) from `Calibration.traits`
    in_cohort: Array  # (people,)
    shifts: Array  # (people, scorers) from `Calibration.shifts`

    def only(self, people: Array) -> "Enrolments":
        return Enrolments(*(column[people] for column in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Trial:
    """One probe against some enrolled people."""

    raw: Array  # (people, scorers)
    enrolments: Enrolments
    electrodes: Array  # (channels,) which ones worked in the probe
    seconds: float  # of usable signal in the probe


class Scores(NamedTuple):
    """Each is (people,)."""

    llr: Array
    conditions: Array  # what the threshold depends on, in the calibration's own terms
    margins: Array  # evidence needed beyond the threshold

    def only(self, people: Array) -> "Scores":
        return Scores(*(column[people] for column in self))


class Calibration(Protocol):
    """From raw scores to log-likelihood ratios, and from a false-match rate to a threshold."""

    @property
    def pairs(self) -> int:
        """How many pairs of different people it was measured on."""

    def traits(self, sittings: Sequence[Health]) -> Array:
        """What to keep of a person's sittings, beside the scorers' templates."""

    def shifts(self, mutual: Array, counted: Array) -> Array:
        """(people, scorers) from templates' raw scores (people, members, scorers) against the
        cohort's, of which (people, members) count. NaN where a scorer has none."""

    def scores(self, trial: Trial, probe: Health) -> Scores: ...

    def thresholds(self, scores: Scores, rate: float, chunk_s: float) -> Array:
        """(people,) for one person and one minute, margins apart."""

    def oddity(self, signal: Health) -> str | None:
        """Why this signal is not what the model knows, and the cure; None if it is."""

    def typical_log_power(self, channels: int) -> Array:
        """(electrodes, bins) the training sittings' mean, for the first group of electrodes."""

    def arrays(self) -> Arrays: ...
