"""Draw a decoding, with each channel's classes over time and the posteriors."""

from pathlib import Path

import matplotlib

from streamid.events.labelling import Decoding
from streamid.io import figures


def draw_timeline(decoding: Decoding, path: Path) -> None:
    """Draw each channel's events against time."""
    lanes = ["-".join(name) for name in decoding.tracks.channels.names]
    palette = matplotlib.colormaps["tab10"]
    colours = {name: palette(at % 10) for at, name in enumerate(decoding.classes)}
    labels = decoding.together() + decoding.per_channel()
    with figures.drawing(12, 3 + 0.25 * len(lanes)) as figure:
        top, bottom = figure.subplots(2, sharex=True, height_ratios=[1 + len(lanes), 5])
        for row, lane in enumerate([None, *lanes]):
            own = [label for label in labels if label.channel == lane]
            spans = [(label.onset, label.duration) for label in own]
            top.broken_barh(spans, (row - 0.4, 0.8), color=[colours[label.label] for label in own])
        top.set_yticks(range(1 + len(lanes)), ["together", *lanes])
        top.invert_yaxis()
        shares = decoding.posteriors.mean(axis=1).T
        areas = bottom.stackplot(decoding.tracks.times_s, shares, colors=list(colours.values()))
        bottom.set(
            xlabel="seconds", ylabel="posterior", xlim=(0, decoding.tracks.span_s), ylim=(0, 1)
        )
        figure.legend(areas, decoding.classes, loc="outside upper center", ncols=min(8, len(areas)))
        figures.save(figure, path)
