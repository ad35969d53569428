"""These embedders have no hidden variables. They turn a feature's sums into one long vector."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamid.dsp.derivations import Derivations, VectorPart
from streamid.recording import Array, Arrays
from streamid.scorers.base import ChunkStats, Layout, usable_derivations
from streamid.scorers.embedding import Embedder


@dataclass(frozen=True, eq=False)
class SpectralEmbedder(Embedder):
    """This embedder lays out the `parts` of `summarise` in a block per group of electrodes."""

    pairs: Derivations
    parts: Mapping[str, VectorPart]
    summarise: Callable[[Array], Arrays]

    def embed(self, chunk: ChunkStats) -> Array:
        """Return the vector (size,), with NaN for the numbers of a bad electrode."""
        found = self.summarise(chunk.stats.sums)
        table = np.concatenate([found[name] * p.scale for name, p in self.parts.items()], axis=1)
        table[~usable_derivations(self.pairs.electrodes, chunk.electrodes)] = np.nan
        return np.asarray(table[self._cells])

    @cached_property
    def layout(self) -> Layout:
        """Return the blocks, and each number's electrodes and frequency."""
        rows, columns = self._cells
        electrodes = self.pairs.electrodes[rows]
        parts = self.parts.values()
        groups = len(self.pairs.groups)
        edges = np.searchsorted(electrodes[:, 0] % groups, np.arange(groups + 1)).tolist()
        hz = np.concatenate([part.hz for part in parts])[columns]
        powers = np.array([part.is_power for part in parts for _ in part.hz])[columns]
        return Layout(tuple(map(slice, edges, edges[1:])), electrodes, hz, powers)

    @cached_property
    def _cells(self) -> tuple[Array, Array]:
        """Return the derivation and the column of each number, group by group."""
        pairs = self.pairs
        pairs_only = np.array([part.pairs_only for part in self.parts.values() for _ in part.hz])
        is_pair = pairs.electrodes[:, 0] != pairs.electrodes[:, 1]
        rows, columns = np.nonzero(is_pair[:, None] | ~pairs_only)
        order = np.argsort(pairs.electrodes[rows, 0] % len(pairs.groups), kind="stable")
        return rows[order], columns[order]
