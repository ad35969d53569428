"""Find the electrodes that tell people apart (Karthikeswaren 2020; La Rocca et al. 2014)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from pathlib import Path

import numpy as np

from streamid.corpus.headsets import headset_for
from streamid.corpus.layout import earlier_and_last, read_corpus
from streamid.corpus.people import Person, gather
from streamid.dsp.features.framewise import Psd
from streamid.errors import InputError
from streamid.parallel import Runner
from streamid.recording import Array, Arrays
from streamid.scorers.base import ChunkStats, finite
from streamid.scorers.methods.gmm import GmmScorer
from streamid.scorers.mixture import Mixture, MixtureStats, divergence, sampled_divergence
from streamid.training.jobs import Plan

_MOST_CANDIDATES = 128


@dataclass(frozen=True, eq=False)
class Ranking:
    """A ranking says how well each channel tells people apart, by three measures."""

    labels: tuple[str, ...]
    people: tuple[str, ...]
    closed_form: Array  # (people, channels) symmetric KL divergence from that channel's background
    sampled: Array  # the same by Monte Carlo
    accuracy: Array  # (channels,) rank-1 of each alone, within the sittings used
    fused: tuple[str, ...]  # what greedy match-score fusion picked, in order

    def values(self, by: str) -> Array:
        """Return each channel's value by one criterion, where higher is better."""
        if by == "fusion":
            order = {label: len(self.fused) - at for at, label in enumerate(self.fused)}
            picked = [order.get(label, 0) for label in self.labels]
            return np.asarray(picked + self.accuracy)
        return np.asarray((self.closed_form if by == "kl" else self.sampled).mean(axis=0))


def greedy_fusion(scores: Array, truth: Array) -> list[int]:
    """Return the derivations worth adding up, given scores (trials, classes, derivations).

    They are tried from the best alone downwards, and kept if the sum gets more trials right, or
    as many by a wider margin.
    """

    def merit(summed: Array) -> tuple[float, float]:
        own = np.arange(summed.shape[1]) == truth[:, None]
        margins = summed[own] - np.where(own, -np.inf, summed).max(axis=1)
        return float((margins > 0).mean()), float(margins.mean() / (margins.std() + 1e-12))

    alone = [merit(scores[..., derivation]) for derivation in range(scores.shape[2])]
    first, *others = sorted(range(len(alone)), key=alone.__getitem__, reverse=True)
    chosen = [first]
    summed = scores[..., first]
    best = alone[first]
    for derivation in others[:_MOST_CANDIDATES]:
        if (tried := merit(summed + scores[..., derivation])) > best:
            chosen = [*chosen, derivation]
            summed = summed + scores[..., derivation]
            best = tried
    return chosen


def rank_channels(path: Path, plan: Plan, mixtures: int, runner: Runner) -> Ranking:
    """Rank the channels by how well they tell people apart.

    Each person's last sitting is left out, so that `evaluate` can test the choice fairly.
    """
    corpus, _ = earlier_and_last(read_corpus(path))
    headset = headset_for([corpus], plan.reading, plan.select)
    feature = Psd()
    trainer = plan.trainer(headset, runner)
    people = trainer.prepare(gather(corpus, headset, [feature], runner, plan.reading), [feature])
    labels = headset.montage.labels
    background = trainer.ubm.fit(feature, mixtures, people)
    scorer = GmmScorer(background, feature.derivations(len(labels)))

    # Against a background of all channels, any unusual channel would seem to tell people apart.
    each_person = runner.map(partial(_channel_statistics, background), people, "channels")
    totals = (reduce(add, stats) for stats in zip(*each_person, strict=True))
    priors = [background.adapted(stats, "mwv") for stats in totals]
    found = list(runner.map(partial(_describe, scorer, priors), people, "divergences"))
    gallery = scorer.gallery([template for _, template in found])
    each = list(runner.map(partial(_channel_scores, scorer, gallery), people, "fusion"))
    truth = np.repeat(np.arange(len(people)), [len(scores) for scores in each])
    if not len(truth):
        raise InputError("The recordings are too short to rank channels; each needs 30 s or more.")
    scores = np.concatenate(each)
    closed_form, sampled = np.stack([divergences for divergences, _ in found], axis=1)
    accuracy = (scores.argmax(axis=1) == truth[:, None]).mean(axis=0)
    fused = tuple(labels[at] for at in greedy_fusion(scores, truth))
    return Ranking(labels, tuple(p.name for p in people), closed_form, sampled, accuracy, fused)


def _halves(person: Person) -> tuple[Sequence[ChunkStats], Sequence[ChunkStats]]:
    chunks = [chunk for sitting in person.to_learn_from(Psd()) for chunk in sitting]
    middle = (len(chunks) + 1) // 2
    return chunks[:middle], chunks[middle:]


def _channel_statistics(background: Mixture, person: Person) -> list[MixtureStats]:
    return [background.statistics(finite(rows)) for rows in person.rows(Psd()).swapaxes(0, 1)]


def _describe(scorer: GmmScorer, priors: Sequence[Mixture], person: Person) -> tuple[Array, Arrays]:
    """Return both divergences (2, channels), and a template from the first half of the signal."""
    rng = np.random.default_rng(0)
    channels = zip(priors, person.rows(Psd()).swapaxes(0, 1), strict=True)
    pairs = [(prior.adapted(prior.statistics(finite(rows))), prior) for prior, rows in channels]
    both = [(divergence(*pair), sampled_divergence(*pair, rng)) for pair in pairs]
    return np.array(both).T, scorer.template([_halves(person)[0]])


def _channel_scores(scorer: GmmScorer, gallery: Arrays, person: Person) -> Array:
    """Return the scores (chunks, people, channels) of the second half of the signal."""
    alone = np.eye(len(scorer.derivations), dtype=bool)
    chunks = _halves(person)[1]
    probes = (c._replace(electrodes=c.electrodes & one) for c in chunks for one in alone)
    scores = [scorer.score(gallery, [probe]) for probe in probes]
    return np.reshape(scores, (-1, len(alone), len(gallery["used"]))).swapaxes(1, 2)
