"""Rebuild the shipped models, and print the figures of their card: `python tools/build_model.py`.

`muse-gmm-ivector` is built with and without the caps pooled in, and the better one is kept.
"""

import numpy as np
from corpora import MUSE, shipped_recipe

from streamid.model.bundle import Model
from streamid.model.error_rates import det_curve, equal_error_rate
from streamid.model.file import load_model, save_model, shipped_model
from streamid.parallel import Runner
from streamid.training.calibration import site_rows, trial_shares
from streamid.training.jobs import Plan


def build(method: str, *, pooled: bool = False) -> tuple[float, Model]:
    """The fused EER on the laboratories that were left out in turn, and the model."""
    with Runner() as runner:
        trainer = Plan().trainer(MUSE, runner)
        model = shipped_recipe(trainer, method=method, pooled=pooled)
    calibration, count = model.calibration, len(model.parts)
    each = [rows for _, site in trainer.held_out if (rows := site_rows(calibration, site))]
    inputs, genuine, crowded, slow = (np.concatenate([r[at] for r in each]) for at in range(4))
    shares = np.concatenate(list(map(trial_shares, each)))

    def rates(scores: np.ndarray) -> list[float]:
        kinds = (slow & ~crowded, slow & crowded)
        return [equal_error_rate(*det_curve(scores[k], genuine[k], shares[k])) for k in kinds]

    print(f"{method}{', with the caps pooled in' * pooled}")
    for at, name in enumerate(model.scorer_names):
        alone, in_company = rates(inputs[:, at] + inputs[:, count + at])
        weights = calibration.weights[[at, count + at]]
        print(
            f"| `{name}` | {weights[0]:.2f} | {weights[1]:.2f} | {alone:.1%} | {in_company:.1%} |"
        )
    fused = rates(inputs @ calibration.weights)
    print(f"| fused | | | {fused[0]:.1%} | {fused[1]:.1%} |")
    print(f"Evidence is bounded to {np.exp(np.abs(calibration.bounds)).round()} to 1.", flush=True)
    return float(np.mean(fused)), model


def ship(name: str, model: Model) -> None:
    save_model(model, out := shipped_model(name))
    out.chmod(0o644)
    print(f"Wrote {out.name}: {out.stat().st_size / 1e6:.1f} MB")
    print(f"Set its digest in streamid/model/file.py to {load_model(out).id}.", flush=True)


if __name__ == "__main__":
    ship("muse", build("default")[1])
    both = [build("gmm-ubm+ivector", pooled=pooled) for pooled in (False, True)]
    ship("muse-gmm-ivector", min(both, key=lambda built: built[0])[1])
