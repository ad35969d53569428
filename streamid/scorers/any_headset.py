"""This feature and these embedders suit any montage, since they know no particular electrode."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamid.dsp import filters
from streamid.dsp.frames import Frames
from streamid.dsp.stats import Stats
from streamid.recording import Array
from streamid.scorers.base import ChunkStats, Layout, usable_derivations
from streamid.scorers.embedding import Embedder

HZ = tuple(map(float, range(4, 45)))


@dataclass(frozen=True)
class WholeSpectrum:
    """This feature sums the log PSD over the windows of 1 s in which an electrode was good."""

    context_s: float = 1.0
    step_s: float = 0.27

    def __call__(self, frames: Frames) -> Stats:
        """Return sums shaped (electrodes, 1 + bins): the count, and then the sum at each of HZ."""
        kept = frames.every(self.step_s)
        logs = filters.log_power(frames.spectra(self.context_s, HZ, kept))
        good = frames.good(self.context_s)[kept]
        return Stats(np.column_stack([good.sum(axis=0), (logs * good[..., None]).sum(axis=0)]))


@dataclass(frozen=True, eq=False)
class MeanSpectrum(Embedder):
    """This embedder puts each electrode's mean log PSD, end to end."""

    channels: int

    @cached_property
    def layout(self) -> Layout:
        """Return one block, with each number's electrode and frequency."""
        hz = np.tile(HZ, self.channels)
        electrodes = np.repeat(np.arange(self.channels), len(HZ))
        return Layout((slice(len(hz)),), np.column_stack([electrodes, electrodes]), hz)

    def embed(self, chunk: ChunkStats) -> Array:
        """Return a vector (channels * bins,), with NaN for an electrode that is not usable."""
        counts = chunk.stats.sums[:, 0] * chunk.electrodes
        return np.ravel(chunk.stats.sums[:, 1:] / np.where(counts > 0, counts, np.nan)[:, None])


@dataclass(frozen=True, eq=False)
class PairIVectors(Embedder):
    """This embedder makes an i-vector (Dehak et al. 2011) for each pair, all from one `matrix`.

    That is (components, d, rank), and `derivations` (pairs, 2) are the electrodes of each pair.
    """

    matrix: Array
    derivations: Array

    @property
    def layout(self) -> Layout:
        """Return one block for each pair."""
        return Layout.equal(self.matrix.shape[2], len(self.derivations))

    def embed(self, chunk: ChunkStats) -> Array:
        """Return w = (I + T' N T)^-1 T' F, from statistics shaped (pairs, components, 1 + d)."""
        counts, first = chunk.stats.sums[..., 0], chunk.stats.sums[..., 1:]
        products = self.matrix.swapaxes(1, 2) @ self.matrix
        precisions = np.eye(products.shape[1]) + np.tensordot(counts, products, 1)
        vectors = np.linalg.solve(precisions, np.tensordot(first, self.matrix, 2)[..., None])
        usable = usable_derivations(self.derivations, chunk.electrodes) & counts.any(axis=1)
        return np.where(usable[:, None, None], vectors, np.nan).ravel()
