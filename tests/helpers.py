"""Make signals and files for tests. Simulated wearers test behaviour, never accuracy."""

import json
import os
import subprocess
import sys
import time
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import streamid
from streamid.api.demo import WEARERS
from streamid.dsp.montage import MUSE
from streamid.io.formats.xdf_writer import XdfWriter
from streamid.io.simulator import Wearer
from streamid.io.sources import Recorded
from streamid.recording import Header, Recording
from tests import forked

A, B, C, STRANGER = WEARERS
# Many invented heads are unlike any real one, and the shipped model takes them for another device.
MUSE_LIKE = {200: 769, 201: 1736, 202: 1806, 203: 2114}
COMMAND = forked.command("streamid")
FROM_NOTHING = [sys.executable, "-m", "streamid"]  # where the start itself, or a terminal, matters
# Up to 1 in 120 logins pass the blink challenge by chance, but none passes it in this many seconds.
TOO_SHORT_FOR_BLINKS_S = 5

UNDER_WINE = sys.platform == "win32" and "WINEPREFIX" in os.environ
NEEDS_JAX = pytest.mark.skipif(UNDER_WINE, reason="gap in wine: JAX crashes there, and then hangs")


def posix_only(feature):
    return pytest.mark.skipif(sys.platform == "win32", reason=f"POSIX feature: {feature}")


@cache
def sitting(who, seconds=30, seed=1):
    wearer = WEARERS[who] if who in WEARERS else Wearer.invent(MUSE_LIKE.get(who, who))
    return wearer.sitting(seconds, np.random.default_rng([seed, *str(who).encode()]))


def names(**options):
    """Return the names of the people in the store."""
    return [user.name for user in streamid.users(**options)]


def signal(samples, rate=256, labels=MUSE.labels):
    return Recording.regular(Header("test", rate, tuple(labels)), np.asarray(samples))


def without_repair(headset):
    """Return the headset without the filling in of lost packets, which also delays the signal."""
    repair = replace(headset.settings.repair, enabled=False)
    return replace(headset, settings=replace(headset.settings, repair=repair))


def changed(recording, samples):
    return replace(recording, samples=np.asarray(samples, np.float32))


def one_after_another(*recordings, gap=0.0):
    starts = np.cumsum([0, *(r.seconds + gap for r in recordings)])
    times = np.concatenate([r.times + start for r, start in zip(recordings, starts, strict=False)])
    return Recording(recordings[0].header, np.concatenate([r.samples for r in recordings]), times)


def without(recording, lost):
    return replace(recording, samples=recording.samples[~lost], times=recording.times[~lost])


def source(*recordings, block_size=None):
    return Recorded(recordings, block_size)


def scores(recording, **options):
    return list(streamid.identify(source(recording), **options))


def saved(recording, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    XdfWriter.save(path, recording)
    return path


def make_corpus(folder, people, sittings=2, seconds=45):
    for who in people:
        for number in range(1, sittings + 1):
            saved(sitting(who, seconds, number), folder / f"sub-{who}/ses-{number}/eeg.xdf")
    return folder


def run(*arguments, status=0, command=COMMAND, **options):
    """Run the real command, in a process of its own."""
    words = [*command, *map(str, arguments)]
    options = {"encoding": "utf-8"} | options
    done = subprocess.run(words, capture_output=True, check=False, **options)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr and "Unexpected" not in done.stderr, done.stderr
    return done


def run_json(*arguments, **options):
    return [json.loads(line) for line in run(*arguments, "--json", **options).stdout.splitlines()]


def eventually(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


GERMAN = """
yes = ["j", "ja"]
no = ["n", "nein"]
consent = "Wir speichern Ihr EEG."
[terms]
erased-after = "Gelöscht nach {period}, am {date}."
research-copy = "Eine Kopie dient der Forschung."
date = "{day} um {time}"
hours = "{number} Stunden"
[questions]
agree = "Ist {name} einverstanden?"
declined = "Es wurde nichts aufgenommen."
not-understood = "Bitte antworten Sie mit {yes} oder {no}."
[page]
title = "Vor der Aufnahme, {name}"
agree = "Einverstanden"
go-back = "Zurück"
stop = "Halt"
test-login = "Probe"
set-pin = "PIN wählen"
[cues]
sit-still = "Sitzen Sie still."
[result]
enrolled = "{name} ist eingetragen"
accepted = "Erkannt"
accepted-after = "Nach {number} s erkannt."
"""
