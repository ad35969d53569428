"""Measure how well `watch` keeps an owner signed in. It takes about ten minutes.

Each run of each Muse set is watched whole, by `streamid.watch`, under a model that never saw the
set. Its person is enrolled alone, on another run; with a single run, on its first minute. Runs in
which the owner signs in are then cut 30 s later, and something else is joined on.
"""

import logging
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import streamid
from streamid.corpus.layout import read_corpus
from streamid.io.formats.files import read
from streamid.io.sources import Recorded
from streamid.recording import Array, Recording
from tools.measure.accuracy import each, show, without_path
from tools.shared import command
from tools.shared.corpora import SITES

WORN_S = 30


def off_the_head(run: Recording, rng: np.random.Generator) -> dict[str, tuple[Array, float]]:
    """Return 25 s of each signal that an unworn headset may send, and how soon it should lock."""
    shape = round(25 * run.header.rate_hz), run.samples.shape[1]
    hum = np.sin(2 * np.pi * 50 * np.arange(shape[0]) / run.header.rate_hz)[:, None]
    noise = rng.normal(0, 8, shape) + rng.normal(0, 8, (shape[0], 1))
    return {
        "rails": (np.clip(1500 * hum + 5 * noise, -1000, 999.5), 3),
        "a flat line": (np.zeros(shape), 3),
        "heavy mains": (400 * hum + noise, 3),
        "steady noise": (noise, 20),
    }


def joined(first: Recording, samples: Array, gap_s: float = 0.0) -> Recording:
    times = first.times[-1] + gap_s + (1 + np.arange(len(samples))) / first.header.rate_hz
    both = np.concatenate([first.samples, samples]).astype(np.float32)
    return replace(first, samples=both, times=np.append(first.times, times))


def pairs(site: str) -> Iterator[tuple[str, Recording, Recording]]:
    """Yield a name, the recording to enrol on, and the recording to watch."""
    for name, sittings in read_corpus(SITES[site]).items():
        runs = [read(path).between(0, 1e9) for paths in sittings.values() for path in paths]
        if len(runs) == 1:
            yield name, runs[0].between(0, 60), runs[0].between(60, 1e9)
        for at, run in enumerate(runs if runs[1:] else []):
            yield name, runs[at - 1 if at else 1].between(0, 120), run


def count_site(site: str) -> Counter:
    logging.disable()
    counts, rng = Counter(), np.random.default_rng(0)
    found = [each for each in pairs(site) if len(each[2].times)]
    for at, (name, enrolment, run) in enumerate(found):
        with tempfile.TemporaryDirectory() as home:
            where = {"model": without_path(site), "home": home}

            def changes(signal: Recording, where: dict = where) -> list[streamid.Presence]:
                return list(streamid.watch("owner", Recorded([signal]), **where))

            try:
                streamid.enroll("owner", Recorded([enrolment]), **where)
            except streamid.NoSignalError:
                continue
            counts["runs"] += 1
            if not (own := changes(run)):
                continue
            count_own(own, run, counts)
            worn = run.between(0, own[0].seconds + WORN_S)
            if own[1].seconds < worn.seconds:
                continue
            for kind, (samples, within_s) in off_the_head(run, rng).items():
                counts[
                    kind, changes(joined(worn, samples))[1].seconds <= worn.seconds + within_s
                ] += 1
            others = [
                other
                for who, _, other in found[at:] + found[:at]
                if who != name and other.header.rate_hz == run.header.rate_hz and other.seconds > 61
            ]
            if others and site != "classroom":  # where nobody knows who is who
                count_successor(worn, others[0].between(0, 61), changes, counts, where)
    return counts


def count_own(own: list[streamid.Presence], run: Recording, counts: Counter) -> None:
    counts["signed in"] += 1
    counts["seconds after that"] += max(run.seconds, own[-1].seconds) - own[0].seconds
    for unlocked, locked in zip(own[::2], own[1::2], strict=True):
        counts["seconds signed in"] += locked.seconds - unlocked.seconds
        if locked.reason != "The signal stopped.":
            counts["false locks"] += 1
            counts["because", locked.reason] += 1


def count_successor(
    worn: Recording, other: Recording, changes, counts: Counter, where: dict
) -> None:
    spliced = changes(joined(worn, other.samples))
    counts["spliced", spliced[1].seconds <= worn.seconds + 60] += 1
    after_a_break = changes(joined(worn, other.samples, gap_s=2))
    counts[
        "after a break", after_a_break[1].seconds > worn.seconds + 3 or len(after_a_break) > 2
    ] += 1
    counts["as an impostor", bool(streamid.login("owner", Recorded([other]), **where))] += 1


def main(sites: list[str]) -> None:
    counts = sum(each(count_site, sites), Counter())
    hours = counts["seconds after that"] / 3600
    print(
        f"The owner signed in on {counts['signed in']} of {counts['runs']} runs: {hours:.1f} hours."
    )
    show("signed in", f"{counts['seconds signed in'] / counts['seconds after that']:.1%}")
    show("false locks", counts["false locks"], f"{counts['false locks'] / hours:.1f} an hour")
    for key in sorted(key for key in counts if key[0] == "because"):
        show(key[1], counts[key])
    kinds = ("rails", "a flat line", "heavy mains", "steady noise", "spliced")
    for kind in (*kinds, "after a break", "as an impostor"):
        show(kind, f"{counts[kind, True]} of {counts[kind, True] + counts[kind, False]}")


if __name__ == "__main__":
    main(command.chosen(__doc__, SITES))
