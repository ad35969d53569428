"""Judge how well a Muse is fitted, from the signs that go with being recognised."""

from dataclasses import dataclass

import numpy as np

from streamid.dsp.derivations import derivations
from streamid.dsp.health import Health
from streamid.dsp.stats import ratio
from streamid.recording import Array

SIGNS = ("coupling", "good frames", "forehead level")
_FOREHEAD, _LEVEL_BINS = [1, 2], slice(2, 6)  # AF7 and AF8, at 8-17 Hz
_LEAST_COUPLING = 0.02


def signs(health: Health) -> Array:
    """Return the signs of a good fit, shaped (SIGNS,), for a Muse's four electrodes.

    Electrodes that sit well see the same sources, so their phases lock: the first sign is the log
    of the pairs' mean squared phase-locking value, less chance. The second is the share of good
    frames. The third is the log power of the louder forehead electrode, which a loose one raises.
    """
    level = health.mean_log_power[_FOREHEAD, _LEVEL_BINS].mean(axis=1).max()
    return np.array(
        [np.log(_coupling(health).mean() + _LEAST_COUPLING), health.good_share.mean(), level]
    )


def _coupling(health: Health) -> Array:
    """Return each pair's squared phase-locking value less chance, shaped (pairs,).

    It is 0 for a pair that is bad.
    """
    locking = (ratio(health.phase, health.paired[:, None]) ** 2).sum(axis=0).mean(axis=1)
    chance = ratio(np.array(health.settings.frames_per_independent), health.paired)
    working = derivations(4).usable(health.electrodes)[4:]
    return np.asarray(np.maximum(locking - chance, 0) * working)


@dataclass(frozen=True, eq=False)
class FitMeter:
    """The meter predicts an owner's evidence as `weights` @ `signs`.

    `quantiles` are those of that prediction over the calibration's attempts, evenly spaced from 0
    to 1.
    """

    weights: Array
    quantiles: Array

    def fit(self, health: Health) -> float:
        """Return the share of the calibration's attempts that were fitted worse than this."""
        shares = np.linspace(0, 1, len(self.quantiles))
        return float(np.interp(self.weights @ signs(health), self.quantiles, shares))


def worst_electrode(health: Health) -> int:
    """Return the electrode with the most bad frames.

    If none has many, return the one that is least coupled to the rest.
    """
    if health.good_share.min() < 0.8:
        return int(health.good_share.argmin())
    pairs = derivations(4)
    coupling = _coupling(health)
    totals = np.bincount(pairs.first, coupling, 4) + np.bincount(pairs.second, coupling, 4)
    # The ears are always more coupled than the forehead, so each is compared with its mirror image.
    return int(np.argmin((totals + _LEAST_COUPLING) / (totals[::-1] + _LEAST_COUPLING)))
