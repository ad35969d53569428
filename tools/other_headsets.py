"""Logins on a headset that no shipped model reads, for docs/accuracy.md. About twenty minutes.

The model is the one that a store makes from its own people. There are few real caps here, so the
Muse recordings of `cueing` stand in for another headset too, under other channel names.
"""

import logging
import sys
import tempfile
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from corpora import CAP_MONTAGES, CAPS, CUEING

import streamid
from streamid.corpus.layout import read_corpus
from streamid.dsp.montage import Montage, wire
from streamid.io.formats.files import read

Person = tuple[streamid.Samples, streamid.Samples]
"""What somebody enrols with, and what they try with."""


def signal(path: Path, columns: Sequence[str], names: Sequence[str]) -> streamid.Samples:
    recording = read(path).between(0, 120)
    samples = wire(recording.header, Montage(tuple(columns)))(recording.samples)
    return streamid.Samples(samples, recording.header.rate_hz, list(names))


def people_of(corpus: Path, columns: Sequence[str], names: Sequence[str]) -> list[Person]:
    return [
        (signal(first[0], columns, names), signal(second[0], columns, names))
        for first, second in (sittings.values() for sittings in read_corpus(corpus).values())
    ]


def count_logins(members: Sequence[Person], outsiders: Sequence[Person]) -> Counter:
    counts: Counter = Counter()
    with tempfile.TemporaryDirectory() as home:
        for name, (enrolment, _) in enumerate(members):
            streamid.enroll(str(name), enrolment, home=home)
        for name, (_, attempt) in enumerate(members):
            with suppress(streamid.NoSignalError):
                chunks = streamid.identify(attempt, seconds=60, closed_set=True, home=home)
                named = next((chunk.identity for chunk in chunks if chunk.identity), None)
                counts["named in a closed set", named == str(name)] += 1
            tries = [("owners", attempt)]
            tries += [("outsiders", each) for person in outsiders for each in person]
            tries += [("other members", p[1]) for at, p in enumerate(members) if at != name]
            for kind, source in tries:
                counts[kind, bool(streamid.login(str(name), source, home=home))] += 1
    return counts


def show(title: str, counts: Counter) -> None:
    kinds = ("owners", "outsiders", "other members", "named in a closed set")
    cells = (f"{counts[k, True]} of {counts[k, True] + counts[k, False]}" for k in kinds)
    print(f"| {title} | {' | '.join(cells)} |", flush=True)


def caps() -> None:
    """The caps cut down to each montage, with another two of the eight people as outsiders."""
    for turn, (title, labels) in enumerate(CAP_MONTAGES.items()):
        people = people_of(CAPS, labels, labels)
        people = people[2 * turn :] + people[: 2 * turn]
        show(f"eegmmidb-rest as {title}, 6 people", count_logins(people[:6], people[6:]))


def headbands() -> None:
    people = people_of(CUEING, ("TP9", "AF7", "AF8", "TP10"), ("T7", "F7", "F8", "T8"))
    for size in (4, 6, 12):
        turns = (people[start:] + people[:start] for start in range(0, 36, max(size, 9)))
        counts = sum(
            (count_logins(each[:size], each[size : size + 6]) for each in turns), Counter()
        )
        show(f"cueing, 4 channels, {size} people", counts)


if __name__ == "__main__":
    logging.disable()
    for table in sys.argv[1:] or ("caps", "headbands"):
        globals()[table]()
