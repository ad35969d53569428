"""Pin a release: the files that it stores, the answers that it gives, and its public surface.

    git worktree add ../release 0cd90af
    python tools/release/released_files.py ../release tests/released/version-4

This checkout simulates the signal. Everything else is done by the release, in processes of its own.
The tests of tests/released ask today's code the same `QUESTIONS`. The files stay in the repository
for ever, so each is made from the least data that exercises its format.
"""

import json
import os
import shutil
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
PIN = "482913"
PASSPHRASE = "correct horse battery"
CAP = ("C3", "C4", "O1", "O2")
# A store remembers where it wrote files. Those paths begin with this, which the tests replace.
OUTSIDE = "/outside"
# A store that has been used: a PIN, a sitting that it vouched for, logs, a receipt, an expiry,
# research copies, an export, and a desk's list with its summary.
USE = f"""
import streamid
from streamid.store.people import Store
from streamid.store.visits import VisitList
from pathlib import Path

streamid.enroll("Wearer A", "4883.xdf", consent="I agree.", save="outside/named")
streamid.enroll("Wearer B", "3707.xdf", save="outside/numbered", pseudonyms=True, keep_for="36500d")
streamid.enroll("Wearer C", "8149.xdf")
streamid.remove_user("Wearer C")
streamid.set_pin("Wearer A", "{PIN}")
assert streamid.login("Wearer A", "vouched.xdf", and_pin="{PIN}").adapted
assert not streamid.login("Wearer A", "stranger.xdf", or_pin="000000", timeout=15)
streamid.export_users("outside/people.export", ["Wearer B"])
visits = VisitList(Store(), "", Path("outside/summary.csv"))
visits.note(streamid.Visit("Wearer A", "good", 21.0, "accept", resembles=("Wearer B",)))
visits.note(streamid.Visit("Wearer D", "none", come_again="The enrolment was stopped."))
visits.write_summary()
with Store().database.writing() as db:
    db.execute("DELETE FROM templates")  # a cache, and most of the file
    here = str(Path("outside").absolute())
    for table, column in (("copies", "path"), ("visits", "summary")):
        moved = f"CAST(replace(CAST({{column}} AS TEXT), ?, '{OUTSIDE}') AS BLOB)"
        db.execute(f"UPDATE {{table}} SET {{column}} = {{moved}}", (here,))
Store().database.compact()
"""
ENCRYPT = f"""
import streamid
from streamid.store.people import Store

streamid.enroll("Wearer C", "8149.xdf", consent="I agree.")
streamid.set_pin("Wearer C", "{PIN}")
streamid.export_users("encrypted.export", passphrase="{PASSPHRASE}")
with Store().database.writing() as db:
    db.execute("DELETE FROM templates")
streamid.encrypt_store("{PASSPHRASE}")
"""


def on_cap(recording: Recording) -> Recording:
    return replace(recording, header=replace(recording.header, labels=CAP))


def sitting(wearer: int, seed: int, seconds: float = 45) -> Recording:
    return Wearer.invent(wearer).sitting(seconds, np.random.default_rng([wearer, seed]))


def probe() -> Recording:
    """Return wearer A with lost packets, which a model of format 1 must not fill in."""
    recording = sitting(WEARERS["Wearer A"], 7, 30)
    recording.samples[np.arange(len(recording.times)) // 12 % 40 == 7, 0] = 0
    return replace(recording, markers=(Marker(2, 0, "rest"), Marker(15, 0, "task")))


def write_probes(folder: Path) -> None:
    """Write the recordings that QUESTIONS name."""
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


def write_inputs(folder: Path) -> None:
    """Write the recordings that the commands of `release_pins.JSON_COMMANDS` read."""
    write_corpus(folder / "corpus", range(100, 106))
    for name, seed in (("enrolment", 0), ("attempt", 1), ("watched", 2)):
        XdfWriter.save(folder / f"{name}.xdf", sitting(WEARERS["Wearer A"], seed, 30))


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
    run("train", "corpus", "--out", out / "default.model", "--select", "TP9,AF8")
    shutil.copy(release / "models/other-headsets.parameters", out)

    for wearer in WEARERS.values():
        XdfWriter.save(scratch / f"{wearer}.xdf", sitting(wearer, 0, 22))
    XdfWriter.save(scratch / "vouched.xdf", sitting(WEARERS["Wearer A"], 9, 16))
    python("-c", USE)
    python("-c", ENCRYPT, STREAMID_HOME=str(out / "encrypted"))
    shutil.copy(scratch / "encrypted.export", out)
    shutil.copytree(scratch / "outside", out / "outside")
    for recording in (out / "outside").rglob("*.xdf"):
        recording.write_text("This stands for a recording, which erasing never reads.\n")

    pins = Path(__file__).with_name("release_pins.py")
    copied = shutil.copytree(out, scratch / "copied")  # a login would add templates to the store
    questions = json.dumps(QUESTIONS)
    answers = python(pins, "answers", questions, out / "default.model", STREAMID_HOME=str(copied))
    (out / "answers.json").write_text(answers)
    (out / "surface.json").write_text(python(pins, "surface"))
    write_inputs(scratch / "inputs")
    (out / "keys.json").write_text(python(pins, "keys", scratch / "inputs"))


if __name__ == "__main__":
    arguments = command.parser(__doc__)
    arguments.add_argument("release", type=Path, help="a checkout of it")
    arguments.add_argument("out", type=Path, help="the folder to write")
    given = arguments.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        main(given.release.resolve(), given.out.resolve(), Path(folder))
