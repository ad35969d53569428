"""Rebuild the shipped models from the public recordings, and say how the results differ from them.

It also prints the figures of their card. `muse-gmm-ivector` is built with and without the caps
pooled in, and the better one is kept. To ship a model, copy it to models/ and set its digest in
streamid/model/file.py.
"""

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from streamid.cli.progress import progress_bar
from streamid.io import archive
from streamid.limits import MAX_MODEL_BYTES
from streamid.messages import Event, JobProgress, Observer
from streamid.model.bundle import Model
from streamid.model.file import load_model, save_model, shipped_model
from streamid.model.rates import det_curve, equal_error_rate
from streamid.parallel import Runner
from streamid.training.calibration import site_rows, trial_shares
from streamid.training.jobs import Plan
from tools.measure.accuracy import each, people, show
from tools.shared import command, logins
from tools.shared.corpora import CAPS, LABS, MUSE, SITES, shipped_recipe
from tools.shared.folders import ROOT


@contextmanager
def progress() -> Iterator[Observer]:
    """Show progress as a bar on a terminal, and elsewhere as a line for each stage."""

    def line(event: Event) -> None:
        if isinstance(event, JobProgress) and not event.done:
            print(f"{event.fraction:4.0%} {event.stage}", file=sys.stderr, flush=True)

    with progress_bar() as bar:
        yield bar if sys.stderr.isatty() else line


def build(method: str, *, pooled: bool = False) -> tuple[float, Model]:
    """Return the fused EER on the laboratories that were left out in turn, and the model."""
    title = f"{method}, with the caps pooled in" if pooled else method
    print(f"Training {title}.", file=sys.stderr, flush=True)
    with progress() as report, Runner(observer=report) as runner:
        trainer = Plan().trainer(MUSE, runner)
        model = shipped_recipe(trainer, method=method, pooled=pooled)
    calibration, count = model.calibration, len(model.parts)
    held_out = [rows for _, site in trainer.held_out if (rows := site_rows(calibration, site))]
    inputs, genuine, crowded, slow = (np.concatenate([r[at] for r in held_out]) for at in range(4))
    shares = np.concatenate(list(map(trial_shares, held_out)))

    def rates(scores: np.ndarray) -> list[float]:
        kinds = (slow & ~crowded, slow & crowded)
        return [equal_error_rate(*det_curve(scores[k], genuine[k], shares[k])) for k in kinds]

    print(title)
    for at, name in enumerate(model.scorer_names):
        alone, with_cohort = rates(inputs[:, at] + inputs[:, count + at])
        weights = calibration.weights[[at, count + at]]
        print(
            f"| `{name}` | {weights[0]:.2f} | {weights[1]:.2f} | {alone:.1%} | {with_cohort:.1%} |"
        )
    fused = rates(inputs @ calibration.weights)
    print(f"| fused | | | {fused[0]:.1%} | {fused[1]:.1%} |")
    print(f"Evidence is bounded to {np.exp(np.abs(calibration.bounds)).round()} to 1.", flush=True)
    return float(np.mean(fused)), model


def count_logins(path: Path, site: str) -> Counter:
    model = load_model(path)
    return logins.count_logins(model, logins.read_lab(model, people(site)))


def compare(name: str, built: Path) -> None:
    """Both have seen these recordings, so the counts compare them but say nothing of accuracy."""
    paths = {"rebuilt": built, "shipped": shipped_model(name)}
    new, old = (load_model(path).id for path in paths.values())
    print(f"Wrote {built}. Its digest is {new}, and the shipped model's is {old}.")
    arrays = []
    for path in paths.values():
        with path.open("rb") as file:
            arrays.append(archive.unpack(file, MAX_MODEL_BYTES)[1])
    same = sum(np.array_equal(array, arrays[1].get(key)) for key, array in arrays[0].items())
    print(f"{same} of its {len(arrays[0])} arrays are the very same. Whole logins, on seen data:")
    show("model", "enrolled", *logins.KINDS)
    for title, path in paths.items():
        counts = sum(each(count_logins, [path] * len(LABS), LABS), Counter())
        for setting in logins.SETTINGS:
            show(title, setting, *logins.row(counts, setting))


def best(name: str) -> Model:
    if name == "muse":
        return build("default")[1]
    both = [build("gmm-ubm+ivector", pooled=pooled) for pooled in (False, True)]
    return min(both, key=lambda built: built[0])[1]


def main() -> None:
    arguments, names = command.parser(__doc__), ("muse", "muse-gmm-ivector")
    arguments.add_argument("--out", type=Path, default=ROOT / "build/models", help="a folder")
    arguments.add_argument("--only", choices=names, help="both by default")
    given = arguments.parse_args()
    if missing := [folder for folder in (*SITES.values(), CAPS) if not folder.is_dir()]:
        sys.exit(f"There is no {missing[0]}. Run `make data` first, or set STREAMID_DATA.")
    given.out.mkdir(parents=True, exist_ok=True)
    for name in [given.only] if given.only else names:
        save_model(best(name), path := given.out / shipped_model(name).name)
        path.chmod(0o644)
        compare(name, path)


if __name__ == "__main__":
    main()
