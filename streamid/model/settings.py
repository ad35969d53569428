"""These settings hold the tuned numbers on which scores and thresholds depend.

Each model stores its own, so changing a default here never changes what a stored model says.
`released_settings` has the values of the formats that stored none. The defaults were chosen on the
laboratories of docs/accuracy.md.

These bring no clear gain in whole logins, and so have no setting: dividing by the cohort's
variance, an LDA for each subset of electrodes, mirroring left and right, matrix logarithms of the
cross-spectra, calibration weights without priors, a cohort's offset from kernel regression, the
level or the fit as inputs to the calibration, and the cross-spectral scorer in the default.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, TypeVar

from streamid.dsp.settings import SignalSettings
from streamid.scorers.settings import ScorerSettings

Group = TypeVar("Group")

ATTEMPT_S = 60.0
"""The length of the attempt that new models are calibrated for."""


@dataclass(frozen=True)
class CohortSettings:
    """These settings say how other enrolled people's scores are subtracted."""

    most_members: int = 32  # the mean of more would hardly move
    prior_members: int = 2  # the model's own impostor mean counts as this many
    largest_deviation: float = 2.0  # from the median, in impostors' standard deviations


@dataclass(frozen=True)
class DeviceSettings:
    """These settings say how an unfamiliar device raises the threshold."""

    log_prior_odds: float = -5.0  # of each kind of odd device
    # Real sittings have heavy tails. Below these odds it may raise a threshold, but says nothing.
    sure_log_odds: float = 20.0
    least_peers: int = 5  # more people than this on one odd device can vouch for it


@dataclass(frozen=True)
class CalibrationSettings:
    """These settings say how raw scores become evidence."""

    cohort: CohortSettings = field(default_factory=CohortSettings)
    devices: DeviceSettings = field(default_factory=DeviceSettings)
    shortest_s: float = 5.0  # the range of the quality measure of length
    longest_s: float = ATTEMPT_S
    most_sittings: int = 5  # the calibration data have no more
    slow_chunk_s: float = 15.0  # shorter chunks give more looks, and have their own thresholds
    no_match: float = -50.0  # the score with too few working electrodes in common
    shortlist: int = 256  # enough to keep the leader of 10,000; see docs/performance.md


@dataclass(frozen=True)
class DecisionSettings:
    """These settings say how evidence becomes a running decision."""

    attempt_s: float = ATTEMPT_S  # how much signal is pooled
    first_share: float = 0.9  # of the false-match rate, spent on the first `attempt_s`
    leaders: int = 10  # people whose pooled score is worked out, where no name is claimed
    surely_not: float = -4.6  # evidence of 100 to 1 against
    sure_after_s: float = 30.0  # two default chunks, so that one bad chunk rejects nobody
    weak_fmr: float = 0.1  # a named wearer's chunk is weak if it fails even at this rate,
    weak_lag: float = 1.0  # or lies this far behind somebody else's
    other_gain_db: float = 8.0  # apps' units differ by more, and one person's sittings by less
    # In a closed set, the leader is named once they are this many times as likely as the runner-up.
    lead_odds: float = 6.0
    # The headset has changed heads if one chunk makes the named person this much less likely.
    hardly_likely: float = 0.05


@dataclass(frozen=True)
class Settings:
    """These are all the settings of a model, in the order of the signal path."""

    signal: SignalSettings = field(default_factory=SignalSettings)
    scorers: ScorerSettings = field(default_factory=ScorerSettings)
    calibration: CalibrationSettings = field(default_factory=CalibrationSettings)
    decision: DecisionSettings = field(default_factory=DecisionSettings)


def from_stored(group: type[Group], stored: Mapping[str, Any]) -> Group:
    """Return the inverse of `asdict`.

    A missing value raises KeyError, and never becomes a default.
    """
    defaults: Any = group()
    values = {}
    for name in (each.name for each in fields(defaults)):
        default = getattr(defaults, name)
        if is_dataclass(default):
            values[name] = from_stored(type(default), stored[name])
        else:
            values[name] = type(default)(stored[name])
    return group(**values)
