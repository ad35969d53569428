"""Tell when a signal comes from another kind of device than the model knows.

With its channels in another order, another reference, added noise or another gain, everybody on a
device is unusual in the same way, and scorers take that for identity. Training alters real
recordings in those ways, and a linear discriminant on `Health.profile` recognises the result.
"""

from dataclasses import dataclass, field
from functools import cache

import numpy as np

from streamid.dsp.derivations import derivations
from streamid.dsp.frames import BASE_HZ
from streamid.dsp.health import Health
from streamid.model.settings import DeviceSettings
from streamid.recording import Array

CAUSES = (
    "its channels seem to be in another order, or to have another reference. If the order is "
    "wrong, give the true one with --channels",
    "it seems to have another reference electrode. Enrol eight or more people on this headset",
    "it has more noise than usual. Move away from other electronics",
    "its level, or its noise, is far from the usual. Check the unit in the app that streams it",
    "it seems to be filtered. Switch off the filters in the app that streams it",
)
ORDER, REFERENCE, NOISE, GAIN, FILTER = range(len(CAUSES))


def profile(health: Health) -> Array:
    """Return the part of `Health.profile` for the first group of electrodes, as a vector."""
    return np.ravel(health.profile[_first_group_rows(len(health.verdicts))])


@cache
def _first_group_rows(channels: int) -> Array:
    pairs = derivations(channels)
    inside = np.asarray(np.isin(pairs.electrodes, pairs.groups[0]).all(axis=1))
    return np.append(inside, inside[channels:])


def profile_size(channels: int) -> int:
    """Return the length of a `profile` on a montage with this many electrodes."""
    return len(derivations(channels).groups[0]) ** 2 * len(BASE_HZ)


@dataclass(frozen=True, eq=False)
class DeviceCheck:
    """The check models each kind of device as a Gaussian, all with one `covariance` (size, size).

    A known device lies at `mean` (size,), and the others are moved by `offsets` (devices, size).
    `causes` (devices,) index CAUSES.
    """

    mean: Array
    covariance: Array
    offsets: Array
    causes: Array
    _planes: dict[bytes, tuple[Array, Array]] = field(default_factory=dict, init=False, repr=False)

    def log_odds(self, found: Array) -> Array:
        """Return d' S^-1 (x - mean - d / 2) for each device, over a profile's known numbers."""
        known = np.isfinite(found)
        if (key := known.tobytes()) not in self._planes:
            offsets = self.offsets[:, known]
            weights = np.linalg.solve(self.covariance[np.ix_(known, known)], offsets.T).T
            self._planes[key] = weights, (weights * offsets).sum(axis=1) / 2
        weights, halfway = self._planes[key]
        return np.asarray(weights @ (found - self.mean)[known] - halfway)

    def cause(self, log_odds: Array, settings: DeviceSettings) -> str | None:
        """Return what seems odd, with its cure, or None unless it is sure of another device."""
        if not len(log_odds) or log_odds.max() + settings.log_prior_odds < settings.sure_log_odds:
            return None
        return CAUSES[self.causes[log_odds.argmax()]]


def margins(
    enrolled: Array, probe: Array, llr: Array, in_cohort: Array, settings: DeviceSettings
) -> Array:
    """Return the extra evidence (people,) that each comparison needs, from both `log_odds`.

    "Two strangers on one odd device" joins the hypothesis of different people, which divides the
    likelihood ratio by 1 + odds. Where n cohort members share that device they vouch for it: the
    evidence may be as high as (n - 1) / 2 log(1 + t^2 / (n - 1)), which bounds -log p of Student's
    t for this score among theirs.
    """
    if not len(probe):
        return np.zeros(len(llr))
    odds = (enrolled + probe) / 2 + settings.log_prior_odds
    needed = np.logaddexp(0, odds.max(axis=1))
    peers = in_cohort & (enrolled[:, probe.argmax()] > 0)
    if peers.sum() <= settings.least_peers or probe.max() <= 0:
        return np.asarray(needed)
    count = peers.sum() - peers
    mean = (llr[peers].sum() - llr * peers) / count
    variance = ((llr[peers] ** 2).sum() - llr**2 * peers - count * mean**2) / (count - 1)
    t_squared = np.maximum(llr - mean, 0) ** 2 / (variance * (1 + 1 / count) + 1e-9)
    vouched = (count - 1) / 2 * np.log1p(t_squared / (count - 1))
    return np.asarray(np.minimum(needed, np.maximum(llr - vouched, 0)))
