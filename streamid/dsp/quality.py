"""Give a verdict on the quality of every frame of every channel."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from streamid.dsp.settings import VerdictSettings
from streamid.recording import Array

RAIL_TOLERANCE = 0.01  # an Athena overshoots its rail, and then rests a few microvolts inside it


class Verdict(IntEnum):
    """A verdict says that one frame of one electrode is good, or else what is wrong with it."""

    GOOD = 0
    MISSING = 1
    FLAT = 2
    MAINS = 3
    CLIPPED = 4
    MOVEMENT = 5
    NOISY = 6


NOT_TOUCHING = [Verdict.FLAT, Verdict.MAINS, Verdict.CLIPPED]


@dataclass(frozen=True)
class QualityLimits:
    """These limits say where a frame stops being usable.

    The defaults suit a Muse, and let blinks through.
    """

    flat_uv: float = 0.5
    movement_uv: float = 150.0
    noisy_uv2_per_hz: float = 30.0
    swing_uv: float = 1400.0
    # How alike the channels of a worn headset are: see `Health.coupling`.
    least_coupling: float = 1.35
    most_coupling: float = 0.8

    @classmethod
    def scaled_to(cls, rms_uv: float, fast_psd: float, coupling: tuple[float, float]) -> Self:
        """Return the default limits, scaled from a Muse's median levels to another headset's."""
        muse = cls()
        gain = rms_uv / 8.6
        return cls(
            flat_uv=muse.flat_uv * min(gain, 1.0),
            movement_uv=muse.movement_uv * gain,
            noisy_uv2_per_hz=muse.noisy_uv2_per_hz * fast_psd / 0.5,
            swing_uv=muse.swing_uv * max(gain, 1.0),
            least_coupling=min(muse.least_coupling, 0.9 * coupling[0]),
            most_coupling=max(muse.most_coupling, (1 + coupling[1]) / 2),
        )


ANY_HEADSET = QualityLimits(0.3, 500.0, 400.0, 5000.0, most_coupling=0.97)
"""For a headset that nobody has trained on. Wet electrodes on the scalp read several times a Muse's
level, and share much of it."""

ANY_LEVEL = QualityLimits(1e-3, np.inf, np.inf, np.inf)


def fast_power(psd: Array, settings: VerdictSettings) -> Array:
    """Return the mean PSD (...) of the fast bins of base frames (..., bins)."""
    return np.asarray(psd[..., settings.first_fast_bin :].mean(axis=-1))


def judge(
    raw: Array,
    rms_uv: Array,
    psd: Array,
    rate_hz: float,
    limits: QualityLimits,
    settings: VerdictSettings,
) -> Array:
    """Return verdicts (frames, channels) from raw windows, and their RMS and PSD after filtering.

    Every app has its own offset and gain, so the rails are unknown: clipping shows as a wide
    swing that rests on its own extreme.
    """
    swing = np.ptp(raw, axis=-1)
    clipped, humming = np.zeros((2, *swing.shape), bool)
    wide = swing > limits.swing_uv * settings.wide_swing_share
    if wide.any():
        some = raw[wide]
        high = some.max(axis=1, keepdims=True)
        low = some.min(axis=1, keepdims=True)
        on_rail = np.maximum((some == high).sum(axis=1), (some == low).sum(axis=1))
        clipped[wide] = (swing[wide] > limits.swing_uv) | (on_rail >= settings.rail_samples)
        crossings_per_s = np.diff(some > (high + low) / 2).sum(axis=1) * rate_hz / some.shape[1]
        mostly_mains = rms_uv[wide] < settings.hum_residue * some.std(axis=1)
        humming[wide] = (crossings_per_s > settings.hum_crossings_per_s) & mostly_mains
    flat = rms_uv < limits.flat_uv
    run = round(settings.stuck_s * rate_hz)
    lost_packet = _has_run(raw, run) & ~flat & ~clipped
    if lost_packet.any():  # a run at a frame's own far extreme is the rail, and not the radio
        stuck = raw[lost_packet]
        extreme = np.abs(stuck).max(axis=1, keepdims=True)
        is_far = extreme[:, 0] > limits.swing_uv * settings.wide_swing_share
        on_rail = (np.abs(stuck) >= (1 - RAIL_TOLERANCE) * extreme).sum(axis=1)
        clipped[lost_packet] = is_far & (on_rail >= run)
        lost_packet &= ~clipped
    verdicts = np.zeros(swing.shape, np.int8)
    # A later finding overrides an earlier one.
    verdicts[fast_power(psd, settings) > limits.noisy_uv2_per_hz] = Verdict.NOISY
    verdicts[rms_uv > limits.movement_uv] = Verdict.MOVEMENT
    verdicts[clipped] = Verdict.CLIPPED
    verdicts[clipped & humming] = Verdict.MAINS
    verdicts[flat] = Verdict.FLAT
    verdicts[lost_packet | np.isnan(swing)] = Verdict.MISSING
    return verdicts


def _has_run(windows: Array, length: int) -> Array:
    """Return whether each window holds `length` equal samples in a row."""
    # All windows end to end, since NumPy is slow on many short rows.
    samples = windows.ravel()
    run = np.zeros(windows.shape, bool)
    flat = run.reshape(-1)
    np.equal(samples[1:], samples[:-1], out=flat[:-1])
    run[..., -1] = False
    covered = 1  # `flat` marks where this many equal steps begin; each pass doubles it
    while covered < length - 1:
        step = min(covered, length - 1 - covered)
        flat[:-step] &= flat[step:]
        covered += step
    return np.asarray(run.any(axis=-1))
