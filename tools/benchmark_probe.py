"""What benchmark.py times inside a process. It runs under this tree and under the release alike."""

import sys
import time
import timeit

import numpy as np

import streamid
from streamid.io.simulator import Wearer
from streamid.io.sources import Recorded
from streamid.recording import Recording

OWNER = 4883


def sitting(person: int, seconds: float, seed: int = 0) -> Recording:
    return Wearer.invent(person).sitting(seconds, np.random.default_rng([person, seed]))


def enrol() -> int:
    for person in (OWNER, *range(49)):
        streamid.enroll(str(person), Recorded([sitting(person, 30)]))
    return 50


def streaming() -> float:
    """Times real time."""
    source = Recorded([sitting(OWNER, 600, 1)], 12)
    assert list(streamid.identify(source))[-1].leader == str(OWNER)
    return 600 / min(timeit.repeat(lambda: list(streamid.identify(source)), number=1, repeat=5))


def latency() -> float:
    """The median milliseconds from handing over a chunk's last block to its decision."""
    handed, waits = [0.0], []

    class Timed(Recording):
        def blocks(self, size=None):
            for block in super().blocks(size):
                handed[0] = time.perf_counter()
                yield block

    signal = sitting(OWNER, 1500, 1)
    for score in streamid.identify(
        Recorded([Timed(signal.header, signal.samples, signal.times)], 12)
    ):
        waits.append(time.perf_counter() - handed[0])
        assert score.leader.startswith(str(OWNER))
    return 1000 * float(np.median(waits))


if __name__ == "__main__":
    print(globals()[sys.argv[1]]())
