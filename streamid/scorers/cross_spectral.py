"""The cross-spectral embedder: the sums of `dsp.cross_spectra` as one long vector."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamid.dsp.cross_spectra import PARTS, summarise
from streamid.dsp.derivations import derivations
from streamid.dsp.stats import Stats
from streamid.recording import Array
from streamid.scorers.base import Evidence, believed
from streamid.scorers.embedding import Layout


@dataclass(frozen=True, eq=False)
class CrossSpectral:
    """One block per group of four electrodes."""

    channels: int

    def accumulate(self, features: Stats) -> Stats:
        return features

    def embed(self, chunk: Evidence) -> Array:
        parts = summarise(chunk.stats.sums)
        table = np.concatenate([parts[name] for name in PARTS], axis=1)
        table[~believed(self._streams, chunk.electrodes)] = np.nan
        return np.asarray(table[self._cells])

    @cached_property
    def layout(self) -> Layout:
        streams, columns = self._cells
        electrodes = self._streams[streams]
        groups = len(derivations(self.channels).groups)
        edges = np.searchsorted(electrodes[:, 0] % groups, np.arange(groups + 1)).tolist()
        hz = np.concatenate([part.hz for part in PARTS.values()])[columns]
        powers = [name.endswith("power") for name, part in PARTS.items() for _ in part.hz]
        return Layout(
            tuple(map(slice, edges, edges[1:])), electrodes, hz, np.array(powers)[columns]
        )

    @cached_property
    def _streams(self) -> Array:
        pairs, alone = derivations(self.channels), np.arange(self.channels)
        return np.column_stack([np.append(alone, pairs.first), np.append(alone, pairs.second)])

    @cached_property
    def _cells(self) -> tuple[Array, Array]:
        """The stream and the column of each number, group by group."""
        pairs_only = np.concatenate([[part.pairs_only] * len(part.hz) for part in PARTS.values()])
        is_pair = self._streams[:, 0] != self._streams[:, 1]
        streams, columns = np.nonzero(is_pair[:, None] | ~pairs_only)
        groups = self._streams[streams, 0] % len(derivations(self.channels).groups)
        order = np.argsort(groups, kind="stable")
        return streams[order], columns[order]
