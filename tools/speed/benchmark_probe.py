"""Time work inside one process, for benchmark.py. This runs under the last release too."""

import sys
import time
import timeit
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

import streamid
from streamid.io.simulator import Wearer
from streamid.io.sources import Recorded, Segment
from streamid.recording import Header, Recording
from streamid.scorers.mixture import Mixture
from streamid.store.attempts import Attempts
from streamid.store.people import Store

OWNER = 4883


def sitting(person: int, seconds: float, seed: int = 0) -> Recording:
    return Wearer.invent(person).sitting(seconds, np.random.default_rng([person, seed]))


def cap(person: int, channels: int, seconds: float, seed: int = 0, rate_hz: int = 256) -> Recording:
    """Simulate a cap: eight sources mixed in this person's own way, and each electrode's noise."""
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
    """Return how many times faster than real time blocks of 32 samples are scored."""
    source = Recorded([cap(7, 128, 60, 1, 1000)], 32)

    def stream() -> None:
        assert list(streamid.identify(source, model=model))[-1].leader == "7"

    return 60 / min(timeit.repeat(stream, number=1, repeat=3))


def dense_memory(model: str) -> float:
    """Return the peak megabytes. That includes the minute of signal, and making it."""
    dense_pace(model)
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def enrol() -> int:
    for person in (OWNER, *range(49)):
        streamid.enroll(str(person), Recorded([sitting(person, 30)]))
    return 50


def mixture_and_frames() -> tuple[Mixture, np.ndarray]:
    rng = np.random.default_rng(0)
    start = Mixture(np.full(128, 1 / 128), rng.normal(0, 1, (128, 10)), np.ones((128, 10)))
    return start, start.sample(300_000, rng).astype(np.float32)


def ubm() -> float:
    """Return the seconds of one EM iteration."""
    start, frames = mixture_and_frames()
    return min(timeit.repeat(lambda: start.refined(frames, 1), number=1, repeat=9))


def streaming() -> float:
    """Return the milliseconds that each second of signal takes."""
    source = Recorded([sitting(OWNER, 600, 1)], 12)
    assert list(streamid.identify(source))[-1].leader == str(OWNER)
    return min(timeit.repeat(lambda: list(streamid.identify(source)), number=1, repeat=5)) / 0.6


class Timed:
    """This source gives 12 samples at a time, and notes when it handed over the latest."""

    reconnects = False

    def __init__(self, recording: Recording, *, live: bool) -> None:
        self.recording, self.live, self.handed = recording, live, 0.0

    def segments(self):
        yield Segment(self.recording.header, self.blocks())

    def blocks(self):
        for block in self.recording.blocks(12):
            self.handed = time.perf_counter()
            yield block


def latency() -> float:
    """Return the median milliseconds from a chunk's last block to its decision."""
    timed, waits = Timed(sitting(OWNER, 1500, 1), live=False), []
    for score in streamid.identify(timed):
        waits.append(time.perf_counter() - timed.handed)
        assert score.leader.startswith(str(OWNER))
    return 1000 * float(np.median(waits))


def accept() -> float:
    """Return the median milliseconds from a live login's last sample to its result."""
    name, store, rng = str(OWNER), Store(), np.random.default_rng(0)
    streamid.set_pin(name, "482913")
    for seed in range(10, 18):
        learnt = Recorded([sitting(OWNER, 60, seed)])
        assert streamid.login(name, learnt, chunk=60, and_pin="482913").adapted
    attempts = Attempts(store.database)
    for _ in range(1000):
        bits = rng.choice(np.array([-1, 1], np.int8), (662, 40))
        attempts.keep_up(attempts.begin(name, lockout=False), bits, None)
    waits = []
    for seed in range(20, 27):
        timed = Timed(sitting(OWNER, 30, seed), live=True)
        assert streamid.login(name, timed, lockout=False)
        waits.append(time.perf_counter() - timed.handed)
    return 1000 * float(np.median(waits))


if __name__ == "__main__":
    job = globals().get(sys.argv[1]) if sys.argv[1:] else None
    print(job(*sys.argv[2:]) if job else __doc__)
