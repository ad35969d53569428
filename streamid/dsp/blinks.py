"""How large a blink is."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamid.dsp.montage import Montage
from streamid.dsp.stats import ratio
from streamid.errors import InputError
from streamid.recording import Array

_SMOOTHING_S = 0.1  # whole periods of both 50 and 60 Hz
_RISE_S, _FALL_S = 0.15, 0.2  # of a blink, either side of its peak
BEFORE_S, AFTER_S = _RISE_S + _SMOOTHING_S / 2, _FALL_S + _SMOOTHING_S / 2


def blink_weights(montage: Montage) -> Array:
    """(channels,) a derivation in which a blink is positive.

    A Muse's reference lies between the eyes, so there a blink is negative at the ears.
    """
    near, sign = (("TP",), -1) if montage.muse else (("Fp", "AF", "F"), 1)
    for letters in near:
        if any(chosen := [label.rstrip("0123456789zh") == letters for label in montage.labels]):
            return np.asarray(sign * np.array(chosen) / sum(chosen))
    raise InputError("--challenge needs a model with electrodes near the eyes, or a Muse's ears.")


def blink_size(signal: Array, rate_hz: float) -> float:
    """The largest min(x(t) - x(t - rise), x(t) - x(t + fall)) in uV, with x (samples,) smoothed.

    A step or a drift lacks one of the two flanks. The peak t lies at least BEFORE_S from the start
    and AFTER_S from the end. NaN is a lost sample.
    """
    windows = sliding_window_view(signal, round(_SMOOTHING_S * rate_hz))
    smooth = ratio(np.nansum(windows, axis=1), np.isfinite(windows).sum(axis=1))
    rise, fall = round(_RISE_S * rate_hz), round(_FALL_S * rate_hz)
    flanks = np.maximum(smooth[: -rise - fall], smooth[rise + fall :])
    return float((smooth[rise:-fall] - flanks).max())
