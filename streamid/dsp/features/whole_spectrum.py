"""Each electrode's log power, hertz by hertz."""

from dataclasses import dataclass

import numpy as np

from streamid.dsp import filters
from streamid.dsp.frames import Frames
from streamid.dsp.stats import Stats

HZ = tuple(map(float, range(4, 45)))


@dataclass(frozen=True)
class WholeSpectrum:
    """The log PSD of windows of 1 s, summed over those in which an electrode was good."""

    context_s: float = 1.0
    step_s: float = 0.27

    def __call__(self, frames: Frames) -> Stats:
        """Return sums shaped (electrodes, 1 + bins): the count, and then the sum at each of HZ."""
        kept = frames.every(self.step_s)
        logs = filters.log_power(frames.spectra(self.context_s, HZ, kept))
        good = frames.good(self.context_s)[kept]
        return Stats(np.column_stack([good.sum(axis=0), (logs * good[..., None]).sum(axis=0)]))
