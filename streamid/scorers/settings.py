"""Scorers read these numbers when they enrol and score, beside each one's own `Recipe`.

A model stores them, as part of `model.settings.Settings`. Numbers that only shape the training are
not here, since the trained parameters already hold their effect.
"""

from dataclasses import dataclass, field

from streamid.dsp.settings import BandSettings

REFERENCE_S = 15.0
"""The length of the chunks that new models are trained on."""


@dataclass(frozen=True)
class PldaSettings:
    """These are the settings of the heavy-tailed PLDA, chosen on halves of enrolment sittings."""

    site_share: float = 0.3  # a site's variance, as a share of all the rest
    tail_freedom: float = 30.0  # of Student's t
    length_power: float = 0.25  # 0.5 would be full length normalisation
    refit_penalty: float = 2.0  # see `SittingPlda.score`
    softness: float = 5.0


@dataclass(frozen=True)
class ScorerSettings:
    """All of a model's scorers share these settings."""

    reference_s: float = REFERENCE_S  # the length of the chunks that are enrolled and pooled
    steady_share: float = 0.3  # of a sitting's chunks, in which an electrode must work to be used
    bands: BandSettings = field(default_factory=BandSettings)
    soft_limit: float = 2.0  # of each band-spectral number, in standard deviations
    plda: PldaSettings = field(default_factory=PldaSettings)
    own_iterations: int = 20  # of EM, for a mixture that is trained on one person alone
    own_floor: float = 0.05  # one person's few frames need a high floor under the variances
