"""Hand the training people to the methods, and fit universal background models to their frames.

Each EM step maps over shards of people and adds up their statistics.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from operator import add

import numpy as np

from streamid.corpus.people import Person, shards
from streamid.dsp.stats import Feature
from streamid.errors import InputError
from streamid.parallel import Runner
from streamid.recording import Array
from streamid.scorers.base import Shard, finite
from streamid.scorers.method import Output
from streamid.scorers.mixture import Mixture, MixtureStats, k_means, random_start
from streamid.scorers.threads import in_threads

_ITERATIONS, _SAMPLE_FRAMES, _PARTITIONS = 12, 20_000, 8


@dataclass
class UbmTrainer:
    """This trains background mixtures, and remembers them, so that a sweep trains each only once.

    `partitioned` starts EM from small mixtures fitted to k-means cells. `two_level` adapts a
    background of everybody to the people who wore the headset itself.
    """

    runner: Runner
    partitioned: bool = False
    two_level: bool = False
    _mixtures: dict[object, Mixture] = field(default_factory=dict)

    def fit(self, feature: Feature, size: int, people: Sequence[Person]) -> Mixture:
        """Return a mixture of `size` components over all these people's frames, by EM."""
        key = (feature, size, tuple(people))
        if key not in self._mixtures:
            job = partial(_some_frames, feature, -(-_SAMPLE_FRAMES // len(people)))
            frames = np.concatenate(list(self.runner.map(job, shards(people), "sampling")))
            mixture = self._start(frames, size)
            for step in range(1, _ITERATIONS + 1):
                stage = f"{size} mixtures, step {step} of {_ITERATIONS}"
                mixture = Mixture.maximising(self._expect(mixture, feature, people, stage))
            if self.two_level:
                own = [person for person in people if not person.pooled]
                mixture = mixture.adapted(self._expect(mixture, feature, own, "headset"), "mwv")
            self._mixtures[key] = mixture
        return self._mixtures[key]

    def fit_each(self, feature: Feature, size: int, people: Sequence[Person]) -> Mixture:
        """Return a small mixture for each derivation, stacked. A sample of the frames is enough."""
        key = (feature, size, tuple(people), "each")
        if key not in self._mixtures:
            everybody = self._sample(feature, people)
            own = (
                self._sample(feature, [p for p in people if not p.pooled])
                if self.two_level
                else None
            )

            def fit_one(derivation: int) -> Mixture:
                frames = finite(everybody[:, derivation])
                if len(frames) < 10 * size:  # a bad electrode borrows the others' frames
                    frames = finite(everybody)[:_SAMPLE_FRAMES]
                _require_frames(frames, size)
                start = (
                    self._start(frames, size) if self.partitioned else random_start(frames, size)
                )
                mixture = start.refined(frames, _ITERATIONS, floor=0.01)
                if own is not None:
                    mixture = mixture.adapted(mixture.statistics(finite(own[:, derivation])), "mwv")
                return mixture

            self._mixtures[key] = Mixture.stacked(in_threads(fit_one, range(everybody.shape[1])))
        return self._mixtures[key]

    def _sample(self, feature: Feature, people: Sequence[Person]) -> Array:
        """Return equally many frames (frames, derivations, d) of each person, in random order."""
        job = partial(_some_rows, feature, -(-_SAMPLE_FRAMES // len(people)))
        rows = np.concatenate(list(self.runner.map(job, shards(people), "sampling")))
        np.random.default_rng(0).shuffle(rows)
        return rows

    def _expect(
        self, mixture: Mixture, feature: Feature, people: Sequence[Person], stage: str
    ) -> MixtureStats:
        job = partial(_mixture_stats, mixture, feature)
        return reduce(add, self.runner.map(job, shards(people), stage))

    def _start(self, frames: Array, size: int) -> Mixture:
        _require_frames(frames, size)
        if not self.partitioned or size < 2 * _PARTITIONS:
            return k_means(frames, size)
        cells = k_means(frames, _PARTITIONS).log_joint(frames).argmax(axis=1)
        cell_frames = [frames[cells == cell] for cell in np.unique(cells)]
        sizes = [len(part) for part in np.array_split(range(size), len(cell_frames))]
        jobs = list(zip(cell_frames, sizes, strict=True))
        parts = list(self.runner.map(_cell_mixture, jobs, "partitions"))
        pairs = zip(parts, cell_frames, strict=True)
        shares = [(p.weights * len(f) / len(frames), p.means, p.variances) for p, f in pairs]
        return Mixture(*map(np.concatenate, zip(*shares, strict=True)))


class TrainingSet:
    """This offers the training people to a method, as a `scorers.method.Background`."""

    def __init__(self, people: Sequence[Person], feature: Feature, ubm: UbmTrainer) -> None:
        self._people = people
        self._feature = feature
        self._ubm = ubm
        self.people = len(people)
        self.dimensions = people[0].rows(feature).shape[-1]

    def map(self, job: Callable[[Shard], Output], stage: str) -> Iterator[Output]:
        """Run a job on each shard of people, and yield the results in order."""
        loading = partial(_on_shard, job, self._feature)
        return self._ubm.runner.map(loading, shards(self._people), stage)

    def mixture(self, components: int) -> Mixture:
        """Return the universal background model of their frames."""
        return self._ubm.fit(self._feature, components, self._people)

    def mixture_per_derivation(self, components: int) -> Mixture:
        """Return one background model for each derivation's frames, stacked."""
        return self._ubm.fit_each(self._feature, components, self._people)


def _require_frames(frames: Array, size: int) -> None:
    if len(frames) < 10 * size:
        raise InputError(
            f"The recordings hold too little clean signal for {size} mixtures; add more, or "
            "lower --mixtures."
        )


def _on_shard(job: Callable[[Shard], Output], feature: Feature, people: Sequence[Person]) -> Output:
    return job([person.to_learn_from(feature) for person in people])


def _cell_mixture(job: tuple[Array, int]) -> Mixture:
    frames, size = job
    return k_means(frames, size).refined(frames, _ITERATIONS, floor=0.01)


def _some_frames(feature: Feature, each: int, people: Sequence[Person]) -> Array:
    rng = np.random.default_rng(0)
    return np.concatenate([rng.permutation(finite(p.rows(feature)))[:each] for p in people])


def _some_rows(feature: Feature, each: int, people: Sequence[Person]) -> Array:
    rng = np.random.default_rng(0)
    return np.concatenate([rng.permutation(person.rows(feature))[:each] for person in people])


def _mixture_stats(mixture: Mixture, feature: Feature, people: Sequence[Person]) -> MixtureStats:
    return reduce(add, (mixture.statistics(finite(person.rows(feature))) for person in people))
