"""A model for a headset that has no shipped one, with its enrolled people as the background.

Nothing of them is written to the feature cache, so erasing a person leaves nothing behind.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, compress
from pathlib import Path
from typing import cast

import numpy as np

from streamid.corpus.cache import CachedSegment, signal_digest
from streamid.corpus.people import PIECE_S, Person
from streamid.corpus.read_options import ReadOptions
from streamid.dsp.chunks import Chunk, Headset, cut
from streamid.dsp.stats import Feature
from streamid.errors import InputError
from streamid.io.checks.integrity import checked, repaired
from streamid.model.bundle import Model
from streamid.model.calibration import QualityCalibration
from streamid.model.gallery import total_health
from streamid.parallel import Runner
from streamid.recording import Array, Recording
from streamid.scorers.methods import parse
from streamid.store.people import Store
from streamid.training.devices import ALTERED_S
from streamid.training.jobs import Plan, features_of

# These bound the wait after an enrolment. Those beyond them are enrolled like everybody else.
_MOST_PEOPLE, _MOST_SITTINGS, _MOST_S = 24, 3, 120.0
# At a rate of 1 %, the shipped model's measured threshold is 6 times under Markov's bound. This
# much kept the rate for the outsiders of docs/accuracy.md, on whom it was chosen.
_MOST_SLACK = 4.0
_MOST_FAILING = 0.25  # of the people; under it, somebody has all four of a group working


@dataclass(frozen=True, eq=False, kw_only=True)
class _HeldSegment(CachedSegment):
    """A segment whose features are in memory, and not in the cache."""

    pieces: list[Chunk]
    features: list[Feature]
    first_seconds: Recording

    def chunks(self, features: Sequence[Feature]) -> list[Chunk]:
        places = [self.features.index(feature) for feature in features]
        return [replace(p, stats=tuple(p.stats[at] for at in places)) for p in self.pieces]

    def rows(self, feature: Feature) -> Array:
        return np.concatenate([piece.stats[0].rows for piece in self.chunks([feature])])

    def start(self, reading: ReadOptions, seconds: float) -> Recording:
        return self.first_seconds.between(0, seconds)


def train_from_store(
    store: Store, headset: Headset, people: Mapping[str, Sequence[int]], runner: Runner
) -> Model:
    """The default method, trained on these sittings of these people, given by name and id."""
    chosen = list(people.items())[:: -(-len(people) // _MOST_PEOPLE)]
    recipes = parse("default")

    def read(headset: Headset) -> list[Person]:
        job = partial(_person, store, headset, features_of(recipes, headset))
        return list(runner.map(job, chosen, "learning this headset", share=0.3))

    background = read(headset)
    working = _working_electrodes(headset, background)
    if working != headset.montage.labels:
        headset = replace(headset, montage=replace(headset.montage, labels=working))
        background = read(headset)
    trainer = replace(Plan().trainer(headset, runner), for_its_own_people=True)
    background = trainer.prepare(background, [])
    return _for_this_store(trainer.train(recipes, background))


def _for_this_store(model: Model) -> Model:
    """Without the caution that a model needs in a laboratory that it has never seen.

    The enrolments are the background, so they cannot be from an unfamiliar device. And thresholds
    from so few people rest on Markov's bound, which is loose: the more people, the surer that is.
    """
    calibration = cast(QualityCalibration, model.calibration)
    check = calibration.device_check
    check = replace(check, offsets=check.offsets[:0], causes=check.causes[:0])
    slack = np.clip(model.about["people"] - 2, 1, _MOST_SLACK)
    tables = calibration.tables - np.log(slack)
    return replace(model, calibration=replace(calibration, device_check=check, tables=tables))


def _person(
    store: Store, headset: Headset, features: list[Feature], who: tuple[str, Sequence[int]]
) -> Person:
    name, ids = who
    signals = store.signals(name)
    sittings = []
    for number in ids[-_MOST_SITTINGS:]:
        recordings = [each.between(0, _MOST_S) for each in signals[number].recordings]
        held = (_held(checked(each, repaired), headset, features) for each in recordings)
        sittings.append(tuple(segment for segment in held if segment.pieces))
    return Person(name, tuple(filter(None, sittings)))


def _held(recording: Recording, headset: Headset, features: list[Feature]) -> _HeldSegment:
    return _HeldSegment(
        Path(),
        Path(),
        signal_digest(recording).hex(),
        headset.settings.health,
        pieces=cut(recording, headset, features, PIECE_S),
        features=features,
        first_seconds=recording.between(0, ALTERED_S),
    )


def _working_electrodes(headset: Headset, people: Sequence[Person]) -> tuple[str, ...]:
    """Without the inputs that nothing is plugged into, and the electrodes that often fail."""
    labels = headset.montage.labels
    each = (list(chain(*person.pieces([]))) for person in people)
    failing = np.mean([~total_health(pieces).electrodes for pieces in each], axis=0)
    working = tuple(compress(labels, failing < _MOST_FAILING))
    if len(working) < min(2, len(labels)):
        raise InputError(
            "Too few electrodes worked for everybody on this headset. Check the contact, and "
            "enrol again."
        )
    return working
