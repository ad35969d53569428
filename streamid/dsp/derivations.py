"""List the electrodes and the differences between them, in groups of at most four."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations

import numpy as np

from streamid.recording import Array

GROUP_SIZE = 4
DENSE_FROM = 9  # electrodes


@dataclass(frozen=True, eq=False)
class Derivations:
    """The derivations are each electrode against the reference, and then each pair within a group.

    Pairs grow with the square of the channels, so a larger montage is dealt into groups.
    """

    channels: int
    groups: tuple[tuple[int, ...], ...]
    first: Array  # (pairs,)
    second: Array  # (pairs,)

    @cached_property
    def electrodes(self) -> Array:
        """Return the two electrodes of each derivation, shaped (channels + pairs, 2).

        An electrode by itself is given twice.
        """
        alone = np.arange(self.channels)
        return np.column_stack([np.append(alone, self.first), np.append(alone, self.second)])

    def of(self, signals: Array) -> Array:
        """Map (frames, channels, ...) to (frames, channels + pairs, ...)."""
        return np.concatenate([signals, signals[:, self.first] - signals[:, self.second]], axis=1)

    def usable(self, good: Array) -> Array:
        """Map a mask (..., channels) to (..., channels + pairs)."""
        return np.concatenate([good, good[..., self.first] & good[..., self.second]], axis=-1)

    def cross(self, spectrum: Array) -> Array:
        """Return cross-spectra (frames, pairs, bins). Frames and bins may change places."""
        return np.asarray(spectrum[:, self.first] * spectrum[:, self.second].conj())

    def phase(self, spectrum: Array) -> Array:
        """Return C / |C|, shaped (frames, pairs, bins), so that every frame counts equally."""
        cross = self.cross(spectrum)
        return np.asarray(cross * (1 / (np.abs(cross) + 1e-3)))  # a complex division is slow

    def as_pairs(self, values: Array) -> Array:
        """Pad (frames, pairs, ...) with zeros in the electrodes' places."""
        blank = np.zeros((len(values), self.channels, *values.shape[2:]), values.dtype)
        return np.concatenate([blank, values], axis=1)


@dataclass(frozen=True)
class VectorPart:
    """A part is one kind of number, for each derivation or only for each pair, at each of `hz`."""

    hz: tuple[float, ...]
    pairs_only: bool = False
    is_power: bool = False  # a log power, which a gain shifts
    scale: float = 1.0


@cache
def derivations(channels: int, group_size: int = GROUP_SIZE) -> Derivations:
    """Return the groups and pairs of a montage with this many electrodes."""
    count = -(-channels // group_size)
    groups = tuple(tuple(range(start, channels, count)) for start in range(count))
    pairs = np.array([p for group in groups for p in combinations(group, 2)], int).reshape(-1, 2)
    return Derivations(channels, groups, pairs[:, 0], pairs[:, 1])


def scored_derivations(channels: int, dense_from: int = DENSE_FROM) -> Derivations:
    """Return the derivations that scorers read. A dense montage is dealt into groups of two.

    A back end's cost grows with the cube of a group's numbers, and a cap has signal to spare.
    """
    return derivations(channels, 2 if channels >= dense_from else GROUP_SIZE)
