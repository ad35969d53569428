"""Score labels against annotations, by 1 s epoch."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from streamid.errors import InputError
from streamid.events.tracks import Channels
from streamid.messages import Event
from streamid.recording import Marker

UNLABELLED = "(none)"


@dataclass(frozen=True)
class Confusion(Event):
    """This event compares labels with annotations.

    `matrix` counts epochs, with a row for each annotated class and a column for each label given.
    """

    event = "confusion"
    classes: list[str]
    matrix: list[list[int]]
    sensitivity: dict[str, float]
    mean_sensitivity: float

    @classmethod
    def of(cls, pairs: Counter[tuple[str, str]]) -> Self:
        """Return the matrix and the sensitivities, from counts of annotated and labelled class."""
        if not pairs:
            raise InputError("No annotation covers the middle of a one-second epoch.")
        classes = sorted({name for pair in pairs for name in pair})
        matrix = [[pairs[truth, given] for given in classes] for truth in classes]
        rows = enumerate(zip(classes, matrix, strict=True))
        sensitivity = {name: row[at] / sum(row) for at, (name, row) in rows if sum(row)}
        return cls(classes, matrix, sensitivity, float(np.mean(list(sensitivity.values()))))


def epoch_pairs(
    truth: Sequence[Marker], given: Sequence[Marker], channels: Channels
) -> Counter[tuple[str, str]]:
    """Return what each side says at the middle of every annotated epoch.

    An annotation for one channel is held against that channel's labels, if there are any; one for
    all channels, against the labels for all, or else against each channel's.
    """

    def by_epoch(markers: Sequence[Marker]) -> dict[tuple[int | None, int], str]:
        return {
            (channel, epoch): marker.label
            for marker in markers
            for channel in (channels.matching(marker.channel) if marker.channel else [None])
            for epoch in range(*(int(np.ceil(t - 0.5)) for t in (marker[0], marker[0] + marker[1])))
        }

    labels = by_epoch(given)
    pairs = Counter[tuple[str, str]]()
    together = not given or any(not marker.channel for marker in given)
    for (channel, epoch), wanted in by_epoch(truth).items():
        for at in [channel] if channel is not None or together else range(len(channels.names)):
            pairs[wanted, labels.get((at, epoch), labels.get((None, epoch), UNLABELLED))] += 1
    return pairs
