"""Measure the blink challenge on real signal, for docs/security.md. It takes about eight minutes.

A wearer is played by one of their recordings. To answer a prompt, one of their own blinks is added
0.15 to 1 s later, on top of the blinks that the recording has anyway.
"""

import tempfile
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy.signal import butter, detrend, find_peaks, sosfiltfilt, windows

import streamid
from streamid.corpus.layout import read_corpus
from streamid.dsp.chunks import Headset, cut
from streamid.dsp.montage import MUSE, wire
from streamid.io.formats.files import read
from streamid.io.sources import Segment
from streamid.live.login.challenge import BLINK, Challenge
from streamid.recording import Array, Block, Recording
from tools.measure.accuracy import without
from tools.shared import command
from tools.shared.corpora import CUEING, SITES
from tools.shared.folders import ROOT

SECONDS, TRIES = 60, 20
DELAYS_S = {"late": (1.5, 2.0), "steady": (0.25, 0.5), "answering": (0.15, 1.0)}
MANNERS = ("passive", "constant", *DELAYS_S)


def own_blinks(recording: Recording) -> list[Array]:
    """Return a recording's clear blinks, each from 0.2 s before its peak to 0.5 s after.

    They are found by other means than the product's.
    """
    rate_hz, samples = recording.header.rate_hz, np.nan_to_num(recording.samples)
    slow = sosfiltfilt(butter(2, (0.5, 8), "bandpass", fs=rate_hz, output="sos"), samples, axis=0)
    ears = np.min(-slow[:, [0, 3]], axis=1)
    peaks, _ = find_peaks(ears, (50, 500), prominence=70, width=(0.06 * rate_hz, 0.35 * rate_hz))
    before, after = round(0.2 * rate_hz), round(0.5 * rate_hz)
    taper = windows.tukey(before + after, 0.25)[:, None]
    inside = peaks[(peaks > before) & (peaks < len(slow) - after)]
    return [detrend(slow[at - before : at + after], axis=0) * taper for at in inside]


class Wearer:
    """This live source blinks in a `manner`: passive, constant (each 0.8 s), or one of DELAYS_S."""

    live = reconnects = True

    def __init__(self, recording: Recording, blinks: list[Array], manner: str, seed: int) -> None:
        self.header, self._times = recording.header, recording.times
        self._samples, self._blinks, self._manner = recording.samples.copy(), blinks, manner
        self._rng, self._sent, self.prompts = np.random.default_rng(seed), 0, 0
        for delay_s in np.arange(0, SECONDS, 0.8) if manner == "constant" else ():
            self._add_blink(delay_s)

    def react(self, event: streamid.Event) -> None:
        self.prompts += event == BLINK
        if event == BLINK and self._manner in DELAYS_S:
            self._add_blink(self._rng.uniform(*DELAYS_S[self._manner]))

    def blocks(self) -> Iterator[Block]:
        while self._sent < min(len(self._times), (SECONDS + 2) * self.header.rate_hz):
            part = slice(self._sent, self._sent + 36)
            self._sent += 36
            yield Block(self._samples[part], self._times[part])

    def segments(self) -> Generator[Segment]:
        yield Segment(self.header, self.blocks())

    def _add_blink(self, delay_s: float) -> None:
        blink = self._blinks[self._rng.integers(len(self._blinks))]
        part = self._samples[self._sent + round(delay_s * self.header.rate_hz) :][: len(blink)]
        part += blink[: len(part)]


def challenged(path: Path, seed: int) -> list[tuple[str, bool, float, int]]:
    """Run challenges. Give the manner, the success, the seconds and the prompts of each."""
    recording, headset = read(path), Headset()
    assert wire(recording.header, MUSE).columns == (0, 1, 2, 3)
    usable = headset.usable(cut(recording.between(0, SECONDS), headset, [], 15))
    if recording.seconds < SECONDS - 1 or len(usable) < 4:
        return []
    blinks, found = own_blinks(recording), []
    manners = MANNERS if len(blinks) >= 3 else MANNERS[:1]
    for number, manner in enumerate(manners * TRIES):
        wearer = Wearer(recording, blinks, manner, seed * 100 + number)
        challenge = Challenge(recording.header, MUSE, np.random.default_rng([seed, number]))
        samples = 0
        for block in challenge.prompting(wearer.blocks(), wearer.react):
            samples += len(block.times)
            if challenge.passed or challenge.failed:
                break
        seconds = samples / recording.header.rate_hz
        found.append((manner, challenge.passed, seconds, wearer.prompts))
    return found


def challenge_alone() -> None:
    """Try the challenge on the first recording of every sitting of every Muse set."""
    corpora = (read_corpus(folder).values() for folder in SITES.values())
    paths = [files[0] for people in corpora for days in people for files in days.values()]
    each = Parallel(-1)(delayed(challenged)(path, seed) for seed, path in enumerate(paths))
    for manner in MANNERS:
        runs = np.array([run[1:] for found in each for run in found if run[0] == manner])
        passed = runs[runs[:, 0] > 0]
        print(f"{manner}: {len(passed)} of {len(runs)} pass, on {len(runs) // TRIES} recordings")
    print("a pass takes a median of {:.0f} s and {:.0f} prompts".format(*np.median(passed, 0)[1:]))


def logged_in(first: Path, second: Path) -> Counter:
    counts, recording = Counter(), read(second)
    if len(blinks := own_blinks(recording)) < 3:
        return counts
    with tempfile.TemporaryDirectory() as home, suppress(streamid.NoSignalError):
        options = {"home": home, "model": ROOT / "build" / "without-cueing.model"}
        streamid.enroll("owner", first, **options)
        for manner in ("passive", "answering"):
            wearer, asked = Wearer(recording, blinks, manner, 0), manner == "answering"
            result = streamid.login(
                "owner",
                wearer,
                challenge=asked,
                allow_replay=True,
                on_event=wearer.react,
                **options,
            )
            counts[asked, bool(result)] += 1
    return counts


def whole_logins() -> None:
    """Try same-sitting logins on `muse-cueing`, under a model that never saw it."""
    without("cueing")
    pairs = [(days["1"][0], days["2"][0]) for days in read_corpus(CUEING).values()]
    counts = sum(Parallel(-1)(delayed(logged_in)(*pair) for pair in pairs), Counter())
    for asked, title in enumerate(("without a challenge", "with one, answered")):
        accepted, refused = counts[asked, True], counts[asked, False]
        print(f"owners let in {title}: {accepted} of {accepted + refused}")


if __name__ == "__main__":
    command.run_some(__doc__, challenge_alone, whole_logins)
