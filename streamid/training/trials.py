"""Raw scores of whole attempts among one laboratory's people, under a model that never saw them.

Impostors come from the same laboratory only: across laboratories, the room gives people away.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from streamid.corpus.people import PIECE_S, Person, shards
from streamid.dsp.chunks import Chunk, regroup
from streamid.model.bundle import Model
from streamid.model.gallery import Gallery, make_gallery, make_template, mutual_scores
from streamid.model.rates import ATTEMPT_S
from streamid.model.scoring import raw_trial
from streamid.model.trial import Enrolments, Trial
from streamid.parallel import Runner
from streamid.recording import Array, Arrays
from streamid.scorers.base import REFERENCE_S

_ENROLMENT_PIECES, _ATTEMPT_PIECES = round(120 / PIECE_S), round(ATTEMPT_S / PIECE_S)
_MOST_SITTINGS, _MOST_FILES = 6, 3
_LOOKS_S = (5.0, 10.0, 15.0, 30.0, 45.0, 60.0)
_LEAST_RETURNING_PEOPLE = 4

Place = tuple[int, int]
"""A sitting of a person, and a file of that sitting."""


class Enrolled(NamedTuple):
    person: int
    made_from: frozenset[Place]


class Probe(NamedTuple):
    """A trial for each look, by the seconds of signal so far."""

    person: int
    place: Place
    looks: dict[float, Trial]


@dataclass(frozen=True, eq=False)
class SiteTrials:
    """Every attempt against every enrolment; each person has several of both."""

    enrolled: list[Enrolled]
    enrolments: Enrolments
    mutual: Array  # (enrolments, enrolments, scorers)
    attempts: list[Probe]


def across_sittings(people: Sequence[Person]) -> bool:
    """Whether enough people came twice; if not, a recording's two halves have to stand in."""
    return sum(len(person.sittings) > 1 for person in people) >= _LEAST_RETURNING_PEOPLE


def site_trials(
    model: Model, people: Sequence[Person], runner: Runner, *, across: bool
) -> SiteTrials | None:
    numbers = {person: number for number, person in enumerate(people)}
    jobs = [[(numbers[person], person) for person in shard] for shard in shards(people)]
    made = list(chain(*runner.map(partial(_enrol, model, across), jobs, "enrolling")))
    if not made:
        return None
    gallery = make_gallery(model, {str(at): template for at, (_, template) in enumerate(made)})
    job = partial(_attempts, model, gallery, across)
    attempts = list(chain(*runner.map(job, jobs, "calibrating")))
    mutual = mutual_scores(model, gallery.parts, np.arange(len(made)))
    return SiteTrials([enrolled for enrolled, _ in made], gallery.enrolments, mutual, attempts)


def _files(model: Model, person: Person, across: bool) -> dict[Place, list[Chunk]]:
    """The pieces of each file. Unless `across`, its later half is a second file."""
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
    """On each sitting's first file, and on all sittings but each one."""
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
            looks = {s: raw_trial(model, gallery, chunks) for s, chunks in _looks(model, pieces)}
            found.append(Probe(number, place, looks))
    return found


def _looks(model: Model, pieces: Sequence[Chunk]) -> Iterator[tuple[float, list[Chunk]]]:
    whole = _usable(model, pieces[:_ATTEMPT_PIECES])
    for look_s in _LOOKS_S:
        if look_s < REFERENCE_S:
            chunks = _usable(model, pieces[: round(look_s / PIECE_S)])
        else:
            chunks = [chunk for chunk in whole if chunk.end_s < pieces[0].start_s + look_s + 0.1]
        if chunks:
            yield look_s, chunks
