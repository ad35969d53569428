"""Run the six-fold epoch protocol with match-score fusion.

It follows La Rocca et al. (2014), and Ward and Obeid (2019).

Each recording gives six epochs; five enrol and train, and one tests. The papers choose the fused
channels on the test epochs. Here they are chosen by the same rotation within the other five.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, combinations

import numpy as np

from streamid.corpus.headsets import headset_for
from streamid.corpus.people import Person, gather
from streamid.dsp.chunks import Chunk, Headset
from streamid.dsp.stats import Feature
from streamid.errors import InputError
from streamid.evaluation.experiment import Design, Variants
from streamid.evaluation.metrics import Place, Table
from streamid.evaluation.results import Evaluation, Setup, provenance
from streamid.evaluation.selection import greedy_fusion
from streamid.model.gallery import chunk_stats
from streamid.parallel import Runner
from streamid.recording import Array
from streamid.scorers.backends.general import Mahalanobis
from streamid.scorers.base import ChunkStats, Scorer
from streamid.scorers.embedding import EmbeddingScorer
from streamid.scorers.methods import method_for
from streamid.scorers.recipes import Recipe
from streamid.training.jobs import Plan
from streamid.training.trainer import Trainer, features_of

FOLDS = 6


@dataclass(frozen=True, eq=False)
class _Epochs(Person):
    """This shows a person through only some of the epochs of each recording."""

    kept: tuple[int, ...] = ()
    headset: Headset = Headset()  # noqa: RUF009 (frozen)

    def pieces(self, features: Sequence[Feature]) -> Iterator[list[Chunk]]:
        for epochs in (segment.chunks(features) for segment in self.segments):
            yield [replace(epochs[at], after_break=True) for at in self.kept]

    def to_learn_from(self, feature: Feature) -> list[list[ChunkStats]]:
        usable = map(self.headset.usable, self.pieces([feature]))
        return [chunk_stats(epochs, 0) for epochs in usable if epochs]

    def rows(self, feature: Feature) -> Array:
        return np.concatenate([epoch.stats[0].rows for epoch in chain(*self.pieces([feature]))])


def six_fold(
    design: Design, variants: Variants, plan: Plan, runner: Runner
) -> Iterator[Evaluation]:
    """Cross-validate over the epochs of each recording, as La Rocca et al. (2014) did."""
    if any(len(recipes) > 1 for recipes in variants.values()):
        raise InputError(
            "--split epochs fuses channels, not methods; give one scorer per --method."
        )
    corpus = design.read()
    headset = headset_for([corpus], plan.reading, plan.select)
    features = features_of(list(chain(*variants.values())), headset)
    for epoch_s in design.chunks_s:
        people = gather(corpus, headset, features, runner, plan.reading, piece_s=epoch_s)
        for segment in (segment for person in people for segment in person.segments):
            if len(segment.chunks([])) < FOLDS:
                raise InputError(f"{segment.path} is shorter than {FOLDS} epochs of {epoch_s:g} s.")
        if len(people) < 2:
            raise InputError(f"{design.corpus} holds one class, and identification needs two.")
        for label, (recipe,) in variants.items():
            table = _cross_validate(recipe, people, plan.trainer(headset, runner), epoch_s)
            labels = headset.montage.labels
            made_from = provenance(people)
            yield Evaluation.of(table, Setup(label, "epochs", epoch_s, labels, False, made_from))


def _cross_validate(
    recipe: Recipe, people: Sequence[Person], trainer: Trainer, epoch_s: float
) -> Table:
    truth = np.repeat(np.arange(len(people)), [len(person.segments) for person in people])
    left_out = [*combinations(range(FOLDS), 1), *combinations(range(FOLDS), 2)]
    scores = {held: _derivation_scores(recipe, people, held, trainer) for held in left_out}
    fused = []
    for test in range(FOLDS):
        inner = [scores[p][1 - p.index(test)] for p in left_out if len(p) == 2 and test in p]
        chosen = greedy_fusion(np.concatenate(inner), np.tile(truth, FOLDS - 1))
        fused.append(scores[test,][0][..., chosen].mean(axis=2))
    sittings = [
        n for p in people for n, s in zip(p.sitting_names, p.sittings, strict=True) for _ in s
    ]
    places = tuple(Place(n, at * epoch_s, at + 1) for at in range(FOLDS) for n in sittings)
    names = tuple(person.name for person in people)
    return Table(names, np.tile(truth, FOLDS), np.concatenate(fused), places)


def _derivation_scores(
    recipe: Recipe, people: Sequence[Person], held: tuple[int, ...], trainer: Trainer
) -> list[Array]:
    """Return the scores (recordings, classes, derivations) of each held-out epoch."""
    method = method_for(recipe, trainer.headset.montage)
    kept = tuple(epoch for epoch in range(FOLDS) if epoch not in held)
    training = [
        _Epochs(person.name, person.sittings, kept=kept, headset=trainer.headset)
        for person in people
    ]
    (scorer,) = trainer.uncalibrated([recipe], training).scorers

    def seen(person: Person, epochs: tuple[int, ...]) -> list[list[ChunkStats]]:
        pieces = _Epochs("", person.sittings, kept=epochs).pieces([method.feature])
        return [
            [e._replace(stats=scorer.accumulate(e.stats)) for e in chunk_stats(c, 0)]
            for c in pieces
        ]

    enrolments = [seen(person, kept) for person in people]
    probes = [epochs for person in people for epochs in seen(person, held)]
    flat = [epochs[at] for at in range(len(held)) for epochs in probes]
    channels = range(len(method.montage.labels))
    masks = [
        np.isin(channels, pair) for pair in (method.derivations if method.framewise else [channels])
    ]
    return np.split(_per_derivation(scorer, enrolments, flat, masks), len(held))


def _per_derivation(
    scorer: Scorer,
    enrolments: Sequence[list[list[ChunkStats]]],
    probes: Sequence[ChunkStats],
    masks: Sequence[Array],
) -> Array:
    if isinstance(scorer, EmbeddingScorer) and isinstance(scorer.backend, Mahalanobis):
        # Its derivations are apart already, which spares a pass for each of 2,016 pairs.
        gallery = scorer.gallery([scorer.template(sittings) for sittings in enrolments])
        vectors = map(scorer.embedder.embed, probes)
        each = np.stack([scorer.backend.distances(gallery, vector) for vector in vectors])
        worst = np.fmax.reduce(each, axis=1, keepdims=True, initial=1.0)
        return np.asarray(-np.log(np.where(np.isnan(each), worst, each) + 1e-9))

    def through(mask: Array) -> Array:
        def masked(epoch: ChunkStats) -> ChunkStats:
            return epoch._replace(electrodes=epoch.electrodes & mask)

        templates = [scorer.template([list(map(masked, s)) for s in each]) for each in enrolments]
        gallery = scorer.gallery(templates)
        return np.stack([scorer.score(gallery, [masked(probe)]) for probe in probes])

    return np.stack([through(mask) for mask in masks], axis=2)
