"""Learn during a challenge how one wearer blinks, both when asked and when not.

The constants were chosen on the recordings of tools/measure/challenge.py.
They affect how soon a wearer
passes, and never how often a recording does.
"""

from dataclasses import dataclass, field

import numpy as np

from streamid.recording import Array

WINDOW_S = (0.2, 1.3)
"""When a blink peaks after its prompt: 0.15 to 1 s to react, then its rise and the radio."""

_SPAN_S = WINDOW_S[1] - WINDOW_S[0]
_MISSED = 0.05  # the share of prompts that a wearer does not answer
_SIZE_KERNEL, _LATENCY_KERNEL_S = 0.45, 0.12  # standard deviations; sizes are log uV
# Priors, with how many observations each is worth. Sizes are a mean and a standard deviation.
_UNASKED_SIZE, _UNASKED_PER_S, _UNASKED_WORTH_S = (3.9, 0.9), 0.5, 2.0
_ANSWER_SIZE, _ANSWER_WORTH, _LATENCY_WORTH = (4.5, 0.55), 4.0, 3.0


def _normal(x: Array, mean: Array | float, deviation: float) -> Array:
    return np.asarray(
        np.exp(-(((x - mean) / deviation) ** 2) / 2) / (deviation * np.sqrt(2 * np.pi))
    )


@dataclass
class BlinkModel:
    """This model estimates the density of a wearer's blinks with kernels.

    Unasked peaks are a Poisson process, and a prompt adds one more.
    """

    _unasked: list[float] = field(default_factory=list)  # log sizes
    _unasked_s: float = 0.0
    _answers: list[tuple[float, float, float]] = field(default_factory=list)  # weight, time, size

    def likelihood_ratio(self, latencies_s: Array, log_sizes: Array) -> float:
        """Return p(a window's peaks | prompt) / p(them | none), for arrays shaped (peaks,).

        It is m + (1 - m) sum g(t) f(z) / r(z), where m is the chance of no answer, g and f are the
        densities of an answer's latency t and log size z, and r is the rate of unasked peaks.
        """
        return _MISSED + float(self._terms(latencies_s, log_sizes).sum())

    def learn(self, latencies_s: Array, log_sizes: Array, *, prompted: bool) -> None:
        """Learn from the peaks of one slot.

        After a prompt, each peak counts by the posterior probability that it was the answer.
        """
        if prompted:
            terms = self._terms(latencies_s, log_sizes)
            weights = terms / (_MISSED + terms.sum())
            self._answers += zip(weights, latencies_s, log_sizes, strict=True)
        else:
            self._unasked += log_sizes.tolist()
            self._unasked_s += _SPAN_S

    def _terms(self, latencies_s: Array, log_sizes: Array) -> Array:
        weights, seen_s, seen_sizes = np.reshape(self._answers, (-1, 3)).T
        rate = (
            _normal(log_sizes[:, None], np.array(self._unasked), _SIZE_KERNEL).sum(axis=1)
            + _UNASKED_WORTH_S * _UNASKED_PER_S * _normal(log_sizes, *_UNASKED_SIZE)
        ) / (self._unasked_s + _UNASKED_WORTH_S)
        size = (
            _normal(log_sizes[:, None], seen_sizes, _SIZE_KERNEL) @ weights
            + _ANSWER_WORTH * _normal(log_sizes, *_ANSWER_SIZE)
        ) / (weights.sum() + _ANSWER_WORTH)
        latency = (
            _normal(latencies_s[:, None], seen_s, _LATENCY_KERNEL_S) @ weights
            + _LATENCY_WORTH / _SPAN_S
        ) / (weights.sum() + _LATENCY_WORTH)
        return np.asarray((1 - _MISSED) * latency * size / (rate + 1e-12))
