"""Cohort normalisation: whatever the people of one store share is not identity.

A room, a headband or a task raises the scores of everybody in it. How far is seen in the other
enrolled people's scores against the probe (T-norm, Auckenthaler et al. 2000) and against the
enrolment (Z-norm). Only the mean is taken: a handful of people cannot give a variance.
"""

import numpy as np

from streamid.recording import Array

MOST_MEMBERS = 32  # the mean of more would hardly move
_PRIOR_MEMBERS = 2  # the model's own impostor mean counts as this many
_LARGEST_DEVIATION = 2.0  # impostor standard deviations from the median


def members(people: int) -> Array:
    """(people,) who is in the cohort: everybody, or some spread evenly over a large gallery."""
    chosen = np.zeros(people, bool)
    chosen[np.linspace(0, people - 1, min(people, MOST_MEMBERS)).round().astype(int)] = True
    return chosen


def others(in_cohort: Array) -> tuple[Array, Array]:
    """The members' places, and (people, members) which of them are somebody else."""
    places = np.flatnonzero(in_cohort)
    return places, places != np.arange(len(in_cohort))[:, None]


def weight(size: Array) -> Array:
    """How far a cohort of this size outweighs the prior, from 0 to 1."""
    return np.asarray(size / (size + _PRIOR_MEMBERS))


def shift(scores: Array, counted: Array) -> Array:
    """(people, scorers) sum(w) / (n + 2) over each person's n counted members.

    `scores` (people or 1, members, scorers) are standardised, so that the prior is 0; `counted` is
    (people, members). w is the score brought to within 2 of the median, the prior included, so
    neither a second enrolment of the wearer nor one odd enrolment can move the mean far.
    """
    prior = np.zeros((len(scores), _PRIOR_MEMBERS, scores.shape[2]))
    median = np.median(np.concatenate([scores, prior], axis=1), axis=1, keepdims=True)
    winsorised = np.clip(scores, median - _LARGEST_DEVIATION, median + _LARGEST_DEVIATION)
    sums = counted @ winsorised[0] if len(scores) == 1 else (counted[:, None] @ winsorised)[:, 0]
    return np.asarray(sums / (counted.sum(axis=1, keepdims=True) + _PRIOR_MEMBERS))
