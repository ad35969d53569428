"""Normalise scores by a cohort, because what the people of one store share is not identity.

A room, a headband or a task raises the scores of everybody in it. How far is seen in the other
enrolled people's scores against the probe (T-norm, Auckenthaler et al. 2000) and against the
enrolment (Z-norm). Only the mean is taken: a handful of people cannot give a variance.
"""

import numpy as np

from streamid.model.settings import CohortSettings
from streamid.recording import Array


def members(people: int, settings: CohortSettings) -> Array:
    """Return who is in the cohort, shaped (people,).

    That is everybody, or in a large gallery some people who are spread evenly over it.
    """
    if people <= settings.most_members:
        return np.ones(people, bool)
    places = np.linspace(0, people - 1, settings.most_members)
    return np.isin(np.arange(people), places.round())


def others(in_cohort: Array) -> tuple[Array, Array]:
    """Return the members' places, and (people, members) which of them are somebody else."""
    places = np.flatnonzero(in_cohort)
    return places, places != np.arange(len(in_cohort))[:, None]


def weight(size: Array, settings: CohortSettings) -> Array:
    """Return how far a cohort of this size outweighs the model's own impostor mean, from 0 to 1."""
    return np.asarray(size / (size + settings.prior_members))


def offsets(scores: Array, counted: Array, settings: CohortSettings) -> Array:
    """Return what to subtract from each score (people, scorers): sum(w) / (n + prior members).

    `scores` (people or 1, members, scorers) are standardised, so that the prior is 0. `counted`
    (people, members) picks each person's n members. w is a member's score, brought to within
    `largest_deviation` of the median. So neither a second enrolment of the wearer nor one odd
    enrolment can move the mean far.
    """
    prior = np.zeros((len(scores), settings.prior_members, scores.shape[2]))
    rising = np.sort(np.concatenate([scores, prior], axis=1), axis=1)
    count = rising.shape[1]
    reach = settings.largest_deviation
    median = (rising[:, (count - 1) // 2, None] + rising[:, count // 2, None]) / 2
    winsorised = np.minimum(np.maximum(scores, median - reach), median + reach)
    sums = (counted[:, None] @ winsorised)[:, 0]
    return np.asarray(sums / (counted.sum(axis=1, keepdims=True) + settings.prior_members))
