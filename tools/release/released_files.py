"""Pin a release: the files that it stores, the answers that it gives, and its public surface.

    git worktree add ../release 78a55ef
    python tools/release/released_files.py ../release tests/released/version-3

This checkout simulates the signal. Everything else is done by the release, in processes of its own.
The tests of tests/released ask today's code the same `QUESTIONS`.
"""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from streamid.io.formats.xdf_writer import XdfWriter
from streamid.io.simulator import Wearer
from streamid.recording import Marker, Recording
from tools.shared import command

WEARERS = {"Wearer A": 4883, "Wearer B": 3707, "Wearer C": 8149}
STRANGER = 7485
MODELS = ("default.model", "adapted.model", "gmm-ivector.model")
QUESTIONS = {
    "identify, lost packets": {"job": "identify", "source": "lossy.xdf"},
    "identify, a change of heads": {"job": "identify", "source": "handed-on.xdf", "chunk": 10},
    "identify, a flat electrode": {"job": "identify", "source": "flat.xdf"},
    "identify, another order": {"job": "identify", "source": "reordered.xdf"},
    "the owner": {"job": "login", "name": "Wearer A", "source": "lossy.xdf"},
    "the owner, in short chunks": {
        "job": "login", "name": "Wearer A", "source": "flat.xdf", "chunk": 5, "fmr": 0.001,
    },
    "no name": {"job": "login", "name": None, "source": "handed-on.xdf"},
    "a stranger": {"job": "login", "name": "Wearer B", "source": "stranger.xdf", "timeout": 90},
}  # fmt: skip
PROTOCOL = """version = 2
title = "Two fittings"

[[steps]]
cue = "rest"
instruction = "Sit still."
seconds = 20

[[steps]]
cue = "refit"
instruction = "Take the band off, and put it on again."
seconds = 10
refit = true

[[steps]]
cue = "tones"
instruction = "Count the high tones."
seconds = 25
stimulus = "auditory"
"""
PIN = "482913"
CAP = ("C3", "C4", "O1", "O2")
# A store that has been used: a PIN, a sitting that it vouched for, a log, and a model of the
# store's own for another headset.
USE = f"""
import streamid
streamid.enroll("Wearer A", "4883.xdf", consent="I agree.")
streamid.set_pin("Wearer A", "{PIN}")
assert streamid.login("Wearer A", "vouched.xdf", and_pin="{PIN}").adapted
assert not streamid.login("Wearer A", "stranger.xdf", or_pin="000000", timeout=15)
for wearer in range(100, 104):
    streamid.enroll(f"Cap {{wearer}}", f"cap-{{wearer}}.xdf")
"""


def on_cap(recording: Recording) -> Recording:
    return replace(recording, header=replace(recording.header, labels=CAP))


def sitting(wearer: int, seed: int, seconds: float = 45) -> Recording:
    return Wearer.invent(wearer).sitting(seconds, np.random.default_rng([wearer, seed]))


def probe() -> Recording:
    """Wearer A with lost packets, which a model of format 1 must not have filled in."""
    recording = sitting(WEARERS["Wearer A"], 7, 30)
    recording.samples[np.arange(len(recording.times)) // 12 % 40 == 7, 0] = 0
    return replace(recording, markers=(Marker(2, 0, "rest"), Marker(15, 0, "task")))


def write_probes(folder: Path) -> None:
    """The recordings that QUESTIONS name."""
    first, second = (sitting(WEARERS[name], 8, 40) for name in ("Wearer A", "Wearer B"))
    signals = {
        "handed-on": np.concatenate([first.samples, second.samples]),
        "flat": first.samples * [1, 0, 1, 1],
        "reordered": first.samples[:, [1, 0, 3, 2]],
    }
    for name, samples in signals.items():
        XdfWriter.save(folder / f"{name}.xdf", Recording.regular(first.header, samples))
    XdfWriter.save(folder / "lossy.xdf", probe())
    XdfWriter.save(folder / "stranger.xdf", sitting(STRANGER, 8, 90))


def write_corpus(folder: Path, wearers: range) -> None:
    for wearer in wearers:
        (folder / str(wearer)).mkdir(parents=True)
        for seed in (1, 2):
            XdfWriter.save(folder / str(wearer) / f"{seed}.xdf", sitting(wearer, seed))


def main(release: Path, out: Path, scratch: Path) -> None:
    def python(*arguments: object, **variables: str) -> str:
        command = [sys.executable, "-P", *map(str, arguments)]
        environment = os.environ | {"PYTHONPATH": str(release)} | variables
        return subprocess.check_output(command, cwd=scratch, env=environment, text=True)

    def run(*arguments: object, **variables: str) -> None:
        python("-m", "streamid", *arguments, **variables)

    out.mkdir(exist_ok=True)
    os.environ.update(STREAMID_HOME=str(out), STREAMID_CACHE=str(scratch / "cache"))
    write_probes(scratch)
    write_corpus(scratch / "corpus", range(100, 112))
    write_corpus(scratch / "laboratory", range(120, 124))

    run("train", "corpus", "--out", out / "default.model")
    run("train", "corpus", "--out", "base.model", "--select", "TP9,AF7,AF8")
    adapting = ["train", "laboratory", "--adapt", "--out", out / "adapted.model"]
    run(*adapting, STREAMID_MODEL="base.model")
    small = "gmm-ubm:mixtures=8+ivector:mixtures=4,rank=8"
    run("train", "corpus", "--out", out / "gmm-ivector.model", "--method", small)
    run(
        "similar", "corpus/100/1.xdf", "corpus", "--index", out / "own.index", "--select", "TP9,AF8"
    )
    for name, wearer in WEARERS.items():
        XdfWriter.save(scratch / f"{wearer}.xdf", sitting(wearer, 0, 30))
        run("enroll", name, "--from", f"{wearer}.xdf")
    run("users", "export", out / "people.export")
    (out / "own.toml").write_text(PROTOCOL)

    XdfWriter.save(scratch / "vouched.xdf", sitting(WEARERS["Wearer A"], 9, 30))
    for wearer in range(100, 104):
        XdfWriter.save(scratch / f"cap-{wearer}.xdf", on_cap(sitting(wearer, 0, 45)))
    python("-c", USE, STREAMID_HOME=str(out / "used"))

    pins = Path(__file__).with_name("release_pins.py")
    models = [out / name for name in MODELS]
    (out / "answers.json").write_text(python(pins, "answers", json.dumps(QUESTIONS), *models))
    (out / "surface.json").write_text(python(pins, "surface"))


if __name__ == "__main__":
    arguments = command.parser(__doc__)
    arguments.add_argument("release", type=Path, help="a checkout of it")
    arguments.add_argument("out", type=Path, help="the folder to write")
    given = arguments.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        main(given.release.resolve(), given.out.resolve(), Path(folder))
