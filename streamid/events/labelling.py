"""Decode a recording into events, or name them as they happen."""

import io
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Self

import numpy as np

from streamid.events.model import EventModel
from streamid.events.tracks import Channels, Tracks
from streamid.io import archive
from streamid.io.checks.integrity import in_seconds
from streamid.io.sources import Segment
from streamid.io.tables import spreadsheet_safe
from streamid.live.pipeline import Pipeline
from streamid.messages import Event, Observer
from streamid.recording import Array, Block, Marker

_LIVE_WINDOW_S = 6
_BRIDGED_S = 2.5


@dataclass(frozen=True)
class Label(Event):
    """This event names what happened. `channel` is null where the channels were taken together."""

    event = "label"
    onset: float
    duration: float
    label: str
    posterior: float
    channel: str | None = None

    def marker(self) -> Marker:
        """Return the label as an annotation."""
        return Marker(self.onset, self.duration, self.label, self.channel or "")


@dataclass(frozen=True, eq=False)
class Decoding:
    """A decoding gives the class of each frame of each channel of a recording."""

    classes: tuple[str, ...]
    tracks: Tracks
    paths: Array  # (frames, channels)
    posteriors: Array  # (frames, channels, classes)

    @classmethod
    def of(cls, model: EventModel, tracks: Tracks) -> Self:
        """Run an event model over a recording's tracks."""
        return cls(model.classes, tracks, *model.decode(tracks.rows))

    def together(self) -> list[Label]:
        """Return the events of all channels together, by their mean posterior."""
        shares = self.posteriors.mean(axis=1)
        return list(self._runs(shares.argmax(axis=1), shares, None))

    def per_channel(self) -> list[Label]:
        """Return the events of each channel, by its own best path."""
        return [
            label
            for at, name in enumerate(self.tracks.channels.names)
            for label in self._runs(self.paths[:, at], self.posteriors[:, at], "-".join(name))
        ]

    def _runs(self, path: Array, shares: Array, channel: str | None) -> Iterator[Label]:
        """Join frames of one class into labels.

        Frames reach half way to their neighbours, but no label spans a break.
        """
        times_s = self.tracks.times_s
        reach_s = np.minimum(np.diff(times_s), _BRIDGED_S) / 2
        starts_s = np.append(max(0.0, times_s[0] - 1), times_s[1:] - reach_s)
        stops_s = np.append(times_s[:-1] + reach_s, min(self.tracks.span_s, times_s[-1] + 1))
        changes = np.flatnonzero((np.diff(path) != 0) | (np.diff(times_s) > _BRIDGED_S)) + 1
        for start, stop in pairwise([0, *changes, len(path)]):
            onset_s = round(float(starts_s[start]), 3)
            end_s = round(float(stops_s[stop - 1]), 3)
            posterior = round(float(shares[start:stop, path[start]].mean()), 3)
            name = self.classes[path[start]]
            yield Label(onset_s, round(end_s - onset_s, 3), name, posterior, channel)


def write_annotations(labels: Sequence[Label], channels: Channels, path: Path) -> None:
    """Write labels in the text format of `mne.read_annotations`, which cannot quote a comma."""
    spelt = {"-".join(name): channels.as_labelled(at) for at, name in enumerate(channels.names)}
    titles = "onset, duration, description"
    if any(label.channel for label in labels):
        titles += ", ch_names"
    text = io.StringIO()
    text.write(f"# MNE-Annotations\n# {titles}\n")
    for label in sorted(labels, key=lambda label: label.onset):
        cells = [label.label, *([":".join(spelt[label.channel])] if label.channel else [])]
        plain = (" ".join(cell.replace(",", ";").replace("#", "").split()) for cell in cells)
        text.write(f"{label.onset},{label.duration},{','.join(map(spreadsheet_safe, plain))}\n")
    archive.write(path, text.getvalue().encode())


def label_live(model: EventModel, observer: Observer, segment: Segment) -> Iterator[Block]:
    """Yield the segment's own blocks. The observer is told whenever the class changes."""
    channels = Channels.of(segment.header)
    named = None
    pipeline = Pipeline(channels.headset, [channels.feature], 1.0)
    run = pipeline.run(channels.header, in_seconds(*segment))
    recent: deque[Array] = deque(maxlen=_LIVE_WINDOW_S)
    for block, completed in run.steps():
        for chunk in completed:
            recent.append(rows := chunk.stats[0].rows)
            if not np.isfinite(rows).any():
                continue
            shares = model.decode(np.concatenate(recent))[1][-len(rows) :].mean(axis=(0, 1))
            if (best := int(shares.argmax())) != named:
                named = best
                onset_s = round(max(0, chunk.start_s - channels.feature.delay_s), 2)
                observer(Label(onset_s, 0.0, model.classes[best], round(float(shares[best]), 3)))
        yield block
