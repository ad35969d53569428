"""Measure faulty streams, and how often real signal is refused as noise. It takes three minutes."""

import logging
import tempfile
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import reduce
from itertools import pairwise
from operator import add
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import streamid
from streamid.corpus.layout import read_corpus
from streamid.dsp.chunks import Chunk, Headset, cut, regroup
from streamid.dsp.health import Health
from streamid.dsp.montage import Montage
from streamid.dsp.quality import ANY_HEADSET, QualityLimits
from streamid.io.formats.files import read
from streamid.io.sources import Recorded
from streamid.parallel import Runner
from streamid.recording import Array, Recording
from tools.measure.accuracy import without
from tools.shared import command
from tools.shared.corpora import CAP_MONTAGES, CAPS, CUEING, SITES, people_of
from tools.shared.folders import ROOT


def rows(recording: Recording, chosen: Array) -> Recording:
    return replace(recording, samples=recording.samples[chosen], times=recording.times[chosen])


def places(recording: Recording) -> Array:
    return np.arange(len(recording.times) // 12 * 12)


FAULTS: Mapping[str, Callable[[Recording], Recording]] = {
    "none": lambda r: r,
    "every packet twice": lambda r: rows(r, np.tile(places(r).reshape(-1, 12), 2).ravel()),
    "every sample twice": lambda r: rows(r, places(r).repeat(2)),
    "2 samples in 12 lost": lambda r: rows(r, places(r)[places(r) % 12 > 1]),
    "256 Hz, stated as 220": lambda r: replace(r, header=replace(r.header, rate_hz=220.0)),
    "timestamps in milliseconds": lambda r: replace(r, times=1000 * r.times),
}


def count_logins(fault: str) -> Counter:
    """Count the logins of thirty people, with the fault in both the enrolment and the attempt.

    Each person's impostor is their neighbour in the list.
    """
    logging.disable()
    counts, people = Counter(), list(read_corpus(CUEING).values())[:31]

    def faulty(path: Path) -> Recorded:
        return Recorded([FAULTS[fault](read(path).between(0, 120))])

    for owner, impostor in pairwise(people):
        with tempfile.TemporaryDirectory() as home:
            options = {"home": home, "model": ROOT / "build" / "without-cueing.model"}
            try:
                streamid.enroll("owner", faulty(owner["1"][0]), **options)
            except streamid.NoSignalError:
                counts["refused at enrolment"] += 1
                continue
            for kind, who in (("owners in", owner), ("impostors in", impostor)):
                counts[kind] += bool(streamid.login("owner", faulty(who["2"][0]), **options))
    return counts


def muse_pieces() -> list[list[Chunk]]:
    people = people_of(list(SITES), "default", Runner())
    return [segment.chunks([]) for person in people for segment in person.segments]


def cap_pieces() -> list[list[Chunk]]:
    """Cut each recording of the caps as each of the 8-channel headsets would have made it."""
    headsets = [Headset(Montage(labels), ANY_HEADSET) for labels in CAP_MONTAGES.values()]
    recordings = map(read, sorted(CAPS.rglob("*.edf")))
    return [cut(recording, headset, [], 5) for recording in recordings for headset in headsets]


def noise_refusals(files: list[list[Chunk]]) -> None:
    """Count the chunks that are refused as noise, alone and with the minute before them."""
    for seconds in (5, 10, 15, 30, 60):
        runs = [[c.health for c in regroup(file, seconds) if c.whole] for file in files]
        alone = [is_noise(health) for run in runs for health in run]
        size = 60 // seconds
        in_login = [
            is_noise(health)
            or reduce(add, run[max(0, at + 1 - size) : at + 1]).is_stationary_noise()
            for run in runs
            for at, health in enumerate(run)
        ]
        print(f"{seconds} s: {sum(alone)} alone, {sum(in_login)} in a login, of {len(alone)}")


def is_noise(health: Health) -> bool:
    return "noise" in (health.fault(QualityLimits()) or "")


def main() -> None:
    for pieces in (muse_pieces, cap_pieces):
        print(pieces.__name__)
        noise_refusals(pieces())
    without("cueing")
    for fault, counts in zip(FAULTS, Parallel(-1)(map(delayed(count_logins), FAULTS)), strict=True):
        print(f"{fault}, of 30: {dict(counts)}")


if __name__ == "__main__":
    command.run(__doc__, main)
