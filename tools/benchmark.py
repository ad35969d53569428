"""The figures of docs/performance.md: `python tools/benchmark.py [NAME...]`, on an idle machine.

Signals are simulated, since only time and memory are measured. Linux only: it reads /proc.
"""

import os
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from corpora import ROOT
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

import streamid
from streamid.dsp.chunks import Chunker
from streamid.engine.decision import Decider
from streamid.engine.gallery import make_gallery, make_template
from streamid.engine.model_file import load_model
from streamid.engine.templates import usable_chunks
from streamid.io.outlet import Publisher, replayed
from streamid.io.simulator import Wearer
from streamid.io.sources import Recorded
from streamid.io.xdf_writer import XdfWriter
from streamid.recording import Recording
from streamid.scorers.ivector import IVector
from streamid.scorers.mixture import Mixture

COMMAND = [str(Path(sys.executable).with_name("streamid"))]
RNG = np.random.default_rng(0)


def best(work: Callable[[], object], repeat: int = 5) -> float:
    return min(timeit.repeat(work, number=1, repeat=repeat))


def sitting(person: int, seconds: float) -> Recording:
    return Wearer.invent(person).sitting(seconds, RNG)


def enrol(count: int) -> None:
    for person in range(len(streamid.users()), count):
        streamid.enroll(str(person), Recorded([sitting(person, 30)]))


def measured(arguments: Sequence[object]) -> tuple[float, float]:
    """A command's wall seconds and its peak resident megabytes."""
    started, peak_mb = time.perf_counter(), 0.0
    process = subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        peak_mb = max(peak_mb, usage(process.pid)[1])
        time.sleep(0.05)
    assert process.returncode == 0
    return time.perf_counter() - started, peak_mb


def usage(pid: int) -> tuple[float, float]:
    """CPU seconds so far, and peak resident megabytes."""
    ticks = Path(f"/proc/{pid}/stat").read_text().split()[13:15]
    peak = Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[:1] or [0]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"), int(peak[0]) * 1024 / 1e6


def ubm(folder: Path) -> None:
    start = Mixture(np.full(128, 1 / 128), RNG.normal(0, 1, (128, 10)), np.ones((128, 10)))
    frames = start.sample(300_000, RNG).astype(np.float32)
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


def variability(folder: Path) -> None:
    python = ROOT / ".venv-bob/bin/python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
        wanted = ["bob.learn.em", "scikit-learn<1.6", "setuptools<80"]
        subprocess.run([python, "-m", "pip", "install", "--quiet", *wanted], check=True)
    counts = RNG.dirichlet(np.ones(64), 500)[..., None] * 168
    joined = np.concatenate([counts, RNG.normal(size=(500, 64, 10)) * np.sqrt(counts)], axis=2)
    matrix = RNG.normal(0, 0.1, (64, 10, 100)).astype(np.float32)
    np.savez(folder / "in.npz", joined=joined, matrix=matrix)
    peer = [
        python,
        "-W",
        "ignore",
        ROOT / "tools/bob_peer.py",
        folder / "in.npz",
        folder / "out.npz",
    ]
    subprocess.run(peer, check=True)
    theirs = np.load(folder / "out.npz")
    background = Mixture(np.full(64, 1 / 64), np.zeros((64, 10)), np.ones((64, 10)))

    def iterate() -> np.ndarray:
        return IVector(background, matrix, np.zeros((1, 2), int)).statistics(joined).maximising()

    np.testing.assert_allclose(iterate(), theirs["matrix"], atol=1e-5)
    ours, seconds = best(iterate), float(theirs["seconds"])
    print(f"T iteration: {ours:.3f} s; bob.learn.em {seconds:.2f} s; {seconds / ours:.1f}x")


def streaming(folder: Path) -> None:
    enrol(50)
    recording = sitting(0, 600)
    with threadpool_limits(1):
        seconds = best(lambda: list(streamid.identify(Recorded([recording], 12))), 3)
    print(f"Streaming, 12-sample blocks, 50 enrolled: {recording.seconds / seconds:.0f}x real time")


def latency(folder: Path) -> None:
    model = load_model()
    templates = {
        str(n): make_template(model, [usable_chunks(model, [sitting(n, 30)])]) for n in range(1000)
    }
    decider = Decider(model, make_gallery(model, templates), 0.01, 15, watchful=True)
    recording, times = sitting(0, 15 * 300), []
    chunker = Chunker(recording.header, model.headset, model.accumulators, 15)
    with threadpool_limits(1):
        for block in recording.blocks(12):
            started = time.perf_counter()
            for chunk in chunker.push(block):
                assert decider.update(chunk, "").identity == "0"
                times.append(1000 * (time.perf_counter() - started))
                decider.recent_wearer()  # as `identify` does while it waits for the next chunk
    median, worst = np.percentile(times, [50, 99])
    print(f"Last sample to decision, 1,000 enrolled: median {median:.1f} ms, p99 {worst:.1f} ms")


def live(folder: Path) -> None:
    """With the terminal view drawn, which costs more than JSON does."""
    enrol(50)
    recording, (reader, terminal) = sitting(0, 120), os.openpty()
    drain = subprocess.Popen(["cat"], stdin=reader, stdout=subprocess.DEVNULL)
    with Publisher(recording.header, replayed(recording), 1):
        process = subprocess.Popen([*COMMAND, "identify"], stdout=terminal)
        time.sleep(5)
        before = usage(process.pid)[0]
        time.sleep(60)
        after, peak_mb = usage(process.pid)
        process.terminate()
        drain.terminate()
    print(f"Live identify: {(after - before) / 60:.1%} of a core, {peak_mb:.0f} MB")


def start(folder: Path) -> None:
    enrol(50)
    seconds = best(lambda: subprocess.run([*COMMAND, "--help"], capture_output=True, check=True))
    recording, waits = sitting(0, 30), []
    for _ in range(5):
        connected: list[float] = []
        blocks = (connected.append(time.perf_counter()) or b for b in replayed(recording, speed=50))
        with Publisher(recording.header, blocks, 50):
            started = time.perf_counter()
            subprocess.run(
                [*COMMAND, "login", "0", "--allow-replay"], capture_output=True, check=True
            )
        waits.append(connected[0] - started)
    print(f"--help: {seconds:.2f} s; login ready for samples: {np.median(waits):.2f} s")


def ten_hours(folder: Path) -> None:
    enrol(50)
    recording, peaks = sitting(0, 600), []
    for hours in (1, 10):
        header = replace(recording.header, name=f"{hours} hours")
        with Publisher(header, replayed(recording, speed=200, loop=True), 200):
            peaks.append(measured(["identify", "--json", "--seconds", 3600 * hours])[1])
    print(f"Replay over LSL: {peaks[0]:.0f} MB for one hour, {peaks[1]:.0f} MB for ten")


def scaling(folder: Path) -> None:
    """In one process, so that its peak is the whole job's; features are not cached."""
    found = []
    for people in (20, 200):
        corpus = folder / f"corpus{people}"
        for person in range(people):
            (corpus / str(person)).mkdir(parents=True)
            for number in (1, 2):
                XdfWriter.save(corpus / f"{person}/{number}.xdf", sitting(person, 120))
        found.append(measured(["train", corpus, "--out", folder / "model", "--jobs", 1]))
        print(f"Training on {people} people: {found[-1][0]:.0f} s, {found[-1][1]:.0f} MB")
    print(
        "Ten times the corpus: {:.1f}x the time, {:.2f}x the memory".format(
            *np.divide(*found[::-1])
        )
    )


BENCHMARKS = {
    f.__name__: f for f in (ubm, variability, streaming, latency, live, start, ten_hours, scaling)
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["STREAMID_HOME"] = scratch
        for name in sys.argv[1:] or BENCHMARKS:
            BENCHMARKS[name](Path(scratch))
