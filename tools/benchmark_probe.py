"""What benchmark.py times inside a process. It runs under this tree and under the release alike."""

import sys
import time
import timeit
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

import streamid
from streamid.io.simulator import Wearer
from streamid.io.sources import Recorded
from streamid.recording import Header, Recording

OWNER = 4883


def sitting(person: int, seconds: float, seed: int = 0) -> Recording:
    return Wearer.invent(person).sitting(seconds, np.random.default_rng([person, seed]))


def cap(person: int, channels: int, seconds: float, seed: int = 0, rate_hz: int = 256) -> Recording:
    """Eight sources, mixed in this person's own way, and each electrode's own noise."""
    sources = np.hstack([sitting(person + shift, seconds, seed).samples for shift in (0, 1000)])
    sources = resample_poly(sources, rate_hz, 256).astype(np.float32)
    mixing = np.random.default_rng(person).normal(0, 0.3, (8, channels)).astype(np.float32)
    rng = np.random.default_rng([person, seed])
    samples = sources @ mixing + 3 * rng.standard_normal((len(sources), channels), np.float32)
    labels = tuple(f"E{number + 1}" for number in range(channels))
    return Recording.regular(Header("Cap", float(rate_hz), labels), samples)


def enrol_caps(model: str) -> int:
    for person in range(50):
        streamid.enroll(str(person), Recorded([cap(person, 128, 30)]), model=model)
    return 50


def dense_pace(model: str) -> float:
    """Times real time, in blocks of 32 samples."""
    source = Recorded([cap(7, 128, 60, 1, 1000)], 32)

    def stream() -> None:
        assert list(streamid.identify(source, model=model))[-1].leader == "7"

    return 60 / min(timeit.repeat(stream, number=1, repeat=3))


def dense_memory(model: str) -> float:
    """Peak megabytes. That includes the minute of signal, and making it."""
    dense_pace(model)
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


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
    print(globals()[sys.argv[1]](*sys.argv[2:]))
