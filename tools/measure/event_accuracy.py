"""Measure the table of docs/events.md."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from streamid.events.annotations import annotations_of
from streamid.events.labelling import Decoding
from streamid.events.model import VARIANTS
from streamid.events.scoring import Confusion, epoch_pairs
from streamid.events.tracks import Tracks
from streamid.events.training import train
from streamid.io.formats.files import read, recordings_in
from streamid.recording import Header, Marker, Recording
from tools.shared import command
from tools.shared.folders import DATA

Example = tuple[Tracks, list[Marker]]
BONN = {"A": "healthy", "B": "healthy", "C": "between", "D": "between", "E": "seizure"}


def cross_validated(variant: str, examples: Sequence[Example], groups: Sequence[object]) -> str:
    """Each group is left out in turn, and the epochs of all turns are counted together."""
    pairs: Counter[tuple[str, str]] = Counter()
    for left_out in set(groups):
        model = train([e for e, g in zip(examples, groups, strict=True) if g != left_out], variant)
        for tracks, truth in (e for e, g in zip(examples, groups, strict=True) if g == left_out):
            given = [label.marker() for label in Decoding.of(model, tracks).together()]
            pairs += epoch_pairs(truth, given, tracks.channels)
    found = Confusion.of(pairs)
    each = ", ".join(f"{name} {100 * share:.0f}" for name, share in found.sensitivity.items())
    return f"{100 * found.mean_sensitivity:.1f} ({each})"


def main() -> None:
    paths = recordings_in(DATA / "blink-jaw")
    runs = [(Tracks.of(r), annotations_of(path, r)) for path in paths for r in [read(path)]]
    segments = [
        (Tracks.of(recording), [Marker(0, recording.seconds, label)])
        for letter, label in BONN.items()
        for samples in np.load(DATA / "bonn" / f"{letter}.npy")
        for recording in [Recording.regular(Header(letter, 173.61, ("EEG",)), samples[:, None])]
    ]
    for variant in VARIANTS:
        cells = [
            cross_validated(variant, runs, paths),
            cross_validated(variant, runs, [path.parents[1] for path in paths]),
            cross_validated(variant, segments, [at % 2 for at in range(len(segments))]),
        ]
        print(f"| `{variant}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    command.run(__doc__, main)
