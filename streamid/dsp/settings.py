"""These settings decide what the signal path makes of the samples.

A model stores them, as part of `model.settings.Settings`, so a new default reaches new models only.
Unless a comment says otherwise, each was chosen with all Muse recordings of docs/accuracy.md in
view.
"""

from dataclasses import dataclass, field

from streamid.dsp.derivations import DENSE_FROM
from streamid.limits import BREAK_S, GAP_S


@dataclass(frozen=True)
class GapSettings:
    """These settings say how lost samples are found in the timestamps."""

    gap_s: float = GAP_S  # the shortest that shows through any jitter
    break_s: float = BREAK_S  # a longer gap ends the chunk
    finds_single_samples: bool = True  # where the clock has lately been exact
    least_lost_samples: float = 0.7  # on such a clock
    most_jitter_samples: float = 0.3  # of a clock that counts as exact
    memory_s: float = 2.0  # how far back jitter is looked for
    step_back_s: float = 0.5  # a clock that falls by more has been set back


@dataclass(frozen=True)
class RepairSettings:
    """These settings say how lost packets are filled in."""

    enabled: bool = True
    longest_hole_s: float = 0.15  # three of a Muse's packets
    context_s: float = 1.5  # of signal before the hole, to learn the filling from
    lag_s: float = 0.016  # differences over this long weigh 10-45 Hz most, and blinks little
    least_known_share: float = 0.3  # of the context, or there is too little to learn from
    most_neighbours: int = 7  # other electrodes to predict from
    rail_uv: float = 350.0  # a value that sticks this far from the median is clipping


@dataclass(frozen=True)
class VerdictSettings:
    """These settings say how a frame's fault is named.

    The levels are in a headset's `QualityLimits`.
    """

    stuck_s: float = 0.04  # a lost Muse packet is 47 ms of one value
    wide_swing_share: float = 0.25  # of the headset's largest swing; a smaller one is never clipped
    rail_samples: int = 3  # at the frame's own extreme, which show that it is clipped
    hum_crossings_per_s: float = 90.0  # 50 Hz crosses its middle 100 times a second
    hum_residue: float = 0.5  # the share of a humming frame that is left without the mains
    first_fast_bin: int = 6  # 19 Hz and up, where muscle and a loose electrode show


@dataclass(frozen=True)
class HealthSettings:
    """These settings say when an electrode counts as working, and a chunk as EEG."""

    least_good_share: float = 0.3  # of an electrode's frames
    steady_log_power: float = 0.35  # the log power of a random signal varies by 1.28
    restless_log_power: float = 1.7  # and that of slow EEG by more, with every blink
    # Two real chunks of 5 s in a hundred show no more coupling than chance. But their electrodes
    # differ in level, where those of noise stay within 0.4.
    telling_s: float = 9.5
    even_log_power: float = 0.6
    frames_per_independent: float = 2.0  # base frames overlap
    # A head's `burstiness` grows with the length of the signal, and that of noise does not. Quiet
    # EEG can look like noise for one chunk, so nothing shorter than `least_noise_s` is refused.
    head_burstiness: float = 6.0  # shows a head; it is also the least that 30 s must reach
    least_noise_s: float = 19.0


@dataclass(frozen=True)
class SignalSettings:
    """These settings cover the whole way from the samples to a chunk's frames and health."""

    gaps: GapSettings = field(default_factory=GapSettings)
    repair: RepairSettings = field(default_factory=RepairSettings)
    verdicts: VerdictSettings = field(default_factory=VerdictSettings)
    health: HealthSettings = field(default_factory=HealthSettings)


@dataclass(frozen=True)
class BandSettings:
    """These settings define the band-spectral feature."""

    window_s: float = 1.0
    step_s: float = 0.27
    edges_hz: tuple[int, ...] = (*range(1, 14), 15, 18, 21, 25, 30, 35, 40, 45)
    blink_bands: tuple[int, ...] = (1, 2, 3)  # 2-4 Hz
    floor_uv2_per_hz: float = 1e-3  # below a Muse's own noise, even at a fifth of its gain
    least_frames: int = 3
    dense_from: int = DENSE_FROM  # see `scored_derivations`
    # They weigh the parts of the vector against each other, in the order of `vector_parts`.
    scales: tuple[float, ...] = (0.7, 2.0, 1.0, 2.0, 1.5, 2.0, 2.0, 2.0, 2.0)
