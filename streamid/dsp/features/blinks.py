"""Find blinks, and measure their size."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamid.dsp.montage import Montage
from streamid.dsp.stats import ratio
from streamid.errors import InputError
from streamid.recording import Array

_SMOOTHING_S = 0.1  # whole periods of both 50 and 60 Hz
_RISE_S, _FALL_S = 0.15, 0.2  # of a blink, either side of its peak
_APART_S = 0.1  # a peak is the highest point within this long
_LEAST_UV = 18.0  # under the faintest blinks of the recordings in tools/measure/challenge.py

SETTLING_S = _FALL_S + _APART_S + _SMOOTHING_S / 2
"""How much signal `blink_peaks` needs on either side of a peak."""


def blink_weights(montage: Montage) -> Array:
    """Return the weights (channels,) of a derivation in which a blink is positive.

    A Muse's reference lies between the eyes, so there a blink is negative at the ears.
    """
    near, sign = (("TP",), -1) if montage.muse else (("Fp", "AF", "F"), 1)
    for letters in near:
        if any(chosen := [label.rstrip("0123456789zh") == letters for label in montage.labels]):
            return np.asarray(sign * np.array(chosen) / sum(chosen))
    raise InputError("--challenge needs a model with electrodes near the eyes, or a Muse's ears.")


def blink_peaks(signal: Array, rate_hz: float) -> tuple[Array, Array]:
    """Return the times (peaks,) in seconds and the sizes in uV of whatever may be a blink.

    With x the smoothed `signal` (samples,), these are the local maxima of
    min(x(t) - x(t - rise), x(t) - x(t + fall)). A step or a drift lacks one of the two flanks.
    NaN is a lost sample.
    """
    width, rise, fall, apart = (
        round(seconds * rate_hz) for seconds in (_SMOOTHING_S, _RISE_S, _FALL_S, _APART_S)
    )
    windows = sliding_window_view(signal, width)
    smooth = ratio(np.nansum(windows, axis=1), np.isfinite(windows).sum(axis=1))
    bump = smooth[rise:-fall] - np.maximum(smooth[: -rise - fall], smooth[rise + fall :])
    around = sliding_window_view(bump, 2 * apart + 1)
    peaks = np.flatnonzero((around.argmax(axis=1) == apart) & (around[:, apart] > _LEAST_UV))
    return (peaks + apart + rise + width / 2) / rate_hz, around[peaks, apart]
