"""Score whole attempts among one laboratory's people, under a model that never saw them.

Impostors come from the same laboratory only: across laboratories, the room gives people away.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from streamid.corpus.people import PIECE_S, Person, shards
from streamid.dsp.chunks import Chunk, regroup
from streamid.dsp.health import Health
from streamid.live import simulation
from streamid.model.bundle import Model
from streamid.model.gallery import (
    Gallery,
    make_gallery,
    make_template,
    scores_between_templates,
    total_health,
)
from streamid.model.scoring import raw_trial
from streamid.model.settings import ATTEMPT_S
from streamid.model.trial import Enrolments, Trial
from streamid.parallel import Runner
from streamid.recording import Array, Arrays
from streamid.scorers.settings import REFERENCE_S

_ENROLMENT_PIECES, _ATTEMPT_PIECES = round(120 / PIECE_S), round(ATTEMPT_S / PIECE_S)
_MOST_SITTINGS, _MOST_FILES = 6, 3
_LEAST_RETURNING_PEOPLE = 4

Place = tuple[int, int]
"""A sitting of a person, and a file of that sitting."""


class Enrolled(NamedTuple):
    """This says whose a trial enrolment is, and which files went into it."""

    person: int
    made_from: frozenset[Place]


class Look(NamedTuple):
    """A look is one decision of an attempt."""

    trial: Trial
    slow: bool  # whether an attempt with chunks of the default length makes it
    fast: bool  # whether one with the shortest chunks does


class Probe(NamedTuple):
    """A probe is one attempt, with its looks in order of time."""

    person: int
    place: Place
    looks: list[Look]
    health: Health | None = None  # of its minute


@dataclass(frozen=True, eq=False)
class SiteTrials:
    """These trials set every attempt against every enrolment. Each person has several of both."""

    enrolled: list[Enrolled]
    enrolments: Enrolments
    between_templates: Array  # (enrolments, enrolments, scorers)
    attempts: list[Probe]


def across_sittings(people: Sequence[Person]) -> bool:
    """Return whether enough people came twice. If not, two halves of a recording stand in."""
    return sum(len(person.sittings) > 1 for person in people) >= _LEAST_RETURNING_PEOPLE


def site_trials(
    model: Model,
    people: Sequence[Person],
    runner: Runner,
    *,
    across: bool,
    also_enrolled: Sequence[Person] = (),
) -> SiteTrials | None:
    """Enrol these people in several ways, and try every file against all of that.

    Those `also_enrolled` make no attempts, since the model has seen them.
    """
    numbers = {person: number for number, person in enumerate([*people, *also_enrolled])}
    jobs, enrolments = (
        [[(numbers[person], person) for person in shard] for shard in shards(group)]
        for group in (people, list(numbers))
    )
    made = list(chain(*runner.map(partial(_enrol, model, across), enrolments, "enrolling")))
    if not made:
        return None
    gallery = make_gallery(model, {str(at): template for at, (_, template) in enumerate(made)})
    job = partial(_attempts, model, gallery, across)
    attempts = list(chain(*runner.map(job, jobs, "calibrating")))
    between = scores_between_templates(model, gallery.parts, np.arange(len(made)))
    return SiteTrials([enrolled for enrolled, _ in made], gallery.enrolments, between, attempts)


def _files(model: Model, person: Person, across: bool) -> dict[Place, list[Chunk]]:
    """Return the pieces of each file. Unless `across`, its later half is a second file."""
    files = {}
    for sitting, segments in enumerate(person.sittings[:_MOST_SITTINGS]):
        for file, segment in enumerate(segments[:_MOST_FILES] if across else segments[:1]):
            (pieces,) = replace(person, sittings=((segment,),)).pieces(model.features)
            half = min(len(pieces) if across else len(pieces) // 2, _ENROLMENT_PIECES)
            files[sitting, file] = pieces[:half]
            if not across:
                files[sitting, 1] = pieces[half : half + _ATTEMPT_PIECES]
    return files


def _usable(model: Model, pieces: Sequence[Chunk]) -> list[Chunk]:
    return list(map(model.accumulated, model.headset.usable(regroup(pieces, REFERENCE_S))))


def _enrol(
    model: Model, across: bool, people: Sequence[tuple[int, Person]]
) -> list[tuple[Enrolled, Arrays]]:
    """Enrol on each sitting's first file, and on all sittings but each one."""
    made = []
    for number, person in people:
        files = _files(model, person, across)
        firsts = {place: _usable(model, pieces) for place, pieces in files.items() if not place[1]}
        places = [place for place, chunks in firsts.items() if chunks]
        choices = [[place] for place in places]
        choices += [[p for p in places if p != left_out] for left_out in places if len(places) > 2]
        for choice in choices:
            template = make_template(model, [firsts[place] for place in choice])
            made.append((Enrolled(number, frozenset(choice)), template))
    return made


def _attempts(
    model: Model, gallery: Gallery, across: bool, people: Sequence[tuple[int, Person]]
) -> list[Probe]:
    found = []
    for number, person in people:
        for place, pieces in _files(model, person, across).items():
            minute = pieces[:_ATTEMPT_PIECES]
            health = total_health(minute) if minute else None
            found.append(Probe(number, place, _looks(model, gallery, minute), health))
    return found


def _looks(model: Model, gallery: Gallery, pieces: Sequence[Chunk]) -> list[Look]:
    """Return every decision of a live login on these pieces.

    One that both paces make is scored once.
    """
    accumulated = list(map(model.accumulated, pieces))
    paces = []
    for chunk_s in (REFERENCE_S, PIECE_S):
        chunks = simulation.attempt_chunks(model, accumulated, chunk_s)
        windows = simulation.looks(model, chunks, chunk_s)
        paces.append({(window[-1].end_s, window[0].start_s): window for window in windows})
    slow, fast = paces
    pooled: dict[tuple[float, float], Chunk] = {}  # scorers remember a chunk that they have seen
    looks = []
    for span, window in sorted((fast | slow).items()):
        chunks = [pooled.setdefault((c.start_s, c.end_s), c) for c in model.pooled(window)]
        looks.append(Look(raw_trial(model, gallery, chunks), span in slow, span in fast))
    return looks
