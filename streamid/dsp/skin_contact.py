"""Tell from the frames whether a headset touches a head. This is what "came off" means."""

import numpy as np

from streamid import limits
from streamid.dsp.frames import FRAME_S, HOP_S, Frames, frame_ends
from streamid.dsp.quality import NOT_TOUCHING, Verdict
from streamid.recording import Array

_OFF_S = limits.BREAK_S - FRAME_S - 2 * HOP_S  # of the frames that lie wholly within a break
_HUM_UV = 100.0  # the RMS of a frame that is mostly mains
_HUM_RESIDUE = 0.25  # the share of that RMS which is left without the mains


class SkinContact:
    """This follows the contact through one run of signal. To change heads, a headset must come off.

    It has come off once, for about BREAK_S, no electrode was good and at least half of them were
    flat, on a rail, missing or all hum. It is on again as soon as one electrode is good.
    """

    def __init__(self) -> None:
        self.is_on = False
        self.times_off = 0  # how often it has gone from on to off
        self._off_s = 0.0

    def look_at(self, frames: Frames) -> None:
        """Take in the next frames."""
        good, loose = _good_and_loose(frames)
        for good_count, loose_share in zip(good.sum(axis=1), loose.mean(axis=1), strict=True):
            is_off = not good_count and loose_share >= 0.5
            self._off_s = self._off_s + HOP_S if is_off else 0.0
            if good_count:
                self.is_on = True
            elif self.is_on and self._off_s >= _OFF_S:
                self.is_on = False
                self.times_off += 1


def _good_and_loose(frames: Frames) -> tuple[Array, Array]:
    """Return two masks (frames, channels): where an electrode is good, and where it is loose."""
    raw_uv = frames.windows(FRAME_S, frame_ends(frames.numbers, frames.rate_hz)).std(axis=-1)
    only_hum = (raw_uv > _HUM_UV) & (frames.rms_uv < _HUM_RESIDUE * raw_uv)
    loose = only_hum | np.isin(frames.verdicts, [*NOT_TOUCHING, Verdict.MISSING])
    return (frames.verdicts == Verdict.GOOD) & ~only_hum, loose
