"""Turn a recording into what the labeller reads: timed cepstral frames for each channel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from streamid.dsp.chunks import Headset, cut
from streamid.dsp.features.framewise import Cepstra, bipolar_pairs
from streamid.dsp.frames import HOP_S
from streamid.dsp.montage import Montage
from streamid.dsp.timeline import between_breaks
from streamid.errors import InputError
from streamid.labels import eeg_labels, normalise
from streamid.model import released_settings
from streamid.recording import Array, Header, Marker, Recording


@dataclass(frozen=True)
class Channels:
    """This maps a source's electrodes to the bipolar or plain channels that are decoded."""

    header: Header
    electrodes: tuple[str, ...]

    @classmethod
    def of(cls, header: Header) -> Self:
        """Choose the channels to decode for this source.

        Events need no positions, so unlabelled channels are simply numbered.
        """
        if not eeg_labels(header.labels):
            header = replace(header, labels=tuple(f"ch{n + 1}" for n in range(len(header.labels))))
        return cls(header, eeg_labels(header.labels))

    @property
    def headset(self) -> Headset:
        """Return the signal path of format 1, which is the only format of event models."""
        settings = released_settings.settings(conceals=False).signal
        return Headset(Montage(self.electrodes), settings=settings)

    @property
    def feature(self) -> Cepstra:
        """Return the cepstra of every frame, including those that a login would drop."""
        return Cepstra(bipolar_pairs(self.electrodes), everything=True)

    @property
    def names(self) -> list[tuple[str, ...]]:
        """Return the electrodes of each decoded channel."""
        return [tuple(self.electrodes[at] for at in dict.fromkeys(p)) for p in self.feature.pairs]

    def as_labelled(self, channel: int) -> list[str]:
        """Return a channel's electrodes as the source spells them."""
        spelling = {normalise(label): label for label in self.header.labels}
        return [spelling[electrode] for electrode in self.names[channel]]

    def matching(self, name: str) -> list[int]:
        """Return the channels that an annotation means: a pair, all with an electrode, or all."""
        one = normalise(name)
        parts = name.replace("-REF", "").replace("-LE", "").split("-")
        wanted = {one} if one in self.electrodes else set(map(normalise, filter(None, parts)))
        return [at for at, electrodes in enumerate(self.names) if wanted <= set(electrodes)]


@dataclass(frozen=True, eq=False)
class Tracks:
    """The tracks are the cepstral frames of each channel of one recording."""

    channels: Channels
    rows: Array  # (frames, channels, 26), NaN where samples are missing
    times_s: Array  # (frames,) centres, since the recording's start
    span_s: float

    @classmethod
    def of(cls, recording: Recording) -> Self:
        """Frame a recording, one unbroken part at a time."""
        channels = Channels.of(recording.header)
        rows = [np.zeros((0, len(channels.names), 26), np.float32)]
        times = [np.zeros(0)]
        for part in between_breaks(replace(recording, header=channels.header, markers=())):
            if chunks := cut(part, channels.headset, [channels.feature], 60):
                rows.append(np.concatenate([chunk.stats[0].rows for chunk in chunks]))
                start_s = part.times[0] - recording.times[0] - channels.feature.delay_s
                times.append(start_s + HOP_S * np.arange(1, len(rows[-1]) + 1))
        values = np.concatenate(rows)
        times_s = np.concatenate(times)
        if not (known := np.isfinite(values[..., 0]).any(axis=1)).any():
            raise InputError(f"{recording.header.name} has under two seconds of unbroken signal.")
        span_s = float(recording.times[-1] - recording.times[0])
        return cls(channels, values[known], times_s[known], span_s)

    def under(self, marker: Marker) -> slice:
        """Return the frames whose centres lie within an annotation."""
        span_s = [marker.onset_s, marker.onset_s + marker.duration_s]
        return slice(*np.searchsorted(self.times_s, span_s).tolist())

    def check_channels(self, markers: Sequence[Marker]) -> None:
        """Refuse annotations that name a channel which the recording lacks."""
        if absent := sorted({m.channel for m in markers if not self.channels.matching(m.channel)}):
            raise InputError(
                f"{self.channels.header.name} has annotations for {absent[0]}, but no such channel."
            )
