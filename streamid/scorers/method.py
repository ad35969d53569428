"""What a module of `scorers.methods` has to say, for `train` and `evaluate` to offer it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, Protocol, TypeVar

from streamid.dsp.montage import Montage
from streamid.dsp.stats import Feature
from streamid.recording import Array, Arrays
from streamid.scorers.backends import general
from streamid.scorers.backends.lda_cosine import LdaCosine
from streamid.scorers.backends.sitting_plda import SittingPlda
from streamid.scorers.base import Scorer, Shard
from streamid.scorers.embedding import Embedder, EmbeddingScorer
from streamid.scorers.mixture import Mixture
from streamid.scorers.recipes import Recipe
from streamid.scorers.settings import ScorerSettings

Output = TypeVar("Output")

GENERAL_BACKENDS = ("cosine", "plda", "svm", "softmax")
BACKENDS: dict[str, type[general.Backend]] = {
    "cosine": general.Cosine, "plda": general.Plda, "svm": general.Svm,
    "softmax": general.Softmax, "mahalanobis": general.Mahalanobis, "lda-cosine": LdaCosine,
    "sitting-plda": SittingPlda,
}  # fmt: skip


class Background(Protocol):
    """The training people, as seen through a method's feature."""

    people: int
    dimensions: int  # of a frame

    def map(self, job: Callable[[Shard], Output], stage: str) -> Iterator[Output]:
        """In order, on every core or on a cluster. `stage` is shown as progress."""

    def mixture(self, components: int) -> Mixture:
        """The universal background model of their frames."""


@dataclass(frozen=True)
class Method:
    """A feature, an extractor that makes an embedding of it, and the back ends that suit that."""

    recipe: Recipe
    montage: Montage
    settings: ScorerSettings = ScorerSettings()  # noqa: RUF009 (frozen)
    names: ClassVar[Mapping[str, Recipe]]  # for --method; the family is the module's name
    backends: ClassVar[tuple[str, ...]] = (*GENERAL_BACKENDS, "mahalanobis")
    # Whether it works frame by frame: then its extractor is refitted without each fold of
    # held-out people, and it can score one derivation alone.
    framewise: ClassVar[bool] = True

    @property
    def feature(self) -> Feature:
        """What the method measures in frames."""
        return self.recipe.frame_feature(self.montage)

    @property
    def derivations(self) -> Array:
        """(derivations, 2) the electrodes behind each row of a frame."""
        return self.recipe.frame_feature(self.montage).derivations(len(self.montage.labels))

    def fit(self, background: Background) -> Arrays:
        """The extractor's parameters, as they are stored."""
        return {}

    def embedder(self, extractor: Arrays) -> Embedder:
        """The embedder with these trained parameters."""
        raise NotImplementedError

    def scorer(self, extractor: Arrays, backend: Arrays) -> Scorer:
        """The scorer with these trained parameters."""
        embedder, kind = self.embedder(extractor), BACKENDS[self.recipe.backend]
        stored = kind.from_arrays(backend, embedder.layout)
        return EmbeddingScorer(embedder, stored.with_settings(self.settings))
