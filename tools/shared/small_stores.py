"""Cut the shared recordings into pieces, as if they came from headsets with no shipped model.

The Muse's sets stand in for a dry, noisy headset, under other channel names.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from streamid.corpus.layout import read_corpus
from streamid.dsp.chunks import Chunk, Headset
from streamid.dsp.montage import MUSE, Montage, wire
from streamid.io.checks.integrity import checked, repaired
from streamid.io.formats.files import read
from streamid.labels import eeg_labels
from streamid.live.models import own_headset
from streamid.model.store_model import StoreModel, store_model
from streamid.recording import Arrays, Header, Recording
from tools.shared.corpora import CAP_MONTAGES, CAPS, CUEING, LABS
from tools.shared.folders import DATA

ARITHMETIC = DATA / "arithmetic"
DRY = ("T7", "F7", "F8", "T8")


class Setting(NamedTuple):
    """This names some electrodes of a corpus, or none for all. A `family` is left out whole."""

    family: str
    corpus: Path
    electrodes: Sequence[str] = ()


SETTINGS = {
    "arithmetic, 8": Setting("arithmetic", ARITHMETIC, CAP_MONTAGES["OpenBCI Cyton"]),
    "arithmetic, 19": Setting("arithmetic", ARITHMETIC),
    "arithmetic, 4": Setting("arithmetic", ARITHMETIC, ("F7", "F8", "T7", "T8")),
    **{name: Setting("eegmmidb", CAPS, labels) for name, labels in CAP_MONTAGES.items()},
    "eegmmidb, 64": Setting("eegmmidb", CAPS),
    "cueing": Setting("cueing", CUEING, MUSE.labels),
    "c": Setting("laboratories", LABS["c"], MUSE.labels),
    "days": Setting("laboratories", LABS["days"], MUSE.labels),
}


class Wearer(NamedTuple):
    """This holds the pieces of somebody's first run, and those of their second."""

    first: list[Chunk]
    second: list[Chunk]


def as_headset(path: Path, electrodes: Sequence[str]) -> Recording:
    """Return the first two minutes, as a headset with just these electrodes would send them."""
    recording = checked(read(path).between(0, 120), repaired)
    picked = tuple(electrodes or eeg_labels(recording.header.labels))
    samples = wire(recording.header, Montage(picked))(recording.samples).astype("f4")
    names = DRY if picked == MUSE.labels else picked
    header = Header(path.name, recording.header.rate_hz, names)
    return replace(recording, header=header, samples=samples)


def read_setting(setting: Setting, parameters: Arrays) -> tuple[StoreModel, list[Wearer]]:
    headset: Headset | None = None
    wearers = []
    for sittings in read_corpus(setting.corpus).values():
        paths = [path for files in sittings.values() for path in files][:2]
        runs = [as_headset(path, setting.electrodes) for path in paths]
        headset = headset or own_headset(runs[0].header)
        model = store_model(headset, parameters)
        if len(runs) == 2:
            wearers.append(Wearer(*map(model.cut, runs)))
    return model, wearers
