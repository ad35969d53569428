"""A module of `scorers.methods` subclasses `Method`, so that `train` and `evaluate` offer it."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Protocol, TypeVar

from streamid.dsp.montage import Montage
from streamid.dsp.stats import Feature
from streamid.recording import Array, Arrays
from streamid.scorers.backends import general
from streamid.scorers.backends.lda_cosine import LdaCosine
from streamid.scorers.backends.pair_distance import PairDistance
from streamid.scorers.backends.sitting_plda import SittingPlda
from streamid.scorers.base import Scorer, Shard
from streamid.scorers.embedding import Embedder, EmbeddingScorer
from streamid.scorers.mixture import Mixture
from streamid.scorers.recipes import Recipe
from streamid.scorers.settings import ScorerSettings

Output = TypeVar("Output")

GENERAL_BACKENDS = ("cosine", "wccn", "plda", "svm", "softmax")
BACKENDS: dict[str, type[general.Backend]] = {
    "cosine": general.Cosine, "plda": general.Plda, "svm": general.Svm,
    "softmax": general.Softmax, "mahalanobis": general.Mahalanobis, "lda-cosine": LdaCosine,
    "sitting-plda": SittingPlda, "wccn": general.Wccn, "pair-distance": PairDistance,
}  # fmt: skip


class Background(Protocol):
    """The background is the training people, as seen through a method's feature."""

    people: int
    dimensions: int  # of a frame

    def map(self, job: Callable[[Shard], Output], stage: str) -> Iterator[Output]:
        """Run a job on each item in order, on every core or on a cluster.

        `stage` is shown as progress.
        """

    def mixture(self, components: int) -> Mixture:
        """Return the universal background model of their frames."""

    def mixture_per_derivation(self, components: int) -> Mixture:
        """Return one background model for each derivation's frames, stacked."""


@dataclass(frozen=True)
class Method:
    """A method has a feature, an extractor that embeds it, and the back ends that suit it."""

    recipe: Recipe
    montage: Montage
    settings: ScorerSettings = ScorerSettings()  # noqa: RUF009 (frozen)
    names: ClassVar[Mapping[str, Recipe]]  # for --method; the family is the module's name
    backends: ClassVar[tuple[str, ...]] = (*GENERAL_BACKENDS, "mahalanobis")
    # Whether it works frame by frame: then its extractor is refitted without each fold of
    # held-out people, and it can score one derivation alone.
    framewise: ClassVar[bool] = True
    own_settings: ClassVar[tuple[str, ...]] = ()  # of `Recipe`, beyond the back end and the feature

    @classmethod
    def recipe_for(cls, name: str, settings: Mapping[str, object]) -> Recipe:
        """Return the recipe of one of `names`, with these settings."""
        return cls.names[name].changed(settings)

    @classmethod
    def reads(cls, recipe: Recipe, setting: str) -> bool:
        """Return whether the scorer of this recipe depends on that setting."""
        if setting == "backend":
            return recipe.backend in cls.backends
        return setting in cls.own_settings or (cls.framewise and setting in recipe.feature_settings)

    @property
    def name(self) -> str:
        """Return what events call this scorer: the one of `names` that is most like its recipe."""
        own = self.recipe
        likeness = {
            name: (each.pooled == own.pooled, each.adapt == own.adapt, each.backend == own.backend)
            for name, each in self.names.items()
        }
        return max(likeness, key=likeness.__getitem__).removesuffix("-psd")

    @property
    def statistics_key(self) -> Hashable:
        """Return a key that is equal for scorers which can share their statistics."""
        return replace(self.recipe, backend="")

    @property
    def feature(self) -> Feature:
        """Return what the method measures in frames."""
        return self.recipe.frame_feature(self.montage)

    @property
    def derivations(self) -> Array:
        """Return the electrodes behind each row of a frame, shaped (derivations, 2)."""
        return self.recipe.frame_feature(self.montage).derivations(len(self.montage.labels))

    def background_model(self, background: Background) -> Mixture:
        """Return the UBM. Pairs differ too much to share one, so each of them has its own."""
        if self.recipe.features == "pair-psd" and self.recipe.backend != "none":
            return background.mixture_per_derivation(self.recipe.mixtures)
        return background.mixture(self.recipe.mixtures)

    def fit(self, background: Background) -> Arrays:
        """Return the extractor's parameters, as they are stored."""
        return {}

    def embedder(self, extractor: Arrays) -> Embedder:
        """Return the embedder with these trained parameters."""
        raise NotImplementedError

    def scorer(self, extractor: Arrays, backend: Arrays) -> Scorer:
        """Return the scorer with these trained parameters."""
        embedder = self.embedder(extractor)
        kind = BACKENDS[self.recipe.backend]
        stored = kind.from_arrays(backend, embedder.layout)
        return EmbeddingScorer(embedder, stored.with_settings(self.settings))
