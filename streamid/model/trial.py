"""These values go into a calibration and come out of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from streamid.dsp.health import Health
from streamid.model.unnamed import UnnamedRule
from streamid.recording import Array, Arrays


@dataclass(frozen=True, eq=False)
class Enrolments:
    """This is what a calibration knows of some enrolled people, apart from their templates."""

    electrodes: Array  # (people, channels) which ones worked
    sittings: Array  # (people,)
    spectra_db: Array  # (people, channels, bins) NaN for an electrode that never worked
    oddness: Array  # (people, ...) from `Calibration.oddness`
    in_cohort: Array  # (people,)
    cohort_offsets: Array  # (people, scorers) from `Calibration.enrolment_offsets`

    def only(self, people: Array) -> "Enrolments":
        """Return the part that belongs to the people at these places."""
        return Enrolments(*(column[people] for column in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Trial:
    """A trial holds the raw scores of one probe against some enrolled people."""

    raw: Array  # (people, scorers)
    enrolments: Enrolments
    electrodes: Array  # (channels,) which ones worked in the probe
    seconds: float  # of usable signal in the probe


class Scores(NamedTuple):
    """These are the calibrated scores of one trial. The first axis of each field is the person."""

    llr: Array
    conditions: Array  # what the threshold depends on, in the calibration's own terms
    margins: Array  # evidence needed beyond the threshold
    by_scorer: Array  # (people, scorers) each one's own score, before they are fused

    def only(self, people: Array) -> "Scores":
        """Return the part that belongs to the people at these places."""
        return Scores(*(column.take(people, axis=0) for column in self))


class Calibration(Protocol):
    """A calibration turns raw scores into log-likelihood ratios, and rates into thresholds."""

    @property
    def pairs(self) -> int:
        """Return how many pairs of different people it was measured on."""

    @property
    def least_people(self) -> int:
        """Return how many a gallery needs for a login's threshold to hold."""

    @property
    def unnamed(self) -> UnnamedRule | None:
        """Return the rule for a decision without a name, or None to share the rate out evenly."""

    @property
    def sharpness(self) -> float:
        """Return the factor that turns log-likelihood ratios into a closed set's probabilities."""

    def bounded(self, llr: Array) -> Array:
        """Return log-likelihood ratios as they may be reported. It keeps their order."""

    def shares(self, condition: float) -> Array:
        """Return each scorer's share of the fused score, for one of `Scores.conditions`."""

    def oddness(self, sittings: Sequence[Health]) -> Array:
        """Return how unlike the training signal a person's sittings are.

        Their template keeps this.
        """

    def enrolment_offsets(self, between: Array, counted: Array) -> Array:
        """Return the Z-norm offsets, shaped (people, scorers, ...).

        They are NaN for a scorer that cannot compare templates.

        `between` (people, members, scorers) are raw scores of templates against the cohort's, and
        `counted` (people, members) leaves out each person's own.
        """

    def scores(self, trial: Trial, probe: Health) -> Scores:
        """Return each person's log-likelihood ratio, and what their threshold depends on."""

    def thresholds(self, scores: Scores, rate: float, chunk_s: float) -> Array:
        """Return each person's threshold for one minute, without the margins."""

    def device_warning(self, signal: Health) -> str | None:
        """Return why this signal is not what the model knows, and the cure, or None if it is."""

    def typical_log_power(self, channels: int) -> Array | None:
        """Return any mean of the training sittings (electrodes, bins), for the first group."""

    def arrays(self) -> Arrays:
        """Return the parameters as they are stored."""
