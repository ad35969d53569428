"""What a scorer learns about frames: background mixtures, total variability, x-vector networks.

Each EM step maps over shards of people and adds up their statistics.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from itertools import chain
from operator import add

import numpy as np

from streamid.dsp.chunks import Headset
from streamid.dsp.stats import Feature, known_moments, mean_and_variance
from streamid.engine.gallery import evidence
from streamid.engine.runner import Runner
from streamid.errors import InputError
from streamid.recording import Array, Arrays
from streamid.scorers import assembly
from streamid.scorers.assembly import streams_of
from streamid.scorers.base import REFERENCE_S, believed_rows, finite
from streamid.scorers.embedding import embed_all
from streamid.scorers.ivector import IVector, VariabilityStats
from streamid.scorers.mixture import Mixture, MixtureStats
from streamid.scorers.recipes import Recipe
from streamid.training.people import Person, shards

_MIXTURE_ITERATIONS = 12
_VARIABILITY_ITERATIONS = 6
_SAMPLE_FRAMES = 20_000
_PARTITIONS = 8
_NETWORK_CHUNKS = 6_000
_MOST_COMPONENTS = 4096


@dataclass
class Fronts:
    """Trains front ends, and remembers the mixtures so that a sweep trains each once.

    `partitioned` starts EM from small mixtures fitted to k-means cells. `two_level` adapts a
    background of everybody to the people who wore the headset itself.
    """

    headset: Headset
    runner: Runner
    partitioned: bool = False
    two_level: bool = False
    _mixtures: dict[object, Mixture] = field(default_factory=dict)

    def fit(self, recipe: Recipe, people: Sequence[Person]) -> Arrays:
        if recipe.family == "cross-spectral":
            return {}
        feature = recipe.feature(self.headset.montage)
        if recipe.family == "band-spectral":
            return self._limits(recipe, people)
        if not len(streams_of(recipe, self.headset.montage)):
            raise InputError("Coherence needs at least two channels.")
        match recipe.family:
            case "gmm":
                return self.background(feature, recipe.mixtures, people).arrays()
            case "ivector":
                return self._variability(recipe, feature, people)
            case "xvector":
                return self._network(recipe, feature, people)
        return {"dimensions": np.array(people[0].rows(feature).shape[2])}

    def _limits(self, recipe: Recipe, people: Sequence[Person]) -> Arrays:
        job = partial(_embedding_moments, recipe, self.headset)
        mean, variance = mean_and_variance(
            reduce(add, self.runner.map(job, shards(people), "scaling"))
        )
        return {"centre": mean, "deviation": np.sqrt(variance + 1e-6)}

    def background(self, feature: Feature, size: int, people: Sequence[Person]) -> Mixture:
        key = (feature, size, tuple(people))
        if key not in self._mixtures:
            mixture = self._start(feature, size, people)
            for step in range(1, _MIXTURE_ITERATIONS + 1):
                stage = f"{size} mixtures, step {step} of {_MIXTURE_ITERATIONS}"
                mixture = Mixture.maximising(self._expect(mixture, feature, people, stage))
            if self.two_level:
                own = [person for person in people if not person.pooled]
                mixture = mixture.adapted(self._expect(mixture, feature, own, "headset"), "mwv")
            self._mixtures[key] = mixture
        return self._mixtures[key]

    def _expect(
        self, mixture: Mixture, feature: Feature, people: Sequence[Person], stage: str
    ) -> MixtureStats:
        job = partial(_mixture_stats, mixture, feature)
        return reduce(add, self.runner.map(job, shards(people), stage))

    def _start(self, feature: Feature, size: int, people: Sequence[Person]) -> Mixture:
        job = partial(_some_frames, feature, -(-_SAMPLE_FRAMES // len(people)))
        frames = np.concatenate(list(self.runner.map(job, shards(people), "sampling")))
        if len(frames) < 10 * size:
            raise InputError(
                f"The recordings hold too little clean signal for {size} mixtures; add more, or "
                "lower --mixtures."
            )
        if not self.partitioned or size < 2 * _PARTITIONS:
            return k_means(frames, size)
        cells = k_means(frames, _PARTITIONS).log_joint(frames).argmax(axis=1)
        cell_frames = [frames[cells == cell] for cell in np.unique(cells)]
        sizes = [len(part) for part in np.array_split(range(size), len(cell_frames))]
        jobs = list(zip(cell_frames, sizes, strict=True))
        parts = list(self.runner.map(_cell_mixture, jobs, "partitions"))
        weights = [
            p.weights * len(f) / len(frames) for p, f in zip(parts, cell_frames, strict=True)
        ]
        return Mixture(
            np.concatenate(weights),
            np.concatenate([part.means for part in parts]),
            np.concatenate([part.variances for part in parts]),
        )

    def _variability(self, recipe: Recipe, feature: Feature, people: Sequence[Person]) -> Arrays:
        streams = streams_of(recipe, self.headset.montage)
        sets = 1 if recipe.pooled else len(streams)
        if sets * recipe.mixtures > _MOST_COMPONENTS:
            raise InputError(
                f"{sets} channels of {recipe.mixtures} mixtures are too many for an i-vector; "
                "use --select, fewer mixtures, or ivector-pooled."
            )
        background = self.background(feature, recipe.mixtures, people)
        components, dimensions = background.means.shape
        shape = (sets * components, dimensions, recipe.rank)
        matrix = np.random.default_rng(0).normal(0, 0.03, shape).astype(np.float32)
        for step in range(1, _VARIABILITY_ITERATIONS + 1):
            extractor = IVector(background, matrix, streams, recipe.pooled)
            job = partial(_variability_stats, extractor, feature, self.headset)
            stage = f"i-vectors, step {step} of {_VARIABILITY_ITERATIONS}"
            matrix = reduce(add, self.runner.map(job, shards(people), stage)).maximising()
        return background.arrays() | {"matrix": matrix}

    def _network(self, recipe: Recipe, feature: Feature, people: Sequence[Person]) -> Arrays:
        from streamid.scorers import xvector

        job = partial(_some_chunks, recipe, self.headset, -(-_NETWORK_CHUNKS // len(people)))
        drawn = list(self.runner.map(job, people, "sampling"))
        frames = max(len(rows) for chunks in drawn for rows in chunks)
        padded = [
            np.pad(rows, ((0, frames - len(rows)), (0, 0), (0, 0)), constant_values=np.nan)
            for chunks in drawn
            for rows in chunks
        ]
        owners = np.repeat(np.arange(len(drawn)), [len(chunks) for chunks in drawn])
        rng = np.random.default_rng(0)
        return xvector.fit(np.stack(padded), owners, recipe.rank, recipe.pooled, rng)


def k_means(frames: Array, size: int) -> Mixture:
    """A mixture with a component per k-means cluster, as a start for EM."""
    from sklearn.cluster import KMeans

    scaled = (frames / (frames.std(axis=0) + 1e-9)).astype(np.float64)
    size = min(size, len(np.unique(frames, axis=0)))
    return Mixture.from_partition(
        frames, KMeans(size, random_state=0, max_iter=15).fit_predict(scaled)
    )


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


def _embedding_moments(recipe: Recipe, headset: Headset, people: Sequence[Person]) -> Array:
    return known_moments(np.concatenate(list(chain(*embeddings(recipe, {}, headset, people)))))


def _cell_mixture(job: tuple[Array, int]) -> Mixture:
    frames, size = job
    return k_means(frames, size).refined(frames, _MIXTURE_ITERATIONS, floor=0.01)


def _some_frames(feature: Feature, each: int, people: Sequence[Person]) -> Array:
    rng = np.random.default_rng(0)
    return np.concatenate([rng.permutation(finite(p.rows(feature)))[:each] for p in people])


def _some_chunks(recipe: Recipe, headset: Headset, most: int, person: Person) -> list[Array]:
    sittings = person.chunks([recipe.feature(headset.montage)], headset)
    chunks = [chunk for chunks in sittings for chunk in chunks if chunk.seconds > REFERENCE_S / 2]
    streams = streams_of(recipe, headset.montage)
    return [
        believed_rows([one], streams) for one in evidence(chunks[:: 1 + len(chunks) // most], 0)
    ]


def _mixture_stats(mixture: Mixture, feature: Feature, people: Sequence[Person]) -> MixtureStats:
    return reduce(add, (mixture.statistics(finite(person.rows(feature))) for person in people))


def _variability_stats(
    extractor: IVector, feature: Feature, headset: Headset, people: Sequence[Person]
) -> VariabilityStats:
    joined = [
        extractor.joined(chunk._replace(stats=extractor.accumulate(chunk.stats)))
        for person in people
        for chunks in person.chunks([feature], headset)
        for chunk in evidence(chunks, 0)
    ]
    return extractor.statistics(np.stack(joined))
