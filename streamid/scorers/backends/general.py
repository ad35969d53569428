"""These back ends suit any embedding: cosine, WCCN, Gaussian PLDA, Mahalanobis, SVM and softmax."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from streamid.dsp.stats import mean_known, ratio
from streamid.recording import Array, Arrays
from streamid.scorers.backends.scatter import Scatter, discriminant, shrunk, smoothed
from streamid.scorers.base import Layout, incomparable, stacked
from streamid.scorers.settings import ScorerSettings

_LDA_RANK = 60  # under the hundred or so people that a background has
_WCCN_SHRINKAGE = 0.2  # towards the identity


class Backend(Protocol):
    """A back end compares embeddings.

    Only `arrays` and `from_arrays` know the names in a model file.
    """

    @classmethod
    def fit(cls, scatter: Scatter) -> Self:
        """Learn from how the training people's vectors vary."""

    @classmethod
    def from_arrays(cls, arrays: Arrays, layout: Layout) -> Self:
        """Return the inverse of `arrays`."""

    def arrays(self) -> Arrays:
        """Return the parameters as they are stored."""

    def with_settings(self, settings: ScorerSettings) -> Self:
        """Return the back end as a model with these settings uses it. Most read none."""
        return self

    def template(self, sittings: Sequence[Array]) -> Arrays:
        """Make a template from each sitting's vectors (chunks, size).

        The other methods are as in `Scorer`.
        """

    def gallery(self, templates: Sequence[Arrays]) -> Arrays:
        """Return the templates, stacked along a first axis of people."""
        return stacked(templates)

    def score(self, gallery: Arrays, vector: Array, seconds: float) -> Array:
        """Return the scores (people,) of a vector (size,) made from `seconds` of signal."""

    def between_templates(self, gallery: Arrays, others: Arrays) -> Array:
        """Return the scores (people, others) between templates, or NaN if it cannot compare two."""
        return incomparable(gallery, others)

    def rough_score(self, gallery: Arrays, vector: Array) -> Array | None:
        """Return a cheap estimate of `score`, or None if this back end has none."""
        return None

    def embedding(self, vector: Array) -> Array:
        """Return the vector in the space where people are compared, with nothing left unknown."""
        return np.nan_to_num(vector)


def unit(vectors: Array) -> Array:
    """Return the vectors (..., size) scaled to length 1. A zero vector stays zero."""
    return ratio(vectors, np.linalg.norm(vectors, axis=-1, keepdims=True))


def centre_of(sittings: Sequence[Array]) -> Array:
    """Return the mean of the sittings' means, since a long sitting is no more typical."""
    return mean_known(np.stack([mean_known(vectors) for vectors in sittings]))


@dataclass(frozen=True, eq=False)
class Cosine(Backend):
    """This scores by the cosine of y = W'(x - mean), where W is WCCN and LDA (Dehak et al. 2011).

    What is unknown is taken to be average. In y, the within-person variance is 1.
    """

    layout: Layout
    mean: Array  # (size,)
    directions: tuple[Array, ...]  # W (block size, rank) for each block
    between_variance: Array  # (ranks,) of y between people
    cohort: Array  # (points, ranks) unit vectors of background people; only classifiers keep them

    @classmethod
    def fit(cls, scatter: Scatter) -> Self:
        """Find each block's most discriminant directions."""
        blocks = list(map(scatter.covariances, range(len(scatter.layout.blocks))))
        found = [
            discriminant(smoothed(c.between, c.within), c.nuisance(), _LDA_RANK) for c in blocks
        ]
        directions, variances = zip(*found, strict=True)
        mean = np.concatenate([block.mean for block in blocks])
        return cls(scatter.layout, mean, directions, np.concatenate(variances), np.zeros(0))

    @classmethod
    def from_arrays(cls, arrays: Arrays, layout: Layout) -> Self:
        """Return the inverse of `arrays`."""
        directions = tuple(arrays[f"lda{index}"] for index in range(len(layout.blocks)))
        cohort = arrays.get("cohort", np.zeros(0))
        return cls(layout, arrays["mean"], directions, arrays["spreads"], cohort)

    def arrays(self) -> Arrays:
        """Return the parameters as they are stored."""
        stored = {f"lda{index}": each for index, each in enumerate(self.directions)}
        stored |= {"mean": self.mean, "spreads": self.between_variance}
        return stored | ({"cohort": self.cohort} if len(self.cohort) else {})

    def project(self, vectors: Array) -> Array:
        """Return y = W'(x - mean), from (..., size) to (..., ranks)."""
        centred = np.nan_to_num(vectors - self.mean)
        blocks = zip(self.layout.blocks, self.directions, strict=True)
        return np.concatenate([centred[..., block] @ w for block, w in blocks], axis=-1)

    def template(self, sittings: Sequence[Array]) -> Arrays:
        """Return the direction of the mean of the sittings."""
        return {"direction": self.embedding(centre_of(sittings))}

    def embedding(self, vector: Array) -> Array:
        """Return y / |y|."""
        return unit(self.project(vector))

    def score(self, gallery: Arrays, vector: Array, seconds: float) -> Array:
        """Return the cosine between each template and the probe, shaped (people,)."""
        return np.asarray(gallery["direction"] @ self.embedding(vector))


class Wccn(Cosine):
    """This scores by the cosine after within-class covariance normalisation (Hatch et al. 2006).

    It suits a short vector, of which no direction needs to go. It also compares two templates, so
    its scores get Z-norm.
    """

    @classmethod
    def fit(cls, scatter: Scatter) -> Self:
        """Find W with W' S W = I, for the covariance S within a person."""
        blocks = list(map(scatter.covariances, range(len(scatter.layout.blocks))))
        within = (shrunk(block.between_attempts(), _WCCN_SHRINKAGE, 0) for block in blocks)
        directions = tuple(np.linalg.cholesky(np.linalg.inv(each)).astype("f4") for each in within)
        mean = np.concatenate([block.mean_of_sites for block in blocks])
        return cls(scatter.layout, mean, directions, np.zeros(0), np.zeros(0))

    def template(self, sittings: Sequence[Array]) -> Arrays:
        """Return the mean direction of the sittings."""
        directions = [self.embedding(mean_known(vectors)) for vectors in sittings]
        return {"direction": unit(np.mean(directions, axis=0)).astype("f4")}

    def between_templates(self, gallery: Arrays, others: Arrays) -> Array:
        """Return the cosine between two templates, shaped (people, others)."""
        return np.asarray(gallery["direction"] @ others["direction"].T)


class Plda(Cosine):
    """This scores by two-covariance PLDA (Ioffe 2006), with each sitting as one observation.

    The score is log N(y; n u e, 1 + u) - log N(y; 0, 1 + b), with b the between-person variance,
    e the mean of n sittings, and u = b / (1 + n b).
    """

    def normalise(self, vector: Array) -> Array:
        """Return y / sqrt(mean(y^2 / (1 + b))), after Garcia-Romero and Espy-Wilson (2011)."""
        point = self.project(vector)
        return ratio(point, np.sqrt((point**2 / (1 + self.between_variance)).mean()))

    def template(self, sittings: Sequence[Array]) -> Arrays:
        """Return the mean and the variance of this person's next sitting."""
        uncertainty = self.between_variance / (1 + len(sittings) * self.between_variance)
        mean = len(sittings) * uncertainty * self.normalise(centre_of(sittings))
        return {"mean": mean, "variance": 1 + uncertainty}

    def score(self, gallery: Arrays, vector: Array, seconds: float) -> Array:
        """Return the PLDA's log-likelihood ratio for each person, shaped (people,)."""
        point = self.normalise(vector)
        total = 1 + self.between_variance
        same = (point - gallery["mean"]) ** 2 / gallery["variance"] + np.log(gallery["variance"])
        return np.asarray((point**2 / total + np.log(total) - same).sum(axis=1) / 2)


class Svm(Cosine):
    """This trains an SVM with a cosine kernel for each person, against all others and a cohort.

    The classifiers depend on who else is enrolled, so they are trained with the gallery.
    """

    @classmethod
    def fit(cls, scatter: Scatter) -> Self:
        """Fit as for the cosine, and keep some background people as negative examples."""
        plain = super().fit(scatter)
        return replace(plain, cohort=plain.embedding(np.concatenate(scatter.cohort)).astype("f4"))

    def template(self, sittings: Sequence[Array]) -> Arrays:
        """Return the embedding of each chunk."""
        return {"points": self.embedding(np.concatenate(sittings))}

    def gallery(self, templates: Sequence[Arrays]) -> Arrays:
        """Train a classifier for each person."""
        groups = [*(template["points"] for template in templates), self.cohort]
        owners = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        return {"planes": self._planes(np.concatenate(groups), owners)}

    def _planes(self, points: Array, owners: Array) -> Array:
        """Return each person's weights and bias, shaped (people, size + 1).

        The last owner is the cohort.
        """
        from sklearn.svm import SVC

        machine = SVC(kernel="linear", class_weight="balanced")  # on unit vectors, the cosine
        fits = (machine.fit(points, owners == person) for person in range(owners.max()))
        return np.stack([np.append(fit.coef_, fit.intercept_) for fit in fits])

    def score(self, gallery: Arrays, vector: Array, seconds: float) -> Array:
        """Return the probe's signed distance from each person's plane, shaped (people,)."""
        return np.asarray(gallery["planes"] @ np.append(unit(self.project(vector)), 1))


class Softmax(Svm):
    """This trains a softmax layer on the enrolled people, and scores by log odds to a cohort."""

    def _planes(self, points: Array, owners: Array) -> Array:
        from sklearn.linear_model import LogisticRegression

        fit = LogisticRegression(C=30, class_weight="balanced", max_iter=500).fit(points, owners)
        planes = np.column_stack([fit.coef_, fit.intercept_])
        return np.asarray(planes[:-1] - planes[-1] if len(planes) > 1 else -planes)


@dataclass(frozen=True, eq=False)
class Mahalanobis(Backend):
    """This scores by -log of the mean of `distances`, under a pooled covariance.

    It follows La Rocca et al. (2014).
    """

    whitening: Array  # (derivations, d, d) L, with L L' the inverse of the covariance

    @classmethod
    def fit(cls, scatter: Scatter) -> Self:
        """Pool each derivation's covariance over the training people."""
        blocks = range(len(scatter.layout.blocks))
        pooled = np.stack([scatter.covariances(index).nuisance() for index in blocks])
        return cls(np.linalg.cholesky(np.linalg.inv(pooled)))

    @classmethod
    def from_arrays(cls, arrays: Arrays, layout: Layout) -> Self:
        """Return the inverse of `arrays`."""
        return cls(arrays["whiten"])

    def arrays(self) -> Arrays:
        """Return the parameters as they are stored."""
        return {"whiten": self.whitening}

    def template(self, sittings: Sequence[Array]) -> Arrays:
        """Return the mean of the sittings, shaped (derivations, d)."""
        return {"centre": centre_of(sittings).reshape(len(self.whitening), -1)}

    def distances(self, gallery: Arrays, vector: Array) -> Array:
        """Return |L'(centre - x)|^2 as (people, derivations), or NaN where a side is unknown."""
        differences = gallery["centre"] - vector.reshape(len(self.whitening), -1)
        return np.asarray(((differences.swapaxes(0, 1) @ self.whitening) ** 2).sum(axis=2).T)

    def score(self, gallery: Arrays, vector: Array, seconds: float) -> Array:
        """Return -log of the mean distance (people,), over the derivations that both sides have."""
        each = self.distances(gallery, vector)
        known = np.isfinite(each).sum(axis=1)
        return -np.log(np.where(known > 0, ratio(np.nansum(each, axis=1), known), 1e6) + 1e-9)
