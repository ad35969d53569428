"""Back ends for any embedding: cosine, Gaussian PLDA, Mahalanobis, SVM and softmax."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamid.dsp.stats import ratio
from streamid.recording import Array, Arrays
from streamid.scorers.embedding import Backend, Layout, centre_of
from streamid.scorers.scatter import Scatter, discriminant, smoothed

_LDA_RANK = 60


def unit(vectors: Array) -> Array:
    return ratio(vectors, np.linalg.norm(vectors, axis=-1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Cosine(Backend):
    """WCCN and LDA, then the cosine. What is unknown is taken to be average."""

    arrays: Arrays
    layout: Layout

    @classmethod
    def fit(cls, scatter: Scatter) -> Arrays:
        arrays, means, spreads = {}, [], []
        for index in range(len(scatter.layout.blocks)):
            spread = scatter.covariances(index)
            between = smoothed(spread.between, spread.within)
            arrays[f"lda{index}"], variances = discriminant(between, spread.nuisance(), _LDA_RANK)
            means.append(spread.mean)
            spreads.append(variances)
        return arrays | {"mean": np.concatenate(means), "spreads": np.concatenate(spreads)}

    def project(self, vectors: Array) -> Array:
        centred = np.nan_to_num(vectors - self.arrays["mean"])
        blocks = enumerate(self.layout.blocks)
        return np.concatenate([centred[..., b] @ self.arrays[f"lda{i}"] for i, b in blocks], -1)

    def template(self, sittings: Sequence[Array]) -> Arrays:
        return {"direction": self.embedding(centre_of(sittings))}

    def embedding(self, vector: Array) -> Array:
        return unit(self.project(vector))

    def score(self, gallery: Arrays, vector: Array, seconds: float) -> Array:
        return np.asarray(gallery["direction"] @ unit(self.project(vector)))


class Plda(Cosine):
    """Two-covariance Gaussian PLDA on length-normalised vectors, each sitting one observation."""

    def normalise(self, vector: Array) -> Array:
        point = self.project(vector)
        return ratio(point, np.sqrt((point**2 / (1 + self.arrays["spreads"])).mean()))

    def template(self, sittings: Sequence[Array]) -> Arrays:
        """The distribution of this person's next vector."""
        spreads, count = self.arrays["spreads"], len(sittings)
        uncertainty = spreads / (1 + count * spreads)
        mean = count * uncertainty * self.normalise(centre_of(sittings))
        return {"mean": mean, "variance": 1 + uncertainty}

    def score(self, gallery: Arrays, vector: Array, seconds: float) -> Array:
        point, anybody = self.normalise(vector), 1 + self.arrays["spreads"]
        same = (point - gallery["mean"]) ** 2 / gallery["variance"] + np.log(gallery["variance"])
        return np.asarray((point**2 / anybody + np.log(anybody) - same).sum(axis=1) / 2)


class Svm(Cosine):
    """Each person against all others and a background cohort, with a cosine kernel.

    The classifiers depend on who else is enrolled, so they are trained with the gallery.
    """

    @classmethod
    def fit(cls, scatter: Scatter) -> Arrays:
        arrays = super().fit(scatter)
        cohort = cls(arrays, scatter.layout).project(np.concatenate(scatter.cohort))
        return arrays | {"cohort": unit(cohort).astype(np.float32)}

    def template(self, sittings: Sequence[Array]) -> Arrays:
        return {"points": unit(self.project(np.concatenate(sittings)))}

    def gallery(self, templates: Sequence[Arrays]) -> Arrays:
        groups = [*(template["points"] for template in templates), self.arrays["cohort"]]
        owners = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        return {"planes": self._planes(np.concatenate(groups), owners)}

    def _planes(self, points: Array, owners: Array) -> Array:
        """(people, size + 1) weights and a bias. The last owner is the cohort."""
        from sklearn.svm import SVC

        machine = SVC(kernel="linear", class_weight="balanced")  # on unit vectors, the cosine
        fits = (machine.fit(points, owners == person) for person in range(owners.max()))
        return np.stack([np.append(fit.coef_, fit.intercept_) for fit in fits])

    def score(self, gallery: Arrays, vector: Array, seconds: float) -> Array:
        return np.asarray(gallery["planes"] @ np.append(unit(self.project(vector)), 1))


class Softmax(Svm):
    """A classifier's output layer, trained on the enrolled people: log odds against the cohort."""

    def _planes(self, points: Array, owners: Array) -> Array:
        from sklearn.linear_model import LogisticRegression

        fit = LogisticRegression(C=30, class_weight="balanced", max_iter=500).fit(points, owners)
        planes = np.column_stack([fit.coef_, fit.intercept_])
        return np.asarray(planes[:-1] - planes[-1] if len(planes) > 1 else -planes)


@dataclass(frozen=True, eq=False)
class Mahalanobis(Backend):
    """Distance under a covariance pooled over people, stream by stream (La Rocca et al. 2014)."""

    arrays: Arrays
    layout: Layout

    @classmethod
    def fit(cls, scatter: Scatter) -> Arrays:
        blocks = range(len(scatter.layout.blocks))
        pooled = np.stack([scatter.covariances(index).nuisance() for index in blocks])
        return {"whiten": np.linalg.cholesky(np.linalg.inv(pooled))}

    def template(self, sittings: Sequence[Array]) -> Arrays:
        return {"centre": centre_of(sittings).reshape(len(self.layout.blocks), -1)}

    def distances(self, gallery: Arrays, vector: Array) -> Array:
        """Squared, (people, streams); NaN where either side is unknown."""
        differences = gallery["centre"] - vector.reshape(len(self.layout.blocks), -1)
        return np.asarray(((differences.swapaxes(0, 1) @ self.arrays["whiten"]) ** 2).sum(axis=2).T)

    def score(self, gallery: Arrays, vector: Array, seconds: float) -> Array:
        each = self.distances(gallery, vector)
        known = np.isfinite(each).sum(axis=1)
        return -np.log(np.where(known > 0, ratio(np.nansum(each, axis=1), known), 1e6) + 1e-9)
