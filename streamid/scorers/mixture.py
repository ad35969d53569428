"""Score, train and MAP-adapt diagonal Gaussian mixtures, from additive statistics."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add
from typing import Self

import numpy as np

from streamid.recording import Array, Arrays
from streamid.scorers.threads import in_threads

_BLOCK_VALUES = 2**18  # float32 responsibilities that fit a core's own cache
_TASK_VALUES = 2**21  # enough to be worth a thread
_NEGLIGIBLE = -50.0  # exp() of anything lower is lost in rounding, and denormals are slow
_VARIANCE_FLOOR = 1e-3  # as a share of the data's variance


def moments(frames: Array) -> Array:
    """Map (frames, d) to (frames, 1 + 2d): 1, x and x^2, in which a log density is linear."""
    x = np.ascontiguousarray(frames.swapaxes(-1, -2))  # NumPy is slow on many short rows
    return np.concatenate([np.ones_like(x[..., :1, :]), x, x**2], axis=-2).swapaxes(-1, -2)


def log_sum_exp(values: Array, axis: int = -1) -> Array:
    """Return log(sum(exp(values))) along an axis, without overflow."""
    peak = values.max(axis=axis, keepdims=True)
    below = values - peak
    total = np.exp(np.maximum(below, _NEGLIGIBLE, out=below), out=below).sum(axis=axis)
    return np.asarray(np.log(total) + peak.squeeze(axis))


@dataclass(frozen=True, eq=False)
class MixtureStats:
    """Baum-Welch statistics are the posterior-weighted sums of `moments`, for each component."""

    sums: Array  # (components, 1 + 2d)
    log_likelihood: float

    def __add__(self, other: "MixtureStats") -> "MixtureStats":
        return MixtureStats(self.sums + other.sums, self.log_likelihood + other.log_likelihood)

    def split(self) -> tuple[Array, Array, Array]:
        """Return counts (components, 1), then first and second moments (components, d)."""
        first, second = np.split(self.sums[:, 1:], 2, axis=1)
        return self.sums[:, :1], first, second


@dataclass(frozen=True, eq=False)
class Mixture:
    """This is a mixture of Gaussians with diagonal covariances.

    A `stacked` one has a first axis of derivations, and serves only for `coefficients`.
    """

    weights: Array  # (components,)
    means: Array  # (components, d)
    variances: Array  # (components, d)

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        """Return the inverse of `arrays`."""
        return cls(arrays["weights"], arrays["means"], arrays["variances"])

    @classmethod
    def stacked(cls, mixtures: Sequence["Mixture"]) -> Self:
        """Return one mixture of the same size for each derivation."""
        each = [mixture.arrays() for mixture in mixtures]
        return cls.from_arrays({name: np.stack([own[name] for own in each]) for name in each[0]})

    def arrays(self) -> Arrays:
        """Return the parameters as they are stored."""
        return {"weights": self.weights, "means": self.means, "variances": self.variances}

    @cached_property
    def coefficients(self) -> Array:
        """Return C (components, 1 + 2d), such that `moments(x) @ C.T` is log w + log N(x)."""
        precisions = 1 / self.variances
        quadratic = np.log(2 * np.pi * self.variances) + self.means**2 * precisions
        constant = np.log(self.weights) - quadratic.sum(axis=-1) / 2
        return np.concatenate(
            [constant[..., None], self.means * precisions, -precisions / 2], axis=-1
        )

    def log_joint(self, frames: Array) -> Array:
        """Return the weighted log density (frames, components) of each frame and component."""
        return np.asarray(moments(frames.astype(np.float64)) @ self.coefficients.T)

    def log_likelihood(self, frames: Array) -> Array:
        """Return log sum_c w_c N(x; mean_c, variance_c) for each frame x of (frames, d)."""
        return log_sum_exp(self.log_joint(frames))

    def posteriors(self, frames: Array) -> Array:
        """Return the probability (frames, components) that each component gave each frame."""
        joint = self.log_joint(frames)
        return np.asarray(np.exp(joint - log_sum_exp(joint)[:, None]))

    def statistics(self, frames: Array) -> MixtureStats:
        """Do the E step over (frames, d)."""
        tasks = np.array_split(frames, 1 + len(frames) * len(self.weights) // _TASK_VALUES)
        return reduce(add, in_threads(self._statistics, tasks))

    def _statistics(self, frames: Array) -> MixtureStats:
        """Accumulate in float32 blocks, with one product for the densities and one for the sums."""
        coefficients = self.coefficients.astype(np.float32)
        sums = np.zeros(coefficients.shape)
        log_likelihood = 0.0
        size = _BLOCK_VALUES // len(coefficients) + 1
        for start in range(0, len(frames), size):
            block = moments(frames[start : start + size].astype(np.float32, copy=False))
            joint = coefficients @ block.T
            peak = joint.max(axis=0)
            joint -= peak
            floor = np.full_like(peak, _NEGLIGIBLE)  # twice as fast as a scalar
            np.exp(np.maximum(joint, floor, out=joint), out=joint)
            total = joint.sum(axis=0)
            sums += joint @ (block / total[:, None])
            log_likelihood += float((np.log(total) + peak).sum(dtype=np.float64))
        return MixtureStats(sums, log_likelihood)

    @classmethod
    def maximising(cls, stats: MixtureStats, floor: float = _VARIANCE_FLOOR) -> Self:
        """Do the M step.

        The mean is F / N, and the variance S / N - mean^2, which is at least `floor` of the data's.
        """
        counts, first, second = stats.split()
        counts = np.maximum(counts, 1e-30)
        overall = second.sum(axis=0) / counts.sum() - (first.sum(axis=0) / counts.sum()) ** 2
        means = first / counts
        variances = np.maximum(second / counts - means**2, floor * overall + 1e-9)
        return cls(counts[:, 0] / counts.sum(), means, variances)

    @classmethod
    def from_partition(cls, frames: Array, parts: Array, floor: float = 0.05) -> Self:
        """Return one component for each value in `parts`, which assigns the frames."""
        _, index = np.unique(parts, return_inverse=True)
        sums = np.zeros((index.max() + 1, 1 + 2 * frames.shape[1]))
        np.add.at(sums, index, moments(frames.astype(np.float64)))
        return cls.maximising(MixtureStats(sums, 0.0), floor)

    def refined(self, frames: Array, iterations: int, floor: float = _VARIANCE_FLOOR) -> "Mixture":
        """Return the mixture after this many steps of EM on the frames (frames, d)."""
        mixture: Mixture = self
        for _ in range(iterations):
            mixture = Mixture.maximising(mixture.statistics(frames), floor)
        return mixture

    def adapted(self, stats: MixtureStats, what: str = "m", relevance: float = 16.0) -> "Mixture":
        """Adapt the means, weights and variances ('m', 'w', 'v') by MAP (Reynolds et al. 2000).

        Each moment becomes (its sum + r * the prior's) / (n + r), with r the `relevance`.
        """
        counts, first, second = stats.split()
        means = (first + relevance * self.means) / (counts + relevance)
        weights, variances = self.weights, self.variances
        if "w" in what:
            share = (counts / (counts + relevance))[:, 0]
            weights = share * counts[:, 0] / max(counts.sum(), 1e-30) + (1 - share) * weights
        if "v" in what:
            squares = (second + relevance * (variances + self.means**2)) / (counts + relevance)
            variances = np.maximum(squares - means**2, _VARIANCE_FLOOR * variances)
        return Mixture(weights / weights.sum(), means if "m" in what else self.means, variances)

    def sample(self, count: int, rng: "np.random.Generator") -> Array:
        """Return frames (count, d) that are drawn at random from the mixture."""
        drawn = rng.choice(len(self.weights), count, p=self.weights)
        return np.asarray(rng.normal(self.means[drawn], np.sqrt(self.variances[drawn])))


def baum_welch(background: Mixture, rows: Array) -> Array:
    """Return the zeroth and first-order statistics, shaped (derivations, components, 1 + d).

    `rows` (frames, derivations, d) are NaN where unusable. With g the posterior of component c for
    a frame x, the statistics are N = sum g, and then F = sum g (x - mean_c) / deviation_c.
    """
    by_derivation = rows.swapaxes(0, 1)
    good = np.isfinite(by_derivation[..., :1])
    frames = np.where(good, by_derivation, 0).astype(np.float64)
    joint = background.coefficients @ moments(frames).swapaxes(1, 2)
    posteriors = np.exp(joint - joint.max(axis=1, keepdims=True))
    posteriors *= good.swapaxes(1, 2) / posteriors.sum(axis=1, keepdims=True)
    counts = posteriors.sum(axis=2, keepdims=True)
    first = posteriors @ frames - counts * background.means
    return np.concatenate([counts, first / np.sqrt(background.variances)], axis=2)


def divergence(first: Mixture, second: Mixture) -> float:
    """Return a bound on the symmetric KL divergence.

    Each way, it is sum_c w_c (KL(p_c || q_c) + log(w_c / v_c)).

    The mixtures' components must correspond. It is exact where they do not overlap.
    """

    def one_way(p: Mixture, q: Mixture) -> float:
        spread = p.variances / q.variances
        each = (spread - np.log(spread) - 1 + (p.means - q.means) ** 2 / q.variances).sum(1) / 2
        return float(p.weights @ (each + np.log(p.weights / q.weights)))

    return (one_way(first, second) + one_way(second, first)) / 2


def sampled_divergence(
    first: Mixture, second: Mixture, rng: "np.random.Generator", count: int = 2000
) -> float:
    """Estimate the symmetric KL divergence as the mean of log p - log q under p, each way."""

    def one_way(p: Mixture, q: Mixture) -> float:
        frames = p.sample(count, rng)
        return float((p.log_likelihood(frames) - q.log_likelihood(frames)).mean())

    return (one_way(first, second) + one_way(second, first)) / 2


def random_start(frames: Array, size: int) -> Mixture:
    """Return `size` components at frames drawn at random, as a quick start for a small mixture."""
    drawn = np.random.default_rng(0).choice(len(frames), size, replace=False)
    variances = np.tile(frames.var(axis=0, dtype=np.float64) + 1e-6, (size, 1))
    means = (frames[drawn] + frames.mean(axis=0, dtype=np.float64)) / 2
    return Mixture(np.full(size, 1 / size), means, variances)


def k_means(frames: Array, size: int) -> Mixture:
    """Return a mixture with a component per k-means cluster, as a start for EM."""
    from sklearn.cluster import KMeans

    scaled = (frames / (frames.std(axis=0) + 1e-9)).astype(np.float64)
    size = min(size, len(np.unique(frames, axis=0)))
    cells = KMeans(size, random_state=0, max_iter=15).fit_predict(scaled)
    return Mixture.from_partition(frames, cells)
