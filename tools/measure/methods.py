"""Measure the table of docs/methods.md, or the METHODs that are named. It takes 15 minutes.

Other published figures can be tried by name. Kumar et al. (2019) report a rank-1 of 78.9 % for
`xvector`, 79.4 % for `xvector-classifier` and 63.5 % for `xvector-pooled-classifier`.
Karthikeswaren (2020) reports 44.7 % for a GMM-UBM that is trained with `--pool --two-level`.

A METHOD can also be one of the PLANS, in quotes.
"""

from collections.abc import Sequence

from streamid.corpus.read_options import ReadOptions
from streamid.evaluation.experiment import Experiment, sweep
from streamid.evaluation.results import Evaluation
from streamid.parallel import Runner
from streamid.training.jobs import Plan
from tools.shared import command
from tools.shared.corpora import PROTOCOLS
from tools.shared.folders import DATA

METHODS = (
    "default", "band-spectral", "band-spectral-plda", "pair-distance", "gmm-ubm", "ivector",
    "gmm-ubm+ivector",
    "gmm-ubm-pooled", "gmm-ubm-psd", "ivector-pooled", "ivector-psd", "ivector-psd:backend=svm",
)  # fmt: skip
PLANS = {
    "--pool --two-level": ("gmm-ubm-psd", Plan(pool=(DATA / "eegmmidb-rest",), two_level=True)),
    "--asr": ("gmm-ubm-psd", Plan(ReadOptions(asr=True))),
}


def row(title: str, found: Sequence[Evaluation]) -> str:
    cells = [
        " / ".join(f"{100 * v:.1f}" for v in (e.rank1, e.eer, e.fnmr_at_fmr_1pct)) for e in found
    ]
    return f"| `{title}` | {' | '.join(cells)} |"


def main(chosen: Sequence[str]) -> None:
    methods = [name for name in chosen or METHODS if name not in PLANS]
    jobs = [(methods, Plan(), "")] if methods else []
    jobs += [([m], plan, f" {flag}") for flag, (m, plan) in PLANS.items() if flag in chosen]
    with Runner() as runner:
        for names, plan, flag in jobs:
            runs = [Experiment(d, plan, runner).run(sweep(names)) for d in PROTOCOLS.values()]
            for found in zip(*runs, strict=True):
                print(row(found[0].method + flag, found), flush=True)


if __name__ == "__main__":
    arguments = command.parser(__doc__)
    arguments.add_argument("methods", nargs="*", help="by default, those of the table")
    main(arguments.parse_args().methods)
