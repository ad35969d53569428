"""Three-state left-to-right models joined in a loop, decoded by hmmlearn."""

from collections.abc import Sequence

import numpy as np
from hmmlearn.base import BaseHMM

from streamid.recording import Array

STATES = 3


class _Decoder(BaseHMM):  # type: ignore[misc]
    """Takes output log-likelihoods in place of observations, so any output model will do."""

    def _compute_log_likelihood(self, X: Array) -> Array:
        return X


def transitions(stay: Array, switch: float = 0.0) -> Array:
    """From self-loop probabilities (classes, 3). On leaving its last state, a class starts over,
    or with probability `switch` hands on to any other."""
    classes, states = len(stay), np.arange(stay.size)
    matrix = np.diag(stay.ravel())
    inner = states[states % STATES < STATES - 1]
    matrix[inner, inner + 1] = 1 - stay.ravel()[inner]
    onward = np.where(np.eye(classes), 1 - switch, switch / max(1, classes - 1))
    matrix[STATES - 1 :: STATES, ::STATES] = (1 - stay[:, -1:]) * onward
    return matrix


def _decoder(matrix: Array) -> _Decoder:
    decoder = _Decoder(len(matrix))
    decoder.transmat_ = matrix
    decoder.startprob_ = (np.arange(len(matrix)) % STATES == 0) * STATES / len(matrix)
    return decoder


def viterbi(log_outputs: Array, matrix: Array, lengths: Sequence[int] | None = None) -> Array:
    """The likeliest state of each frame, for one sequence or several end to end."""
    return np.asarray(_decoder(matrix).predict(log_outputs, lengths))


def posteriors(log_outputs: Array, matrix: Array) -> Array:
    """(frames, states), by forward-backward."""
    return np.asarray(_decoder(matrix).predict_proba(log_outputs))


def self_loops(states: Array, lengths: Sequence[int]) -> Array:
    """(3,) how often each state follows itself, with one of each outcome assumed."""
    within = np.ones(len(states) - 1, bool)
    within[np.cumsum(lengths)[:-1] - 1] = False
    before, stayed = states[:-1][within], (np.diff(states) == 0)[within]
    counts = np.bincount(before, minlength=STATES)
    return np.asarray((np.bincount(before, stayed, STATES) + 1) / (counts + 2))
