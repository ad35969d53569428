"""Write what a release stored, from simulated signal, for tests/released/test_formats.py.

Run it with that release on the path, so that the files are its own:

    git worktree add ../release fb7c1b2
    PYTHONPATH=../release python tools/released_files.py tests/released/version-1
"""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import streamid
from streamid.io.simulator import Wearer
from streamid.io.xdf_writer import XdfWriter
from streamid.recording import Marker, Recording

WEARERS = {"Wearer A": 4883, "Wearer B": 3707}


def sitting(wearer: int, seed: int, seconds: float = 45) -> Recording:
    return Wearer.invent(wearer).sitting(seconds, np.random.default_rng([wearer, seed]))


def probe() -> Recording:
    """With lost packets, which a later release must not repair under an old model."""
    recording = sitting(WEARERS["Wearer A"], 7, 30)
    recording.samples[np.arange(len(recording.times)) // 12 % 40 == 7, 0] = 0
    return replace(recording, markers=(Marker(2, 0, "rest"), Marker(15, 0, "task")))


def main(out: Path, scratch: Path) -> None:
    def run(*arguments: object) -> None:
        command = [sys.executable, "-P", "-m", "streamid", *map(str, arguments)]
        subprocess.run(command, check=True, cwd=scratch)

    os.environ.update(STREAMID_HOME=str(out), STREAMID_CACHE=str(scratch / "cache"))
    for wearer in range(100, 108):
        (folder := scratch / "corpus" / str(wearer)).mkdir(parents=True)
        for seed in (1, 2):
            XdfWriter.save(folder / f"{seed}.xdf", sitting(wearer, seed))
    small = ["--method", "default:mixtures=4,rank=8", "--select", "TP9,AF8"]
    run("train", "corpus", "--out", out / "own.model", *small)
    run("similar", "corpus/100/1.xdf", "corpus", "--index", out / "own.index", *small[2:])
    XdfWriter.save(scratch / "probe.xdf", probe())
    XdfWriter.save(scratch / "cued.xdf", replace(sitting(100, 3), markers=probe().markers))
    run("events", "train", "cued.xdf", "--out", out / "events.model")
    for name, wearer in WEARERS.items():
        XdfWriter.save(scratch / f"{wearer}.xdf", sitting(wearer, 0, 30))
        run("enroll", name, "--from", f"{wearer}.xdf")
    run("users", "export", out / "people.export")
    chunks = streamid.identify(streamid.Files(scratch / "probe.xdf"), model=out / "own.model")
    (out / "scores.json").write_text(json.dumps([[c.scores, c.threshold] for c in chunks]))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]).resolve(), Path(folder))
