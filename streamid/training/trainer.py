"""Build a model: front ends, back ends, and calibration on held-out folds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np

from streamid.dsp.chunks import Headset
from streamid.dsp.stats import Feature, known_moments
from streamid.engine import familiarity
from streamid.engine.calibration import CONDITIONS, RATES, Calibration
from streamid.engine.model import Model, Part, evidence
from streamid.errors import InputError
from streamid.recording import Array, Arrays
from streamid.scorers import assembly
from streamid.scorers.embedding import embed_all
from streamid.scorers.recipes import Recipe
from streamid.scorers.scatter import Scatter
from streamid.training import calibrating, pooling
from streamid.training.fronts import Fronts
from streamid.training.people import Person, shards
from streamid.training.runner import Runner

LEAST_PEOPLE = 4
_FOLDS = 3
_PEOPLE_PER_SITE = 16  # fewer say too little about how their laboratory differs
_MOST_HELD_OUT = 80  # per fold: trials grow with its square


@dataclass
class Trainer:
    fronts: Fronts

    @property
    def headset(self) -> Headset:
        return self.fronts.headset

    @property
    def runner(self) -> Runner:
        return self.fronts.runner

    def prepare(self, people: Sequence[Person], features: Sequence[Feature]) -> list[Person]:
        """Drop people without usable signal, and match the pooled ones' frames to the rest."""
        job = partial(_usable, self.headset)
        usable = chain(*self.runner.map(job, shards(people), "checking"))
        people = [person for person, good in zip(people, usable, strict=True) if good]
        own = [person for person in people if not person.pooled]
        pooled = [person for person in people if person.pooled]
        if len(own) < 2:
            raise InputError(f"Only {len(own)} of the training people have usable signal.")
        matched = {
            feature: pooling.matching(*(self._moments(feature, side) for side in (pooled, own)))
            for feature in features
            if pooled and own[0].rows(feature).size
        }
        return own + [replace(person, matched=matched) for person in pooled]

    def train(self, recipes: Sequence[Recipe], people: Sequence[Person]) -> Model:
        """With under LEAST_PEOPLE nobody can be held out: it ranks, but supports no login."""
        model = self.uncalibrated(recipes, people)
        own = [person for person in people if not person.pooled]
        across = calibrating.across_sittings(own)
        count = min(_FOLDS, len(own) // 2)
        # Neighbours in this order differ in fold, so each fold has its share of every kind.
        order = sorted(own, key=lambda person: (person.site, len(person.sittings) < 2))
        found: list[calibrating.Trials] = []
        for fold in range(count):
            numbered = {person: at for at, person in enumerate(order) if at % count == fold}
            held_out = dict(list(numbered.items())[:: -(-len(numbered) // _MOST_HELD_OUT)])
            # Front ends are refitted too, or fusion would favour the scorers that have seen them.
            rest = [person for person in people if person not in held_out]
            judge = self.uncalibrated(recipes, rest) if count > 1 else model
            found += calibrating.trials(judge, held_out, self.runner, across=across)

        sites = max(1, int(sum(np.bincount([person.site for person in own]) >= _PEOPLE_PER_SITE)))
        sums = sum(self.runner.map(partial(_profiles, self.headset), shards(own), "profiling"))
        typical = familiarity.typical(np.asarray(sums))
        calibration = found and calibrating.calibrate(calibrating.join(found), typical, sites)
        if not calibration:
            raise InputError(
                "The recordings are too short to calibrate a model; most people need two "
                "sittings of 15 s of clean signal, or one of 30 s."
            )
        about = {
            "people": len(own),
            "pooled_people": len(people) - len(own),
            "calibrated_across_sittings": across,
            "recordings": sorted({clip.digest for person in people for clip in person.clips}),
        }
        calibration = calibration if count > 1 else replace(calibration, pairs=0)
        return replace(model, calibration=calibration, about=about)

    def uncalibrated(self, recipes: Sequence[Recipe], people: Sequence[Person]) -> Model:
        fronts = [self.fronts.fit(recipe, people) for recipe in recipes]
        parts = tuple(
            Part(recipe, front, self._back_end(recipe, front, people))
            for recipe, front in zip(recipes, fronts, strict=True)
        )
        blank = np.zeros((CONDITIONS, len(parts) + 1)), np.zeros((2, CONDITIONS, len(RATES)))
        return Model(self.headset, parts, Calibration(*blank, np.ones((2, 1)), pairs=0, sites=1))

    def _back_end(self, recipe: Recipe, front: Arrays, people: Sequence[Person]) -> Arrays:
        if recipe.family == "gmm":
            return {}
        scatter = Scatter(assembly.embedder(recipe, self.headset.montage, front).layout)
        job = partial(embeddings, recipe, front, self.headset)
        vectors = chain.from_iterable(self.runner.map(job, shards(people), recipe.backend))
        for person, sittings in zip(people, vectors, strict=True):
            scatter.add(sittings, person.site, pooled=person.pooled)
        return assembly.backend_type(recipe).fit(scatter)

    def _moments(self, feature: Feature, people: Sequence[Person]) -> Array:
        return np.asarray(sum(self.runner.map(partial(_moments, feature), people, "matching")))


def embeddings(
    recipe: Recipe, front: Arrays, headset: Headset, people: Sequence[Person]
) -> list[list[Array]]:
    """Per person and sitting, the vectors (chunks, size)."""
    embedder = assembly.embedder(recipe, headset.montage, front)
    return [
        [
            embed_all(
                embedder,
                [one._replace(stats=embedder.accumulate(one.stats)) for one in evidence(chunks, 0)],
            )
            for chunks in person.chunks([recipe.feature(headset.montage)], headset)
        ]
        for person in people
    ]


def _usable(headset: Headset, people: Sequence[Person]) -> list[bool]:
    return [bool(person.chunks([], headset)) for person in people]


def _moments(feature: Feature, person: Person) -> Array:
    return known_moments(person.rows(feature).astype(np.float64))


def _profiles(headset: Headset, people: Sequence[Person]) -> Array:
    sittings = chain(*(person.chunks([], headset) for person in people))
    return known_moments(np.stack([familiarity.profile(chunks) for chunks in sittings]))
