"""Run every command of the docs' `sh` blocks, page by page, with a pretend headband on the desk."""

import os
import re
import shlex
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import edfio
import numpy as np
import pytest

from streamid.io.formats.xdf_writer import XdfWriter
from streamid.recording import Marker
from tests.helpers import (
    COMMAND,
    TOO_SHORT_FOR_BLINKS_S,
    A,
    make_corpus,
    saved,
    signal as recorded,
    sitting,
)

MOSTLY_WAITS = True
ROOT = Path(__file__).parents[2]
CAP = ["TP9", "AF7", "AF8", "TP10", "Fp1", "Fpz", "Fp2"]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)


def as_edf(recording, path):
    channels = zip(recording.header.labels, recording.samples.T.astype(float), strict=True)
    signals = [edfio.EdfSignal(x, 256, label=name, physical_dimension="uV") for name, x in channels]
    notes = [edfio.EdfAnnotation(*marker[:3]) for marker in recording.markers]
    edfio.Edf(signals, annotations=notes).write(path)


@pytest.fixture
def folder(tmp_path, bluez, monkeypatch):
    """Return a folder with the files that the pages mention."""
    bluez.add(sitting(A, 600, 9), speed=20)
    cues = (Marker(0, 15, "rest"), Marker(15, 15, "task"))
    for seed, name in enumerate(["monday", "tuesday", "run1", "run2", "run3"]):
        as_edf(replace(sitting(A, 45, seed), markers=cues), tmp_path / f"{name}.edf")
    XdfWriter.save(tmp_path / "session.xdf", replace(sitting(A, 45, 7), markers=cues))
    for name, who, seed in (("ann", 1, 0), ("bo", 2, 0), ("later", 2, 1)):
        other = recorded(sitting(who, 45, seed).samples, labels=["C3", "C4", "O1", "O2"])
        saved(other, tmp_path / f"{name}.xdf")
    make_corpus(tmp_path / "lab", range(100, 108))
    for who in range(2):
        cap = np.column_stack(
            [sitting(who).samples, np.random.default_rng(who).normal(size=(7680, 3))]
        )
        saved(recorded(cap, labels=CAP), tmp_path / f"caps/{who}/a.xdf")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("BROWSER", "true")
    monkeypatch.setenv("STREAMID_PASSPHRASE", "for want of a terminal")
    monkeypatch.setenv("STREAMID_STORE_PASSPHRASE", "the same")
    (tmp_path / "consent.txt").write_text("Who we are: a test.")
    return tmp_path


def carry_out(line):
    words = shlex.split(line, comments=True)
    if words[0] != "streamid":  # these would install, or run this very test
        rehearsal = {
            "make": ["--dry-run"],
            "pip": ["--dry-run", "--no-deps", "--no-build-isolation"],
        }
        subprocess.run([*words, *rehearsal[words[0]]], cwd=ROOT, check=True)
    elif "until Ctrl-C" in line:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with subprocess.Popen(words, **pipes) as process:
            said = b""
            while not re.search(rb"Open http|waiting for a reader|Enter to finish", said):
                more = process.stdout.read1()
                assert more, said
                said += more
            time.sleep(1)  # Python misses a signal that comes in the instant before it blocks
            process.send_signal(signal.SIGINT)
            assert process.wait(30) in (0, 130), line
    elif "--challenge" in words:  # the pretend headband plays a recording, which cannot answer
        seconds = str(TOO_SHORT_FOR_BLINKS_S)
        command = [*words, "--chunk", seconds, "--timeout", seconds]
        done = subprocess.run(command, input="", capture_output=True, text=True, check=False)
        assert done.returncode == 1, f"{line}\n{done.stdout}{done.stderr}"
        assert "blinks did not come" in done.stdout + done.stderr
    else:
        typed = "482913\n" if re.search(r"\bpin\b", line) else ""
        done = subprocess.run(
            line, shell=True, input=typed, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, f"{line}\n{done.stdout}{done.stderr}"


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "sh")], ids=lambda p: p.name)
def test_every_command_runs(page, folder, monkeypatch):
    if page.name != "README.md":  # whose commands start from nothing, as a newcomer's do
        (script := folder / "bin/streamid").parent.mkdir()
        script.write_text(f'#!/bin/sh\nexec {shlex.join(COMMAND)} "$@"')
        script.chmod(0o700)
        monkeypatch.setenv("PATH", str(script.parent), prepend=os.pathsep)
    for line in "".join(blocks(page, "sh")).splitlines():
        carry_out(line)


def test_the_python_introduction_runs(folder):
    program, _ = blocks(ROOT / "docs/python.md", "python")
    assert "welcome" in subprocess.check_output([sys.executable, "-c", program], text=True)


def test_the_pytest_example_passes_beside_itself(folder):
    _, example = blocks(ROOT / "docs/python.md", "python")
    (folder / "test_example.py").write_text(example)
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", "test_example.py"]
    runs = [subprocess.Popen([*command, f"--basetemp=run{number}"]) for number in range(2)]
    assert [run.wait() for run in runs] == [0, 0]
