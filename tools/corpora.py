"""The public recordings, and the two protocols that the docs' figures come from."""

import csv
import os
from pathlib import Path

from streamid.evaluation.experiment import Design
from streamid.training.corpus import Corpus

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("STREAMID_DATA", ROOT.parent / "shared" / "data")).resolve()
CUEING, SEQUENCE, DAYS = (DATA / f"muse-{name}" for name in ("cueing", "sequence", "days"))
PROTOCOLS = {
    "cueing": Design(CUEING, (SEQUENCE,), folds=2),
    "days": Design(DAYS, (CUEING, SEQUENCE)),
}


def write_listing(corpus: Corpus, path: Path) -> Path:
    """Part of a corpus, as the CSV that `train` and `evaluate` read."""
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["path", "subject", "session"])
        for person, sittings in corpus.items():
            writer.writerows((f, person, s) for s, files in sittings.items() for f in files)
    return path
