"""Join three-state left-to-right hidden Markov models in a loop (Rabiner 1989).

They take output log-likelihoods (frames, ..., states), so any output model will do, and the axes in
between are decoded side by side. hmmlearn would need a compiler on Python 3.14.
"""

from collections.abc import Sequence

import numpy as np

from streamid.recording import Array

STATES = 3
_LEAST_LOG_OUTPUT = -100.0  # keeps the three frames that lead into any state from underflowing


def transitions(stay: Array, switch: float = 0.0) -> Array:
    """Build the transition matrix from self-loop probabilities (classes, 3).

    On leaving its last state, a class starts over, or with probability `switch` hands on to any
    other.
    """
    classes = len(stay)
    states = np.arange(stay.size)
    matrix = np.diag(stay.ravel())
    inner = states[states % STATES < STATES - 1]
    matrix[inner, inner + 1] = 1 - stay.ravel()[inner]
    onward = np.where(np.eye(classes), 1 - switch, switch / max(1, classes - 1))
    matrix[STATES - 1 :: STATES, ::STATES] = (1 - stay[:, -1:]) * onward
    return matrix


def _start(states: int) -> Array:
    """Return the start probabilities, which allow any class in its first state."""
    return np.asarray((np.arange(states) % STATES == 0) * STATES / states)


def viterbi(log_outputs: Array, matrix: Array, lengths: Sequence[int] | None = None) -> Array:
    """Return the likeliest states (frames, ...) of one sequence, or of several of `lengths`."""
    if lengths is not None:
        parts = np.split(log_outputs, np.cumsum(lengths)[:-1])
        return np.concatenate([viterbi(part, matrix) for part in parts])
    outputs = log_outputs.reshape(len(log_outputs), -1, len(matrix))
    with np.errstate(divide="ignore"):
        log_into = np.log(matrix.T)
        best = np.log(_start(len(matrix))) + outputs[0]
    came_from = np.zeros(outputs.shape, np.int16)
    for frame in range(1, len(outputs)):
        candidates = best[:, None, :] + log_into
        came_from[frame] = candidates.argmax(axis=2)
        best = candidates.max(axis=2) + outputs[frame]
    path = np.empty(outputs.shape[:2], int)
    side = np.arange(outputs.shape[1])
    path[-1] = best.argmax(axis=1)
    for frame in range(len(outputs) - 1, 0, -1):
        path[frame - 1] = came_from[frame, side, path[frame]]
    return path.reshape(log_outputs.shape[:-1])


def posteriors(log_outputs: Array, matrix: Array) -> Array:
    """Return P(state | all frames), shaped as `log_outputs`, by scaled forward-backward."""
    below = log_outputs - log_outputs.max(axis=-1, keepdims=True)
    outputs = np.exp(np.maximum(below, _LEAST_LOG_OUTPUT))
    shares = np.empty_like(outputs)
    prior = _start(len(matrix))
    for frame, output in enumerate(outputs):
        shares[frame] = _normalised(prior * output)
        prior = shares[frame] @ matrix
    backward = np.ones(len(matrix))
    for frame in range(len(outputs) - 2, -1, -1):
        backward = _normalised((backward * outputs[frame + 1]) @ matrix.T)
        shares[frame] *= backward
    return _normalised(shares)


def _normalised(values: Array) -> Array:
    return np.asarray(values / values.sum(axis=-1, keepdims=True))


def self_loops(states: Array, lengths: Sequence[int]) -> Array:
    """Return how often each of the three states follows itself.

    One stay and one move are added to each state's counts.
    """
    within = np.ones(len(states) - 1, bool)
    within[np.cumsum(lengths)[:-1] - 1] = False
    before = states[:-1][within]
    stayed = (np.diff(states) == 0)[within]
    counts = np.bincount(before, minlength=STATES)
    return np.asarray((np.bincount(before, stayed, STATES) + 1) / (counts + 2))
