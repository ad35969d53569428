"""Represent the people of a corpus by light handles on their cached features."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from streamid import resources
from streamid.corpus.cache import CachedSegment, extract
from streamid.corpus.layout import Corpus
from streamid.corpus.read_options import ReadOptions
from streamid.dsp.chunks import Chunk, Headset
from streamid.dsp.stats import Feature, Stats
from streamid.errors import InputError
from streamid.parallel import Runner
from streamid.recording import Array
from streamid.scorers.base import ChunkStats

log = logging.getLogger(__name__)

PIECE_S = 5.0
"""Features are cached in pieces of this length, which add up to any multiple of it."""

_SHARD_FILES = 12


@dataclass(frozen=True, eq=False)
class Person:
    """This is one person of a corpus, with their sittings.

    `site` tells corpora apart. A pooled person's frames are `matched` to the headset's.

    Somebody who is not `identified` may be the same as another, and so is never an impostor. Unless
    they `train`, they only calibrate.
    """

    name: str
    sittings: tuple[tuple[CachedSegment, ...], ...]
    site: int = 0
    pooled: bool = False
    matched: Mapping[Feature, Array] = field(default_factory=dict)
    identified: bool = True
    trains: bool = True
    sitting_names: tuple[str, ...] = ()

    @property
    def segments(self) -> list[CachedSegment]:
        """Return the files of all sittings."""
        return [segment for sitting in self.sittings for segment in sitting]

    @property
    def is_usable(self) -> bool:
        """Return whether they have any chunk to learn from."""
        return any(segment.usable for segment in self.segments)

    def rows(self, feature: Feature) -> Array:
        """Return every frame (frames, derivations, dimensions)."""
        rows = np.concatenate([segment.rows(feature) for segment in self.segments])
        return self._matched(feature, Stats(rows=rows)).rows

    def pieces(self, features: Sequence[Feature]) -> Iterator[list[Chunk]]:
        """Yield each sitting's pieces. A new file counts as a break."""

        def matched(piece: Chunk) -> tuple[Stats, ...]:
            return tuple(map(self._matched, features, piece.stats))

        for sitting in self.sittings:
            yield [
                replace(piece, stats=matched(piece), after_break=piece.after_break or not at)
                for segment in sitting
                for at, piece in enumerate(segment.chunks(features))
            ]

    def to_learn_from(self, feature: Feature) -> list[list[ChunkStats]]:
        """Return each sitting's usable chunks of the reference length.

        A sitting that has none is left out.
        """
        sittings = (
            [
                chunk._replace(stats=self._matched(feature, chunk.stats))
                for segment in sitting
                for chunk in segment.to_learn_from(feature)
            ]
            for sitting in self.sittings
        )
        return [chunks for chunks in sittings if chunks]

    def _matched(self, feature: Feature, stats: Stats) -> Stats:
        if feature not in self.matched:
            return stats
        gain, offset = self.matched[feature]
        return Stats(stats.sums, gain * stats.rows + offset)


def shards(people: Sequence[Person]) -> list[list[Person]]:
    """Split the files into jobs of about a dozen.

    They do not depend on the workers, so neither does the model.
    """
    made: list[list[Person]] = []
    for person in people:
        if not made or sum(len(each.segments) for each in made[-1]) >= _SHARD_FILES:
            made.append([])
        made[-1].append(person)
    return made


def _or_problem(
    job: Callable[[Path], CachedSegment | None], path: Path
) -> CachedSegment | str | None:
    try:
        return job(path)
    except InputError as error:
        return str(error)
    except OSError as error:
        return f"Cannot read {path}: {error.strerror}."


def gather(
    corpus: Corpus,
    headset: Headset,
    features: Sequence[Feature],
    runner: Runner,
    reading: ReadOptions,
    *,
    site: int = 0,
    piece_s: float = PIECE_S,
) -> list[Person]:
    """Extract a corpus's features. A file that cannot be used is named, and skipped."""
    paths = [path for sittings in corpus.values() for files in sittings.values() for path in files]
    folder = resources.cache("features").resolve()
    job = partial(_or_problem, partial(extract, folder, reading, headset, features, piece_s))
    found = runner.map(job, [path.absolute() for path in paths], "features", share=0.3)
    results = dict(zip(paths, found, strict=True))
    segments = {
        path: segment for path, segment in results.items() if isinstance(segment, CachedSegment)
    }
    problems = [problem for problem in results.values() if isinstance(problem, str)]
    if not segments:
        nothing = f"has the cue or task {reading.cue!r}" if reading.cue else "holds any signal"
        unreadable = len(problems) == len(results) > 0
        raise InputError(problems[0] if unreadable else f"No recording {nothing}.")
    for problem in problems:
        log.warning("Skipped a file. %s", problem)

    people = []
    pooled = bool(reading.pool_reference)
    for name, sittings in corpus.items():
        read = {
            sitting: kept
            for sitting, files in sittings.items()
            if (kept := tuple(segments[path] for path in files if path in segments))
        }
        if read:
            people.append(Person(name, tuple(read.values()), site, pooled, sitting_names=(*read,)))
    return people
