"""Learn the fit meter: which signs in an attempt go with a high score for its owner."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from streamid.dsp.fit import FitMeter, signs
from streamid.model.calibration import QualityCalibration
from streamid.recording import Array
from streamid.training.trials import SiteTrials

_LEAST_ATTEMPTS = 40
_EVIDENCE_RANGE = (-6, 8)  # beyond it, a login's outcome is the same
_RIDGE = 10.0  # attempts' worth of no effect


def owners_attempts(
    calibration: QualityCalibration, sites: Sequence[SiteTrials]
) -> Iterator[tuple[tuple[int, int], Array, float]]:
    """Yield the person, the signs and the mean evidence when alone, of each owner's attempt."""
    for number, site in enumerate(sites):
        nobody = np.zeros((len(site.enrolled), 0), bool)
        for attempt in (each for each in site.attempts if each.looks):
            own = [
                each.person == attempt.person
                and len(each.made_from) == 1
                and attempt.place not in each.made_from
                for each in site.enrolled
            ]
            trial = attempt.looks[-1].trial
            alone = replace(trial.enrolments, cohort_offsets=np.zeros(trial.raw.shape))
            inputs, _ = calibration.inputs(
                replace(trial, enrolments=alone), np.zeros(0, int), nobody
            )
            evidence = np.clip(inputs[own] @ calibration.weights, *_EVIDENCE_RANGE)
            if len(evidence) and np.isfinite(evidence).all() and attempt.health:
                yield (number, attempt.person), signs(attempt.health), float(evidence.mean())


def fit_meter(calibration: QualityCalibration, sites: Sequence[SiteTrials]) -> FitMeter | None:
    """Fit the meter by ridge regression within each person.

    Return None if too few people tried several times.

    Each person's mean is taken out first. What differs only between people is nothing that a
    wearer could adjust.
    """
    found = list(owners_attempts(calibration, sites))
    people = [who for who, _, _ in found]
    if len(found) - len(set(people)) < _LEAST_ATTEMPTS:
        return None
    table = np.array([[*row, evidence] for _, row, evidence in found])
    within = table - np.array([table[[p == who for p in people]].mean(axis=0) for who in people])
    inputs, evidence = within[:, :-1], within[:, -1]
    ridge = _RIDGE * np.diag(inputs.var(axis=0) + 1e-9)
    weights = np.linalg.solve(inputs.T @ inputs + ridge, inputs.T @ evidence)
    return FitMeter(weights, np.quantile(table[:, :-1] @ weights, np.linspace(0, 1, 21)))
