"""How unlike a model's training an enrolment is, and the extra evidence that this calls for.

Two people on a headset that the model never saw are unusual in the same way, which the scorers
take for identity. One enrolment cannot tell an unusual headset from an unusual head, so both pay.
"""

from collections.abc import Sequence
from functools import reduce
from operator import add

import numpy as np

from streamid.dsp.chunks import Chunk
from streamid.dsp.frames import BASE_HZ
from streamid.dsp.stats import mean_and_variance
from streamid.recording import Array

_MARGIN_PER_LOG_DISTANCE = 4.0
_LARGEST_MARGIN = 6.0
_SAMPLING_VARIANCE = 0.005  # of a mean phase in the shortest enrolment


def profile(chunks: Sequence[Chunk]) -> Array:
    """One sitting's `Health.profile`, as a vector."""
    return reduce(add, (chunk.health for chunk in chunks)).profile().ravel()


def typical(sums: Array) -> Array:
    """(2, ...) the mean and the variance, from the `known_moments` of profiles."""
    mean, variance = mean_and_variance(sums)
    return np.stack([mean, variance + _SAMPLING_VARIANCE])


def margin(enrolled: Array, usual: Array, channels: int) -> float:
    """Zero if both the levels and the phases lie as near the mean as training sittings do."""
    mean, variance = usual
    groups = np.split((enrolled - mean) ** 2 / variance, [channels * len(BASE_HZ)])
    distances = [np.nanmean(group) for group in groups if np.isfinite(group).any()]
    return min(_LARGEST_MARGIN, _MARGIN_PER_LOG_DISTANCE * float(np.log(max([1, *distances]))))
