"""Say which public recordings may train the shipped model, and define the protocols of the docs."""

import csv
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from streamid.corpus.headsets import KUMAR
from streamid.corpus.layout import Corpus, read_corpus
from streamid.corpus.people import Person, gather
from streamid.corpus.read_options import ReadOptions
from streamid.dsp.chunks import Headset
from streamid.evaluation.experiment import Design
from streamid.model.bundle import Model
from streamid.parallel import Runner
from streamid.scorers.methods import parse
from streamid.training.trainer import Trainer, features_of
from tools.shared.folders import DATA

CUEING, SEQUENCE, DAYS, CLASSROOM = (
    DATA / f"muse-{name}" for name in ("cueing", "sequence", "days", "classroom")
)
CAPS = DATA / "eegmmidb-rest"
LABS = {name: DATA / "muse-labs" / name for name in "abcdefg"} | {"days": DAYS}
SITES = {"cueing": CUEING, "sequence": SEQUENCE, "classroom": CLASSROOM} | LABS
CAP_MONTAGES = {
    "Kumar et al.": KUMAR,
    "OpenBCI Cyton": ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"),
    "g.tec Unicorn": ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"),
    "Neurosity Crown": ("CP3", "C3", "F5", "PO3", "PO4", "F6", "C4", "CP4"),
}
PROTOCOLS = {
    "cueing": Design(CUEING, (SEQUENCE,), folds=2),
    "days": Design(DAYS, (CUEING, SEQUENCE)),
}
MUSE = Headset()


def may_train(site: str, person: str) -> bool:
    """Return whether a person's licence lets them train. The others only measure and calibrate."""
    return person in ("d1", "d2", "d3") if site == "days" else site not in ("b", "c", "d", "e")


def people_of(sites: Sequence[str], method: str, runner: Runner) -> list[Person]:
    features = features_of(parse(method), MUSE)
    return [
        replace(person, trains=may_train(site, person.name), identified=site != "classroom")
        for number, site in enumerate(sites)
        for person in gather(
            read_corpus(SITES[site]), MUSE, features, runner, ReadOptions(), site=number
        )
    ]


def shipped_recipe(
    trainer: Trainer, without: str = "", method: str = "default", *, pooled: bool = False
) -> Model:
    """Train a shipped model, or one that neither trains nor calibrates on one of SITES.

    With `pooled`, the caps of `eegmmidb-rest` join the background.
    """
    sites, runner = [site for site in SITES if site != without], trainer.runner
    people, features = people_of(sites, method, runner), features_of(parse(method), MUSE)
    if pooled:
        reading = ReadOptions(pool_reference="three")
        people += gather(read_corpus(CAPS), MUSE, features, runner, reading, site=len(sites))
    model = trainer.train(parse(method), trainer.prepare(people, features))
    model.about["corpora"] = [site for site in sites if may_train(site, "d1")]
    if pooled:
        model.about["corpora"].append(CAPS.name)
    return model


def write_listing(corpus: Corpus, path: Path) -> Path:
    """Write part of a corpus as the CSV that `train` and `evaluate` read."""
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["path", "subject", "session"])
        for person, sittings in corpus.items():
            writer.writerows((f, person, s) for s, files in sittings.items() for f in files)
    return path
