"""A GMM supervector is a chunk's MAP-adapted means, end to end (Campbell et al. 2006)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamid.dsp.derivations import scored_derivations
from streamid.dsp.stats import Stats
from streamid.recording import Array
from streamid.scorers.base import ChunkStats, Layout, usable_derivations
from streamid.scorers.mixture import Mixture, baum_welch


@dataclass(frozen=True, eq=False)
class Supervector:
    """This embedder makes GMM supervectors.

    `background` has a mixture for each of `derivations` (pairs, 2), and `hz` (d,) is the frequency
    of each number of a frame.
    """

    background: Mixture
    derivations: Array
    hz: Array
    relevance: float
    channels: int

    @cached_property
    def layout(self) -> Layout:
        """Return one block for each group of electrodes."""
        per_pair = self.background.means[0].size
        electrodes = np.repeat(self.derivations, per_pair, axis=0)
        group = electrodes[:, 0] % len(scored_derivations(self.channels).groups)
        edges = [0, *(1 + np.flatnonzero(np.diff(group))).tolist(), len(group)]
        hz = np.resize(self.hz, len(group))
        return Layout(tuple(map(slice, edges, edges[1:])), electrodes, hz, np.zeros(len(hz), bool))

    def accumulate(self, features: Stats) -> Stats:
        """Return the Baum-Welch statistics of each pair."""
        return Stats(baum_welch(self.background, features.rows))

    def embed(self, chunk: ChunkStats) -> Array:
        """Return sqrt(w) F / (N + r) for each component of each pair, or NaN for an unusable pair.

        F / (N + r) is how far MAP adaptation with relevance r moves the component's mean, in
        standard deviations (Reynolds et al. 2000), and w is its weight.
        """
        counts, first = chunk.stats.sums[..., :1], chunk.stats.sums[..., 1:]
        shifts = first / (counts + self.relevance) * np.sqrt(self.background.weights)[..., None]
        usable = usable_derivations(self.derivations, chunk.electrodes) & counts.any(axis=(1, 2))
        return np.where(usable[:, None, None], shifts, np.nan).ravel()
