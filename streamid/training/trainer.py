"""Build a model: extractors, back ends, and a calibration on people whom they did not see."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import chain
from operator import add

import numpy as np

from streamid.corpus import pooling
from streamid.corpus.people import Person
from streamid.corpus.read_options import ReadOptions
from streamid.dsp.chunks import Chunk, Headset
from streamid.dsp.montage import MUSE
from streamid.dsp.stats import Feature, known_moments
from streamid.errors import InputError
from streamid.model.bundle import Model, TrainedScorer
from streamid.model.devices import DeviceCheck
from streamid.model.settings import Settings
from streamid.parallel import Runner
from streamid.recording import Array, Arrays
from streamid.scorers.backends.scatter import Scatter
from streamid.scorers.embedding import embed_people
from streamid.scorers.method import BACKENDS, Method
from streamid.scorers.methods import method_for
from streamid.scorers.recipes import Recipe
from streamid.scorers.threads import one_blas_thread
from streamid.training import calibration, devices, fit, galleries, nuisance
from streamid.training.background import TrainingSet, UbmTrainer
from streamid.training.trials import SiteTrials, across_sittings, site_trials

LEAST_PEOPLE = 4
_FOLDS = 3
_LEAST_SITES = 3  # with impostors, to leave whole laboratories out
_PEOPLE_PER_SITE = 16  # fewer say too little about how their laboratory differs
# A laboratory with over this share of the training people leaves, when held out, a much weaker
# model than the final one, and its trials count for only this much.
_LARGE_SITE = 0.2
_MOST_ALTERED = 24  # people of each group
_MOST_HELD_OUT = 48  # per site and fold: trials grow with its square


@dataclass
class Trainer:
    """A trainer builds models. `held_out` has the people and trials behind its latest calibration.

    A model `for_its_own_people` will have them enrolled, and has to keep outsiders apart from them.
    So it learns nothing of how they differ, and is calibrated on outsiders who try their names.
    """

    headset: Headset
    runner: Runner
    ubm: UbmTrainer
    reading: ReadOptions
    for_its_own_people: bool = False
    held_out: list[tuple[list[Person], SiteTrials]] = field(default_factory=list)
    _altered: dict[tuple[Feature, Person], list[Chunk]] = field(default_factory=dict)
    _checks: dict[tuple[Person, ...], DeviceCheck] = field(default_factory=dict)

    def prepare(self, people: Sequence[Person], features: Sequence[Feature]) -> list[Person]:
        """Drop people without usable signal, and match the pooled ones' frames to the rest."""
        people = [person for person in people if person.is_usable]
        own = [person for person in people if not person.pooled]
        pooled = [person for person in people if person.pooled]
        if len(own) < 2:
            raise InputError(too_few_people(len(own)))
        matched = {
            feature: pooling.matching(*(self._moments(feature, side) for side in (pooled, own)))
            for feature in features
            if pooled and own[0].rows(feature).size
        }
        return own + [replace(person, matched=matched) for person in pooled]

    def train(self, recipes: Sequence[Recipe], people: Sequence[Person]) -> Model:
        """Train a model.

        With under LEAST_PEOPLE nobody can be held out, so it ranks but supports no login.
        """
        own = [person for person in people if not person.pooled]
        across = across_sittings(own)
        sizes = np.bincount([p.site for p in own if p.identified])
        by_site = (sizes > 1).sum() >= _LEAST_SITES
        folds = _folds(own, by_site)
        with self.runner.part(0.55):
            model, *fold_models = self._models(recipes, people, folds)
        self.held_out = []
        for fold, fold_model in zip(folds, fold_models, strict=True):
            for site in sorted({person.site for person in fold}):
                group = [person for person in fold if person.site == site]
                group = group[:: -(-len(group) // _MOST_HELD_OUT)]
                members = [p for p in own if p.site == site and p.identified and p not in fold]
                also = members if self.for_its_own_people else []
                if found := site_trials(
                    fold_model, group, self.runner, across=across, also_enrolled=also
                ):
                    self.held_out.append((group, found))

        trained = tuple(person for person in own if person.trains)
        check = self._device_check(trained)
        markov_share = 0.0 if by_site else 1 / max(1, (sizes >= _PEOPLE_PER_SITE).sum())
        sites = [found for _, found in self.held_out]
        share = np.bincount([p.site for p in own], [p.trains for p in own]) / len(trained)
        large = (by_site and share[group[0].site] > _LARGE_SITE for group, _ in self.held_out)
        weights = [_LARGE_SITE if each else 1 for each in large]
        backends = [recipe.backend for recipe in recipes]
        fitted = sites and calibration.calibrate(backends, sites, weights, check, markov_share)
        if not fitted:
            raise InputError(
                "The recordings are too short to calibrate a model; most people need two "
                "sittings of 15 s of clean signal, or one of 30 s."
            )
        about = {
            "people": len(trained),
            "pooled_people": len(people) - len(own),
            "calibrated_across_sittings": across,
            "calibrated_across_laboratories": bool(by_site),
            "recordings": sorted(
                {segment.digest for p in people if p.trains for segment in p.segments}
            ),
        }
        most_pairs = int((sizes * (sizes - 1)).sum()) // 2 if len(folds) > 1 else 0
        fitted = replace(fitted, pairs=min(fitted.pairs, most_pairs))
        fitted = galleries.with_gallery_rules(fitted, sites, weights, markov_share, self.runner)
        meter = fit.fit_meter(fitted, sites) if self.headset.montage == MUSE else None
        headset = replace(self.headset, fit_meter=meter)
        return replace(model, headset=headset, calibration=fitted, about=about)

    def uncalibrated(self, recipes: Sequence[Recipe], people: Sequence[Person]) -> Model:
        """Return a model of everybody whose raw scores alone can be used."""
        return self._models(recipes, people, [])[0]

    def _device_check(self, people: tuple[Person, ...]) -> DeviceCheck:
        """Fit the device check. It does not depend on the method, so a sweep fits it only once."""
        if people not in self._checks:
            fitted = devices.fit_device_check(self.headset, self.reading, people, self.runner)
            self._checks[people] = fitted
        return self._checks[people]

    def _models(
        self, recipes: Sequence[Recipe], people: Sequence[Person], folds: list[list[Person]]
    ) -> list[Model]:
        """Return one model of everybody, and then one without each fold."""
        held_out = set(chain(*folds))
        groups = [[p for p in group if p.trains] for group in folds]
        groups.append([p for p in people if p.trains and p not in held_out])
        left_out = [None, *(at if groups[at] and folds[1:] else None for at in range(len(folds)))]
        distinct = list(dict.fromkeys(left_out))
        self._alter(recipes, [person for group in groups for person in self._to_alter(group)])
        made: dict[Recipe, list[TrainedScorer]] = {}
        for at, recipe in enumerate(recipes):
            if recipe not in made:
                alike = [r for r in recipes if r.shares_extractor(recipe)]
                with self.runner.part(min(1, len(alike) / (len(recipes) - at))):
                    each = zip(*self._parts(alike, groups, distinct), strict=True)
                made |= dict(zip(alike, map(list, each), strict=True))
        parts = zip(*(made[recipe] for recipe in recipes), strict=True)
        blank = calibration.blank(len(recipes), devices.no_check(self.headset))
        settings = Settings(signal=self.headset.settings)
        models = [Model(self.headset, each, blank, settings) for each in parts]
        return [models[distinct.index(at)] for at in left_out]

    def _parts(
        self, recipes: Sequence[Recipe], groups: list[list[Person]], left_out: Sequence[int | None]
    ) -> Iterator[list[TrainedScorer]]:
        """Train recipes that differ only in their back end, leaving each group out in turn.

        An extractor that learns is refitted too, or fusion would favour those that have seen the
        held-out people. One that only scales is shared, and so are its embeddings' sums.
        """
        method = method_for(recipes[0], self.headset.montage)
        scatters = {}
        jobs = []
        if not len(method.derivations):
            raise InputError("Coherence needs at least two channels.")
        for out in self.runner.each(left_out):
            kept = [at for at, group in enumerate(groups) if group and at != out]
            if out is None or method.framewise:
                people = [person for at in kept for person in groups[at]]
                extractor = method.fit(TrainingSet(people, method.feature, self.ubm))
                if method.recipe.backend in BACKENDS:
                    scatters = {at: self._scatter(method, extractor, groups[at]) for at in kept}
            jobs.append((extractor, [scatters[at] for at in kept if scatters]))
        return self.runner.map(partial(_with_backends, recipes), jobs, "back ends")

    def embeddings(
        self, method: Method, extractor: Arrays, people: Sequence[Person]
    ) -> Iterator[list[Array]]:
        """Return, for each person, each sitting's vectors (chunks, size)."""
        job = partial(embed_people, method.embedder(extractor))
        found = TrainingSet(people, method.feature, self.ubm).map(job, "embedding")
        return chain.from_iterable(found)

    def _scatter(self, method: Method, extractor: Arrays, people: Sequence[Person]) -> Scatter:
        embedder = method.embedder(extractor)
        scatter = Scatter(embedder.layout, learns_people=not self.for_its_own_people)
        for person, sittings in zip(
            people, self.embeddings(method, extractor, people), strict=True
        ):
            scatter.add(sittings, person.site, pooled=person.pooled)
        for person in self._to_alter(people):
            if chunks := self._altered[method.feature, person]:
                scatter.shifts += list(nuisance.shifts(embedder, chunks))
        return scatter

    def _to_alter(self, people: Sequence[Person]) -> list[Person]:
        """Choose every third wearer of a Muse, since the alterations are sized for a Muse."""
        if not self.headset.montage.muse:
            return []
        return [person for person in people if not person.pooled][::3][:_MOST_ALTERED]

    def _alter(self, recipes: Sequence[Recipe], people: Sequence[Person]) -> None:
        """Alter these people's signal, and measure the features of all back ends in one pass."""
        with_backend = [recipe for recipe in recipes if recipe.backend in BACKENDS]
        features = features_of(with_backend, self.headset)
        new = [p for p in people if any((feature, p) not in self._altered for feature in features)]
        job = partial(nuisance.altered_chunks, self.headset, self.reading, features)
        for person, chunks in zip(new, self.runner.map(job, new, "altering"), strict=True):
            for at, feature in enumerate(features):
                self._altered[feature, person] = [replace(c, stats=(c.stats[at],)) for c in chunks]

    def _moments(self, feature: Feature, people: Sequence[Person]) -> Array:
        return np.asarray(sum(self.runner.map(partial(_moments, feature), people, "matching")))


def features_of(recipes: Sequence[Recipe], headset: Headset) -> list[Feature]:
    """Return the features that these scorers read, each once."""
    return list(dict.fromkeys(method_for(recipe, headset.montage).feature for recipe in recipes))


def too_few_people(count: int) -> str:
    """Return why this many people cannot train a model, and how many more it takes."""
    return (
        f"Training needs usable recordings of at least {LEAST_PEOPLE} people, and found {count}. "
        f"Add {LEAST_PEOPLE - count} more; several dozen give a far better model."
    )


def _with_backends(
    recipes: Sequence[Recipe], job: tuple[Arrays, list[Scatter]]
) -> list[TrainedScorer]:
    extractor, scatters = job
    if not scatters:
        return [TrainedScorer(recipe, extractor, {}) for recipe in recipes]
    scatter = reduce(add, scatters)
    with one_blas_thread():
        return [
            TrainedScorer(recipe, extractor, BACKENDS[recipe.backend].fit(scatter).arrays())
            for recipe in recipes
        ]


def _folds(people: Sequence[Person], by_site: bool) -> list[list[Person]]:
    """Return who is held out together: each laboratory, or else every third person."""
    known = [person for person in people if person.identified]
    if by_site:
        return [[p for p in known if p.site == site] for site in sorted({p.site for p in known})]
    # Neighbours in this order differ in fold, so each fold has its share of every kind.
    known.sort(key=lambda person: (person.site, len(person.sittings) < 2))
    count = min(_FOLDS, len(known) // 2)
    return [known[fold::count] for fold in range(count)]


def _moments(feature: Feature, person: Person) -> Array:
    return known_moments(person.rows(feature).astype(np.float64))
