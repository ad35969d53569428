"""The values that every layer passes around. Samples are microvolts, shaped (time, channel)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from streamid import limits
from streamid.errors import InputError

Array: TypeAlias = NDArray[Any]
Arrays: TypeAlias = dict[str, Array]


@dataclass(frozen=True)
class Header:
    """What a source says about itself. An unlabelled channel has the label ''."""

    name: str
    rate_hz: float
    labels: tuple[str, ...]
    recorded: float | None = None  # Unix time, if a file tells when

    def __post_init__(self) -> None:
        if not 0 < len(self.labels) <= limits.MAX_CHANNELS:
            raise InputError(
                f"{self.name} has {len(self.labels)} channels; "
                f"streamid reads 1 to {limits.MAX_CHANNELS}."
            )
        if not 0 < self.rate_hz <= limits.MAX_RATE_HZ:
            raise InputError(
                f"{self.name} states a rate of {self.rate_hz:g} Hz; give the true one "
                f"(at most {limits.MAX_RATE_HZ:g}) with --rate."
            )

    def relabelled(self, labels: Sequence[str] | None) -> Self:
        """Name the first channels in order; any further ones become unlabelled."""
        if not labels:
            return self
        spare = len(self.labels) - len(labels)
        if spare < 0:
            raise InputError(
                f"--channels names {len(labels)} channels, but {self.name} has {len(self.labels)}."
            )
        return replace(self, labels=(*labels, *[""] * spare))


class Block(NamedTuple):
    """Consecutive float32 samples, and their timestamps in seconds on any clock."""

    samples: Array
    times: Array


class Marker(NamedTuple):
    """A cue or an annotation. `onset_s` counts from the recording's first timestamp."""

    onset_s: float
    duration_s: float
    label: str
    channel: str = ""  # '' means every channel


@dataclass(frozen=True, eq=False)
class Recording:
    """A whole signal in memory."""

    header: Header
    samples: Array
    times: Array
    markers: tuple[Marker, ...] = ()
    layout: str = ""  # of the file that it was read from
    assumed: tuple[str, ...] = ()  # in reading it

    @classmethod
    def regular(cls, header: Header, samples: Array) -> Self:
        """A recording without gaps."""
        times = np.arange(len(samples)) / header.rate_hz
        return cls(header, samples.astype(np.float32), times)

    @classmethod
    def joined(cls, header: Header, blocks: Sequence[Block]) -> Self:
        """The recording that these blocks make up."""
        samples, times = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
        return cls(header, samples, times)

    @property
    def seconds(self) -> float:
        """Seconds of signal, not counting gaps."""
        return len(self.samples) / self.header.rate_hz

    def blocks(self, size: int | None = None) -> Iterator[Block]:
        """Cut into blocks of `size` samples, five seconds by default."""
        size = size or max(1, round(5 * self.header.rate_hz))
        for start in range(0, len(self.samples), size):
            yield Block(self.samples[start : start + size], self.times[start : start + size])

    def between(self, start_s: float, stop_s: float) -> Self:
        """The samples stamped in [start_s, stop_s) after the first one, without markers."""
        elapsed = self.times - self.times[0]
        kept = (elapsed >= start_s) & (elapsed < stop_s)
        return replace(self, samples=self.samples[kept], times=self.times[kept], markers=())
