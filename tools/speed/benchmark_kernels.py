"""Time the two EM kernels against their peers, and against their own matrix products.

The products take about a third of each kernel's time. In the UBM, the rest goes to 38 million
exponentials, and to products that are only 21 wide, which BLAS runs at half pace. In the total
variability, it goes to the smallest blocks of 500 inverses, and to packing triangles.

bob.learn.em is installed in `.venv-bob`, because it needs an older scikit-learn and setuptools.
"""

import subprocess
import sys
import tempfile
import timeit
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from sklearn.mixture import GaussianMixture

from streamid.scorers.methods.ivector import IVector
from streamid.scorers.mixture import Mixture
from tools.shared.folders import ROOT
from tools.speed.benchmark_probe import mixture_and_frames

RNG = np.random.default_rng(0)


def best(work: Callable[[], object], repeat: int = 9) -> float:
    return min(timeit.repeat(work, number=1, repeat=repeat))


def limit(ours: float, flops: float, dtype: type) -> str:
    """Compare our pace with that at which all cores multiply large matrices."""
    square = np.ones((1500, 1500), dtype)
    seconds = flops / (2 * 1500**3) * best(lambda: square @ square)
    return f"its matrix products alone {seconds:.3f} s, {seconds / ours:.0%} of ours"


def ubm() -> None:
    start, frames = mixture_and_frames()
    theirs = GaussianMixture(
        128, covariance_type="diag", reg_covar=0, tol=0, warm_start=True, max_iter=1,
        weights_init=start.weights, means_init=start.means, precisions_init=start.variances,
        init_params="random_from_data",
    )  # fmt: skip
    with warnings.catch_warnings(action="ignore"):
        np.testing.assert_allclose(
            theirs.fit(frames).means_, start.refined(frames, 1).means, atol=2e-3
        )
        # `fit` ends with one more E step, so an iteration is the difference that it makes.
        one, four = (best(lambda n=n: theirs.set_params(max_iter=n).fit(frames), 3) for n in (1, 4))
    ours, peer = best(lambda: start.refined(frames, 1)), (four - one) / 3
    print(f"UBM iteration: {ours:.3f} s; scikit-learn {peer:.2f} s; {peer / ours:.1f}x")
    print(" ", limit(ours, 2 * 2 * 300_000 * 128 * 21, np.float32))


def variability() -> None:
    python = ROOT / ".venv-bob/bin/python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
        wanted = ["bob.learn.em", "scikit-learn<1.6", "setuptools<80"]
        subprocess.run([python, "-m", "pip", "install", "--quiet", *wanted], check=True)
    counts = RNG.dirichlet(np.ones(64), 500)[..., None] * 168
    joined = np.concatenate([counts, RNG.normal(size=(500, 64, 10)) * np.sqrt(counts)], axis=2)
    matrix = RNG.normal(0, 0.1, (64, 10, 100)).astype(np.float32)
    with tempfile.TemporaryDirectory() as folder:
        given, made = Path(folder, "in.npz"), Path(folder, "out.npz")
        np.savez(given, joined=joined, matrix=matrix)
        peer = ROOT / "tools/speed/bob_peer.py"
        subprocess.run([python, "-W", "ignore", peer, given, made], check=True)
        theirs = dict(np.load(made))
    background = Mixture(np.full(64, 1 / 64), np.zeros((64, 10)), np.ones((64, 10)))

    def iterate() -> np.ndarray:
        return IVector(background, matrix, np.zeros((1, 2), int)).statistics(joined).maximising()

    np.testing.assert_allclose(iterate(), theirs["matrix"], atol=1e-5)
    ours, seconds = best(iterate), float(theirs["seconds"])
    print(f"T iteration: {ours:.3f} s; bob.learn.em {seconds:.2f} s; {seconds / ours:.1f}x")
    flops = 500 * (2 * 2 * 64 * 5050 + 2 * 2 * 640 * 100 + 100**3)  # sums, projections, inverses
    print(" ", limit(ours, flops, np.float64))


if __name__ == "__main__":
    print(__doc__)
