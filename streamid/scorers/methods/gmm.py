"""A GMM-UBM adapts everybody's mixture to each person and channel (Reynolds et al. 2000).

`gmm-ubm` compares the adapted means, as supervectors. The other names score frame by frame, as the
papers on EEG do.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from streamid.dsp.features.pair_psd import PARTS, PairPsd
from streamid.dsp.stats import ratio
from streamid.recording import Array, Arrays
from streamid.scorers.base import ChunkStats, Scorer, finite, usable_rows
from streamid.scorers.method import GENERAL_BACKENDS, Background, Method
from streamid.scorers.mixture import Mixture, divergence, log_sum_exp, moments
from streamid.scorers.recipes import Recipe
from streamid.scorers.settings import ScorerSettings
from streamid.scorers.supervector import Supervector

_MOST_SUPERVECTOR_MIXTURES = 8  # a back end's cost grows with their cube
_FRAME_SETTINGS = {"adapt", "top", "switch"}
_FEW_PEOPLE = 16  # up to here, copying shifts is quicker than looping over components


@dataclass(frozen=True, eq=False)
class GmmScorer(Scorer):
    """This scores by the mean of log p(x | person) - log p(x | background).

    The mean is over the usable frames of both sides.

    `adapt` is what MAP moves, or 'own' for a mixture trained on the person alone. Only the `top`
    components that the background ranks best for a frame are scored (0: all). `switch` keeps each
    person's most distinctive channels alone (0: all). If `pooled`, a person has one mixture, over
    the frames of all channels.
    """

    background: Mixture
    derivations: Array
    adapt: str = "m"
    top: int = 5
    switch: int = 0
    relevance: float = 16.0
    settings: ScorerSettings = ScorerSettings()  # noqa: RUF009 (frozen)
    pooled: bool = False

    def template(self, sittings: Sequence[Sequence[ChunkStats]]) -> Arrays:
        """Return how each component's log density differs from the background's.

        The difference is linear in `moments`.
        """
        rows = self._rows(list(chain(*sittings)))
        mixtures = [self.person(finite(rows[:, derivation])) for derivation in range(rows.shape[1])]
        used = np.asarray(np.isfinite(rows[..., 0]).any(axis=0))
        if self.switch:
            distances = [-divergence(mixture, self.background) for mixture in mixtures]
            used[np.argsort(distances)[self.switch :]] = False
        shifts = np.stack([m.coefficients - self.background.coefficients for m in mixtures])
        if self.adapt != "own" and "v" not in self.adapt:
            shifts = shifts[..., : 1 + rows.shape[2]]  # the x^2 terms are all zero
        return {"shifts": shifts.astype(np.float32), "used": used}

    def person(self, frames: Array) -> Mixture:
        """Return the mixture of one derivation of one person, from its frames (frames, d)."""
        if self.adapt == "own" and len(frames):
            return self.background.refined(
                frames, self.settings.own_iterations, self.settings.own_floor
            )
        stats = self.background.statistics(frames)
        return self.background.adapted(stats, self.adapt, self.relevance)

    def gallery(self, templates: Sequence[Arrays]) -> Arrays:
        """Return the templates, stacked along a first axis of people."""
        # People lie last in memory, so that one component of everybody is one contiguous matrix.
        shifts = np.stack([template["shifts"] for template in templates], axis=-1)
        used = np.stack([template["used"] for template in templates])
        return {"shifts": np.moveaxis(shifts, -1, 0), "used": used}

    def score(self, gallery: Arrays, probe: Sequence[ChunkStats]) -> Array:
        """Return the mean log-likelihood ratio of a frame, shaped (people,)."""
        rows = self._rows(probe)
        shifts = np.moveaxis(gallery["shifts"], 0, -1)
        sums, counts = np.zeros((2, len(gallery["used"])))
        for derivation, used in enumerate(gallery["used"].T):
            if len(frames := finite(rows[:, derivation])):
                sums += used * self._ratios(frames, shifts[derivation]).sum(axis=0)
                counts += used * len(frames)
        return ratio(sums, counts)

    def _rows(self, chunks: Sequence[ChunkStats]) -> Array:
        """Return the frames (frames, mixtures, d), with NaN where they are unusable."""
        rows = usable_rows(chunks, self.derivations)
        return rows.reshape(-1, 1, rows.shape[2]) if self.pooled else rows

    def _ratios(self, frames: Array, shifts: Array) -> Array:
        """Return the log ratios (frames, people), from shifts (components, terms, people)."""
        joint = self.background.log_joint(frames)
        top = min(self.top or len(shifts), len(shifts))
        best = np.argpartition(-joint, top - 1, axis=1)[:, :top].T.copy()
        joint = np.take_along_axis(joint.T, best, axis=0)
        scores = _products(moments(frames)[:, : shifts.shape[1]], shifts, best)
        scores += (joint - log_sum_exp(joint, axis=0))[..., None].astype(np.float32)
        return log_sum_exp(scores, axis=0)


def _products(terms: Array, shifts: Array, best: Array) -> Array:
    """Return each frame's terms times its best components' shifts, as (top, frames, people)."""
    terms = terms.astype(np.float32)
    if shifts.shape[2] <= _FEW_PEOPLE:
        return np.asarray(terms[:, None] @ shifts[best])[:, :, 0]
    # Sorted by component, each needs one matrix product for all its frames and all people.
    order = np.argsort(best, axis=None, kind="stable")
    edges = np.searchsorted(best.ravel()[order], np.arange(len(shifts) + 1))
    terms = terms[order % len(terms)]
    products = np.empty((best.size, shifts.shape[2]), np.float32)
    for component, (start, stop) in enumerate(pairwise(edges.tolist())):
        if start < stop:
            products[order[start:stop]] = terms[start:stop] @ shifts[component]
    return products.reshape(*best.shape, -1)


class Gmm(Method):
    """This method adapts Gaussian mixtures of frames from a universal background model."""

    names = {
        "gmm-ubm": Recipe("gmm", "lda-cosine", "pair-psd", mixtures=4, relevance=8.0),
        "gmm-ubm-psd": Recipe("gmm"),
        "gmm-ubm-pooled": Recipe("gmm", pooled=True),
        "gmm": Recipe("gmm", mixtures=16, adapt="own", top=0),
    }
    backends = ("none", "lda-cosine", "sitting-plda", *GENERAL_BACKENDS)
    own_settings = ("mixtures", "relevance", *_FRAME_SETTINGS)

    @classmethod
    def recipe_for(cls, name: str, settings: Mapping[str, object]) -> Recipe:
        """Return the recipe for a name and its settings.

        `gmm-ubm` with settings that no supervector can follow is `gmm-ubm-psd`.
        """
        recipe = super().recipe_for(name, settings)
        if name == "gmm-ubm" and not _is_supervector(recipe, settings):
            return super().recipe_for("gmm-ubm-psd", settings)
        return recipe

    @classmethod
    def reads(cls, recipe: Recipe, setting: str) -> bool:
        """Return whether the recipe reads this setting. Only a supervector has a back end."""
        if setting == "backend" and recipe.backend != "none" and not _is_supervector(recipe, {}):
            return False
        return super().reads(recipe, setting)

    @property
    def statistics_key(self) -> Hashable:
        """Return an i-vector's key, since a supervector is made of the same statistics."""
        if self.recipe.backend == "none":
            return self.recipe
        return repr(self.feature), self.recipe.mixtures

    def fit(self, background: Background) -> Arrays:
        """Return the universal background model."""
        return self.background_model(background).arrays()

    def embedder(self, extractor: Arrays) -> Supervector:
        """Return the supervector under this background."""
        hz = np.tile(PairPsd(self.recipe.frame, self.recipe.bands_hz()).hz, PARTS)
        background = Mixture.from_arrays(extractor)
        channels = len(self.montage.labels)
        return Supervector(background, self.derivations, hz, self.recipe.relevance, channels)

    def scorer(self, extractor: Arrays, backend: Arrays) -> Scorer:
        """Return the scorer with this background."""
        recipe = self.recipe
        if recipe.backend != "none":
            return super().scorer(extractor, backend)
        return GmmScorer(
            Mixture.from_arrays(extractor),
            self.derivations,
            recipe.adapt,
            recipe.top,
            recipe.switch,
            recipe.relevance,
            self.settings,
            recipe.pooled,
        )


def _is_supervector(recipe: Recipe, settings: Mapping[str, object]) -> bool:
    few = recipe.features == "pair-psd" and recipe.mixtures <= _MOST_SUPERVECTOR_MIXTURES
    return few and recipe.backend != "none" and _FRAME_SETTINGS.isdisjoint(settings)


METHOD = Gmm
