"""Draw the scalp map of `channels`, and the heat map of `similar`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.collections import PatchCollection
from matplotlib.patches import Circle

from streamid.corpus.pooling import positions
from streamid.errors import InputError
from streamid.io import figures
from streamid.recording import Array

_POINTS_PER_RADIUS = 580  # a font in which a label is nearly as wide as its disc, per letter


def scalp_map(labels: tuple[str, ...], values: Array, title: str, path: Path) -> None:
    """Draw a value for each electrode on a scalp, seen from above with the nose up.

    Each electrode shows its rank.
    """
    if not (places := positions(labels)):
        raise InputError("These channels have no known positions, so there is no scalp map.")
    ranks = dict(zip(labels, np.argsort(np.argsort(-values)) + 1, strict=True))
    x, y, z = np.array(list(places.values())).T
    radius = np.arccos(z) / (np.pi / 2) / (np.hypot(x, y) + 1e-9)
    with figures.drawing(10, 9) as figure:
        axes = figure.subplots()
        rim = max(1.0, float(np.arccos(z).max() / (np.pi / 2))) + 0.12
        axes.add_patch(Circle((0, 0), rim, fill=False, color="0.4"))
        axes.plot([-0.12, 0, 0.12], [rim - 0.005, rim + 0.13, rim - 0.005], color="0.4")
        shown = [values[labels.index(label)] for label in places]
        points = np.column_stack([x, y]) * radius[:, None]
        apart = np.linalg.norm(points[:, None] - points, axis=2) + 9 * np.eye(len(points))
        # Each disc reaches at most half way to its nearest neighbour, and holds its own text.
        radii = np.clip(0.49 * apart.min(axis=1), 0.02, 0.14)
        discs = map(Circle, points, radii)
        dots = PatchCollection(list(discs), array=shown, cmap="YlOrRd", alpha=0.75)
        axes.add_collection(dots)
        for label, (at_x, at_y), size in zip(places, points, radii, strict=True):
            font = min(11.0, _POINTS_PER_RADIUS * size / rim / max(3, len(label)))
            axes.text(at_x, at_y, f"{label}\n{ranks[label]}", ha="center", va="center", size=font)
        axes.set(aspect="equal", title=title)
        axes.axis("off")
        figure.colorbar(dots, ax=axes, shrink=0.6)
        figures.save(figure, path)


def heat_map(names: Sequence[str], cosines: Array, path: Path) -> None:
    """Draw how alike each two of some recordings are."""
    side = 4 + 0.16 * len(names)
    with figures.drawing(side + 1, side) as figure:
        axes = figure.subplots()
        image = axes.imshow(cosines, cmap="RdBu_r", vmin=-1, vmax=1)
        axes.set_xticks(range(len(names)), names, rotation=90, fontsize=8)
        axes.set_yticks(range(len(names)), names, fontsize=8)
        figure.colorbar(image, shrink=0.7, label="cosine of i-vectors")
        figures.save(figure, path)
