"""A model holds the headset that it expects, its scorers and their calibration, but no signal."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from streamid.dsp.chunks import Chunk, Headset, cut, regroup
from streamid.dsp.frames import Frames
from streamid.dsp.stats import Feature, Stats
from streamid.model.settings import Settings
from streamid.model.trial import Calibration
from streamid.recording import Arrays, Recording
from streamid.scorers.base import Scorer
from streamid.scorers.embedding import EmbeddingScorer
from streamid.scorers.method import Method
from streamid.scorers.methods import method_for
from streamid.scorers.recipes import Recipe


class TrainedScorer(NamedTuple):
    """This is one scorer as it is stored: its recipe, and the parameters of its two halves."""

    recipe: Recipe
    extractor: Arrays
    backend: Arrays

    def embeds_like(self, other: "TrainedScorer") -> bool:
        """Return whether the two scorers make the same vector of every chunk."""
        return self.recipe.shares_extractor(other.recipe) and all(
            np.array_equal(array, other.extractor[name]) for name, array in self.extractor.items()
        )


@dataclass(frozen=True, eq=False)
class Accumulating:
    """This feature hands each batch of frames straight to its scorer."""

    feature: Feature
    scorer: Scorer

    @property
    def context_s(self) -> float:
        """Return the length of the feature's own window."""
        return self.feature.context_s

    def __call__(self, frames: Frames) -> Stats:
        """Return the scorer's statistics of these frames."""
        return self.scorer.accumulate(self.feature(frames))


@dataclass(frozen=True, eq=False)
class Model:
    """A model holds a headset, its scorers and their calibration.

    `about` describes the training. Its `recordings` are digests, which keep test data apart from
    it.
    """

    headset: Headset
    parts: tuple[TrainedScorer, ...]
    calibration: Calibration
    settings: Settings  # `headset` and `calibration` hold their own parts of it
    about: dict[str, Any] = field(default_factory=dict)
    id: str = ""  # a digest of the file that it was read from

    def __reduce__(self) -> tuple[Any, ...]:
        """Travel to a worker without what is cached."""
        return Model, (self.headset, self.parts, self.calibration, self.settings)

    @cached_property
    def methods(self) -> tuple[Method, ...]:
        """Return the method behind each scorer."""
        montage = self.headset.montage
        settings = self.settings.scorers
        return tuple(method_for(part.recipe, montage, settings) for part in self.parts)

    @cached_property
    def scorers(self) -> tuple[Scorer, ...]:
        """Return each scorer, ready to use.

        Scorers that differ only in their back end share an embedder, so a chunk is embedded once.
        """
        made: list[Scorer] = []
        for method, part in zip(self.methods, self.parts, strict=True):
            scorer = method.scorer(part.extractor, part.backend)
            earlier = zip(made, self.parts, strict=False)
            twin = next((each for each, its in earlier if its.embeds_like(part)), None)
            if isinstance(twin, EmbeddingScorer) and isinstance(scorer, EmbeddingScorer):
                scorer = replace(twin, backend=scorer.backend)
            made.append(scorer)
        return tuple(made)

    @cached_property
    def features(self) -> tuple[Feature, ...]:
        """Return what each scorer reads, before it accumulates."""
        return tuple(method.feature for method in self.methods)

    @cached_property
    def accumulators(self) -> tuple[Feature, ...]:
        """Return what to give a `Chunker` for chunks that this model can score.

        Scorers that need the same statistics get one object, which is computed once.
        """
        made: dict[Hashable, Feature] = {}
        for method, scorer in zip(self.methods, self.scorers, strict=True):
            made.setdefault(method.statistics_key, Accumulating(method.feature, scorer))
        return tuple(made[method.statistics_key] for method in self.methods)

    @cached_property
    def scorer_names(self) -> tuple[str, ...]:
        """Return what events call each scorer. A name that comes again is numbered."""
        names = [method.name for method in self.methods]
        repeats = (names[:at].count(name) for at, name in enumerate(names))
        return tuple(
            f"{name}-{n + 1}" if n else name for name, n in zip(names, repeats, strict=True)
        )

    def accumulated(self, chunk: Chunk) -> Chunk:
        """Turn a chunk of cached `features` into a chunk with the scorers' statistics."""
        made: dict[Feature, Stats] = {}
        for key, scorer, stats in zip(self.accumulators, self.scorers, chunk.stats, strict=True):
            if key not in made:
                made[key] = scorer.accumulate(stats)
        return replace(chunk, stats=tuple(made[key] for key in self.accumulators))

    def cut(self, recording: Recording) -> list[Chunk]:
        """Return a whole recording, as the chunks that templates are made of."""
        return cut(recording, self.headset, self.accumulators, self.settings.scorers.reference_s)

    def pooled(self, chunks: Iterable[Chunk]) -> list[Chunk]:
        """Return short chunks joined to the length that the scorers were trained on."""
        return regroup(chunks, self.settings.scorers.reference_s)
