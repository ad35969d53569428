"""Measure the whole logins of docs/accuracy.md.

Each laboratory is measured with a model, weights and thresholds that were made without it. That
takes about 40 minutes on two cores. The models are kept in build/, and are made again when that
folder is removed.
"""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy.signal import butter, lfilter

from streamid.corpus.people import Person, gather
from streamid.corpus.read_options import ReadOptions
from streamid.dsp.chunks import cut
from streamid.io.formats.files import read
from streamid.io.formats.xdf_writer import XdfWriter
from streamid.model.bundle import Model
from streamid.model.file import load_model, save_model
from streamid.parallel import Runner
from streamid.recording import Array
from streamid.training import adaptation
from streamid.training.jobs import Plan
from tools.shared import command, logins
from tools.shared.corpora import LABS, MUSE, people_of, shipped_recipe
from tools.shared.folders import ROOT

LARGE = ("cueing", "sequence")
ALTERATIONS: Mapping[str, Callable[[Array], Array]] = {
    "as recorded": lambda x: x,
    "ears and forehead swapped": lambda x: x[:, [1, 0, 3, 2]],
    "left and right swapped": lambda x: x[:, ::-1],
    "against 0.8 of the mean": lambda x: x - 0.8 * x.mean(axis=1, keepdims=True),
    "with 9 uV of white noise": lambda x: x + noise(x, 9),
    "with 20 uV of white noise": lambda x: x + noise(x, 20),
    "at 1 / 4.55 of the gain": lambda x: x / 4.55,
    "low-passed at 12 Hz": lambda x: lfilter(*butter(1, 12, fs=256), x, axis=0),
}


def noise(samples: Array, microvolts: float) -> Array:
    seed = int(np.abs(samples).sum())
    return np.random.default_rng(seed).normal(0, microvolts, samples.shape)


def without(site: str) -> Model:
    return load_model(without_path(site))


def without_path(site: str) -> Path:
    if not (path := ROOT / "build" / f"without-{site}.model").exists():
        path.parent.mkdir(exist_ok=True)
        with Runner(1) as runner:
            save_model(shipped_recipe(Plan().trainer(MUSE, runner), site), path)
    return path


def people(site: str) -> list[Person]:
    return people_of([site], "default", Runner(1))


def each(job: Callable[..., Counter], *items: Iterable) -> list[Counter]:
    return Parallel(-1)(delayed(job)(*item) for item in zip(*items, strict=True))


def show(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def count_site(site: str) -> Counter:
    """Count one set's logins. A large set is cut to 20 people, since trials grow with the cube."""
    model = without(site)
    return logins.count_logins(model, logins.read_lab(model, people(site)[:20]))


def laboratories() -> None:
    counts = dict(zip((*LABS, *LARGE), each(count_site, (*LABS, *LARGE)), strict=True))
    counts = {"all eight": sum((counts[site] for site in LABS), Counter())} | counts
    for setting in logins.SETTINGS:
        show(setting, *logins.KINDS)
        for site, found in counts.items():
            show(site, *logins.row(found, setting))


def altered(model: Model, change: Callable[[Array], Array]) -> logins.Lab:
    """Return a minute of each sitting of 20 people, as if another device had recorded it."""

    def run(path: Path) -> logins.Run:
        recording = read(path).between(0, 60)
        recording = replace(recording, samples=change(recording.samples).astype(np.float32))
        return cut(recording, model.headset, model.accumulators, logins.CHUNK_S)

    return {p.name: [[run(c.path) for c in p.segments]] for p in people("cueing")[1:40:2]}


def count_altered(title: str) -> Counter:
    model = without("cueing")
    return logins.count_logins(model, altered(model, ALTERATIONS[title]))


def devices() -> None:
    show("device", *(f"{kind}, {s}" for s in logins.SETTINGS for kind in ("owners", "impostors")))
    for title, found in zip(ALTERATIONS, each(count_altered, ALTERATIONS), strict=True):
        show(title, *(cell for s in logins.SETTINGS for cell in logins.row(found, s)[::3]))


def count_adapted(site: str, title: str, size: int) -> Counter:
    """Adapt on `size` people, and try up to 14 of the others before and after."""
    model, runner, counts = without(site), Runner(1), Counter()
    everybody = people(site)
    with tempfile.TemporaryDirectory() as folder:
        if title != "as recorded":
            corpus = {
                p.name: {"1": [_written(c.path, title, folder) for c in p.segments]}
                for p in everybody[:22]
            }
            everybody = gather(corpus, model.headset, model.features, runner, ReadOptions())
        for chosen in (slice(size), slice(-size, None)):
            used = everybody[chosen]
            lab = logins.read_lab(model, [p for p in everybody if p not in used][:14])
            for name, tried in (
                ("before", model),
                ("after", adaptation.adapt(model, used, Plan().trainer(model.headset, runner))),
            ):
                counts.update({(name, *k): n for k, n in logins.count_logins(tried, lab).items()})
    return counts


def _written(path: Path, title: str, folder: str) -> Path:
    recording, target = read(path).between(0, 60), Path(folder, f"{path.stem}.xdf")
    XdfWriter.save(target, replace(recording, samples=ALTERATIONS[title](recording.samples)))
    return target


def adapted() -> None:
    cases = [("c", "as recorded", 3), ("days", "as recorded", 4)]
    cases += [("cueing", "against 0.8 of the mean", 8)]
    for case, found in zip(cases, each(count_adapted, *zip(*cases, strict=True)), strict=True):
        for name in ("before", "after"):
            own = Counter({key[1:]: count for key, count in found.items() if key[0] == name})
            show(
                *case,
                name,
                *(" / ".join(filter(None, logins.row(own, s))) for s in logins.SETTINGS),
            )


if __name__ == "__main__":
    command.run_some(__doc__, laboratories, devices, adapted)
