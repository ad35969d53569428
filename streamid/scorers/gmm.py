"""GMM-UBM: a mixture per person and channel, scored by its likelihood ratio to the background."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from streamid.dsp.stats import Stats, ratio
from streamid.recording import Array, Arrays
from streamid.scorers.base import Evidence, Scorer, believed_rows, finite
from streamid.scorers.mixture import Mixture, divergence, log_sum_exp, moments

_OWN_ITERATIONS = 20
_OWN_FLOOR = 0.05
_FEW_PEOPLE = 16  # up to here, copying shifts is quicker than looping over components


@dataclass(frozen=True, eq=False)
class GmmScorer(Scorer):
    """The mean log-likelihood ratio per frame, over every channel that both sides have.

    `adapt` is what MAP moves, or 'own' for a mixture trained on the person alone. Only the `top`
    components that the background ranks best for a frame are scored (0: all). `switch` keeps each
    person's most distinctive channels alone (0: all).
    """

    background: Mixture
    streams: Array
    adapt: str = "m"
    top: int = 5
    switch: int = 0

    def accumulate(self, features: Stats) -> Stats:
        return features

    def template(self, sittings: Sequence[Sequence[Evidence]]) -> Arrays:
        """How each component's log density differs from the background's, linear in `moments`."""
        rows = believed_rows(list(chain(*sittings)), self.streams)
        mixtures = [self.person(finite(rows[:, stream])) for stream in range(rows.shape[1])]
        used = np.asarray(np.isfinite(rows[..., 0]).any(axis=0))
        if self.switch:
            distances = [-divergence(mixture, self.background) for mixture in mixtures]
            used[np.argsort(distances)[self.switch :]] = False
        shifts = np.stack([m.coefficients - self.background.coefficients for m in mixtures])
        if self.adapt != "own" and "v" not in self.adapt:
            shifts = shifts[..., : 1 + rows.shape[2]]  # the x^2 terms are all zero
        return {"shifts": shifts.astype(np.float32), "used": used}

    def person(self, frames: Array) -> Mixture:
        if self.adapt == "own" and len(frames):
            return self.background.refined(frames, _OWN_ITERATIONS, _OWN_FLOOR)
        return self.background.adapted(self.background.statistics(frames), self.adapt)

    def gallery(self, templates: Sequence[Arrays]) -> Arrays:
        # People lie last in memory, so that one component of everybody is one contiguous matrix.
        shifts = np.stack([template["shifts"] for template in templates], axis=-1)
        used = np.stack([template["used"] for template in templates])
        return {"shifts": np.moveaxis(shifts, -1, 0), "used": used}

    def score(self, gallery: Arrays, probe: Sequence[Evidence]) -> Array:
        rows = believed_rows(probe, self.streams)
        shifts = np.moveaxis(gallery["shifts"], 0, -1)
        sums, counts = np.zeros((2, len(gallery["used"])))
        for stream, used in enumerate(gallery["used"].T):
            if len(frames := finite(rows[:, stream])):
                sums += used * self._ratios(frames, shifts[stream]).sum(axis=0)
                counts += used * len(frames)
        return ratio(sums, counts)

    def _ratios(self, frames: Array, shifts: Array) -> Array:
        """(frames, people) log-likelihood ratios, from shifts (components, terms, people)."""
        joint = self.background.log_joint(frames)
        top = min(self.top or len(shifts), len(shifts))
        best = np.argpartition(-joint, top - 1, axis=1)[:, :top].T.copy()
        joint = np.take_along_axis(joint.T, best, axis=0)
        scores = _products(moments(frames)[:, : shifts.shape[1]], shifts, best)
        scores += (joint - log_sum_exp(joint, axis=0))[..., None].astype(np.float32)
        return log_sum_exp(scores, axis=0)


def _products(terms: Array, shifts: Array, best: Array) -> Array:
    """(top, frames, people): each frame's terms times the shifts of its best components."""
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
