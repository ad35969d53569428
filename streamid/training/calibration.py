"""Fit a `QualityCalibration` to trials from several laboratories."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamid.model.calibration import MEASURES, SCORE_TERMS, QualityCalibration
from streamid.model.devices import DeviceCheck
from streamid.model.rates import RATES, TAIL_FROM, measurable
from streamid.model.scoring import comparable
from streamid.model.settings import CalibrationSettings, CohortSettings
from streamid.recording import Array
from streamid.training.trials import Probe, SiteTrials

_TARGET_PRIOR = 0.1  # the fit is best where few impostors pass, which is where logins decide
FULL_SITE_PAIRS = 20  # a laboratory with this many counts fully, and no more with thousands
_CROWD_SIZES = (2, 4, 8, CohortSettings().most_members)


class Prior(NamedTuple):
    """This is a Gaussian prior on one weight, which may also be kept to one sign."""

    mean: float
    deviation: float
    sign: int = 0


# A few laboratories hold too few bad electrodes and returning people to set these weights alone:
# left to the data, they swing with whichever one is held out. Chosen on the sets of
# docs/accuracy.md. A fault that both sides share is the commonest cause of a false match.
# Each scorer has two weights: one without a cohort, and one with.
_FIRST_SCORER = Prior(2, 1, 1), Prior(2, 2, 1)
# The scorers are so alike that the data can hardly share the weight out among them. Left to do so,
# they give each further one all or nothing, by which laboratory is held out.
_SECOND_SCORER = Prior(1, 0.3, 1), Prior(1, 0.3, 1)
_FURTHER_SCORER = Prior(0.3, 0.3, 1), Prior(0.3, 0.3, 1)
# The distance keeps out the strangers of an unusual laboratory. Most laboratories are not unusual,
# so their trials would give its weight to the cosine. Beside a distance, the priors therefore go by
# the back end and not by the order, and they are narrow.
_BESIDE_A_DISTANCE = {"pair-distance": Prior(1, 0.15, 1), "sitting-plda": Prior(1.2, 0.15, 1)}
_OTHER_BESIDE_A_DISTANCE = Prior(0.3, 0.15, 1)
_MEASURE_PRIORS = {
    "bad electrodes": Prior(-1.6, 0.5, -1),
    "shared bad electrodes": Prior(-3.2, 0.5, -1),
    "length": Prior(0, 3),
    "sittings": Prior(0, 0.2),
    "cohort": Prior(0, 0.5),
    "bias": Prior(0, 100),
}


class Rows(NamedTuple):
    """There is a row for each look at each enrolment, both without a cohort and with one."""

    inputs: Array  # (rows, weights)
    genuine: Array
    crowded: Array
    slow: Array  # as in `Look`
    fast: Array
    attempt: Array  # a number shared by the looks of one attempt at one enrolment
    pair: Array  # a number for the two people


def blank(scorers: int, device_check: DeviceCheck) -> QualityCalibration:
    """Return a calibration for a model whose raw scores alone are used."""
    impostors = np.stack([np.zeros(scorers), np.ones(scorers)])
    weights = np.zeros(SCORE_TERMS * scorers + len(MEASURES))
    tables = np.zeros((2, 2, len(RATES)))
    return QualityCalibration(impostors, weights, tables, device_check, 0, CalibrationSettings())


def scorer_priors(backends: Sequence[str]) -> list[Prior]:
    """Return the priors of the scorers' weights: first all without a cohort, then all with one."""
    if "pair-distance" in backends and len(backends) > 1:
        priors = [_BESIDE_A_DISTANCE.get(name, _OTHER_BESIDE_A_DISTANCE) for name in backends]
        return priors + priors
    by_order = [_FIRST_SCORER, _SECOND_SCORER, *[_FURTHER_SCORER] * len(backends)]
    alone, with_cohort = zip(*by_order[: len(backends)], strict=True)
    return [*alone, *with_cohort]


def calibrate(
    backends: Sequence[str],
    sites: Sequence[SiteTrials],
    site_weights: Sequence[float],
    device_check: DeviceCheck,
    markov_share: float,
) -> QualityCalibration | None:
    """Fit a calibration for scorers with these back ends.

    Return None if the trials lack either owners or impostors.

    Thresholds move `markov_share` of the way up to -log(rate), which by Markov's inequality holds
    for any true likelihood ratio. That is for trials that say little about other laboratories.
    """
    if (impostors := impostor_moments(sites)) is None:
        return None
    start = replace(blank(len(backends), device_check), impostors=impostors)
    found = zip((site_rows(start, site) for site in sites), site_weights, strict=True)
    each, scales = zip(*((rows, weight) for rows, weight in found if rows), strict=True)
    rows = Rows(*map(np.concatenate, zip(*each, strict=True)))
    if not rows.genuine.any():
        return None
    shares = np.concatenate([s * trial_shares(own) for own, s in zip(each, scales, strict=True)])
    priors = scorer_priors(backends) + [_MEASURE_PRIORS[name] for name in MEASURES]
    weights = logistic_regression(rows.inputs, rows.genuine, shares, priors)

    llr = rows.inputs @ weights
    site = np.repeat(range(len(each)), [len(e.pair) for e in each])
    tables = np.empty((2, 2, len(RATES)))
    for pace, crowded in np.ndindex(2, 2):
        kept = ~rows.genuine & (rows.slow if pace else rows.fast)
        kept &= (rows.crowded == crowded) | (not (kept & rows.crowded).any())
        keys = rows.attempt[kept] * len(each) + site[kept]
        _, firsts, attempts = np.unique(keys, return_index=True, return_inverse=True)
        best = np.full(len(firsts), -np.inf)
        np.maximum.at(best, attempts, llr[kept])
        tables[pace, crowded] = tail_quantiles(best, shares[kept][firsts])
    pairs = sum(len(np.unique(found.pair[~found.genuine])) for found in each)
    share = markov_share if measurable(TAIL_FROM, pairs) else 1.0
    tables += share * np.maximum(0, -np.log(RATES) - tables)
    owners = sum(len(np.unique(found.pair[found.genuine])) for found in each)
    bounds = evidence_bounds(llr, rows.genuine, shares, owners, pairs)
    return replace(start, weights=weights, tables=tables, pairs=pairs, bounds=bounds)


def evidence_bounds(llr: Array, genuine: Array, shares: Array, owners: int, pairs: int) -> Array:
    """Return the empirical lower and upper bounds of Vergeer et al. (2016), as log ratios.

    At a threshold t, trusting the ratios costs P(miss) + e^t P(false match), and ignoring them
    min(1, e^t). The bounds are where the first stops being less, once one misleading trial is added
    to the `owners`, and one to the impostor `pairs`. They are never within 2 to 1.
    """

    def error_rate(wrong: Array, kind: Array, trials: int) -> float:
        return float((trials * np.average(wrong[kind], weights=shares[kind]) + 1) / (trials + 1))

    def helps(threshold: float) -> bool:
        misses = error_rate(llr < threshold, genuine, owners)
        false_matches = error_rate(llr >= threshold, ~genuine, pairs)
        return misses + math.exp(threshold) * false_matches < min(1, math.exp(threshold))

    steps = np.arange(math.log(2), 20, 0.1).tolist()
    return np.array(
        [
            side
            * next(step for step in steps if step == steps[-1] or not helps(side * (step + 0.1)))
            for side in (-1, 1)
        ]
    )


def impostor_scores(site: SiteTrials) -> Array:
    """Return the raw scores (trials, scorers) of whole attempts at other people."""
    people = np.array([each.person for each in site.enrolled])
    found = [
        trial.raw[(people != attempt.person) & comparable(trial)]
        for attempt in site.attempts
        if attempt.looks
        for trial in [attempt.looks[-1].trial]
    ]
    return np.concatenate([np.zeros((0, site.between_templates.shape[2])), *found])


def impostor_moments(sites: Sequence[SiteTrials]) -> Array | None:
    """Return the impostors' mean and standard deviation, shaped (2, scorers).

    No laboratory is allowed to dominate.
    """
    if not (each := [scores for scores in map(impostor_scores, sites) if len(scores)]):
        return None
    scores = np.concatenate(each)
    shares = np.concatenate([np.full(len(s), 1 / (len(s) + FULL_SITE_PAIRS)) for s in each])
    mean = np.average(scores, axis=0, weights=shares)
    return np.stack([mean, np.sqrt(np.average((scores - mean) ** 2, 0, shares)) + 1e-9])


def site_rows(calibration: QualityCalibration, site: SiteTrials) -> Rows | None:
    """Return the calibration's inputs for every trial of one laboratory, or None if it has none."""
    found = [
        rows
        for number, attempt in enumerate(site.attempts)
        for rows in _attempt_rows(calibration, site, attempt, number)
    ]
    return Rows(*map(np.concatenate, zip(*found, strict=True))) if found else None


def _attempt_rows(
    calibration: QualityCalibration, site: SiteTrials, attempt: Probe, number: int
) -> Iterator[Rows]:
    """Yield the rows of one attempt.

    The cohort is one enrolment each of some other people, and never holds the impostor.
    """
    people = np.array([each.person for each in site.enrolled])
    genuine = people == attempt.person
    unseen = np.array([attempt.place not in each.made_from for each in site.enrolled])
    pair = np.minimum(people, attempt.person) * 2**20 + np.maximum(people, attempt.person)

    rng = np.random.default_rng(number)
    candidates = one_of_each_other(site, attempt.person, rng)
    for size in (0, rng.choice(_CROWD_SIZES)):
        members = candidates[:size]
        counted = people[members] != people[:, None]
        offsets = calibration.enrolment_offsets(site.between_templates[:, members], counted)
        for trial, slow, fast in attempt.looks:
            own = replace(trial, enrolments=replace(site.enrolments, cohort_offsets=offsets))
            inputs, crowd = calibration.inputs(own, members, counted)
            kept = (unseen | ~genuine) & comparable(trial) & ((crowd > 0) == (size > 0))
            kept &= np.isfinite(inputs).all(axis=1)
            attempts = number * len(people) + np.arange(len(people))
            columns = (genuine, crowd > 0, slow, fast, attempts, pair)
            yield Rows(inputs[kept], *(column[kept] for column in np.broadcast_arrays(*columns)))


def one_of_each_other(site: SiteTrials, person: int, rng: np.random.Generator) -> Array:
    """Return one single-sitting enrolment of everybody but `person`, as places in random order."""
    people = np.array([each.person for each in site.enrolled])
    single = np.array([len(each.made_from) == 1 for each in site.enrolled])
    shuffled = rng.permutation(np.flatnonzero(single & (people != person)))
    return rng.permutation(shuffled[np.unique(people[shuffled], return_index=True)[1]])


def trial_shares(rows: Rows) -> Array:
    """Return weights (rows,) under which a laboratory counts as at most 20 pairs of each kind."""
    shares = np.ones(len(rows.pair))
    for kind in (rows.genuine, ~rows.genuine):
        if kind.any():
            pairs = len(np.unique(rows.pair[kind]))
            shares[kind] *= pairs / (1 + pairs / FULL_SITE_PAIRS) / shares[kind].sum()
    return shares


def logistic_regression(
    inputs: Array, genuine: Array, shares: Array, priors: Sequence[Prior]
) -> Array:
    """Return weights w (size,) such that `inputs` (rows, size) @ w is a log-likelihood ratio.

    They minimise the prior-weighted cross-entropy (Brümmer et al. 2007) plus the penalty of the
    `priors`. The genuine rows' `shares` add up to the number of independent trials behind them.
    """
    from scipy.optimize import minimize
    from scipy.special import expit, logit

    trials = shares[genuine].sum()
    weighted = shares * np.where(
        genuine, 1, (1 / _TARGET_PRIOR - 1) * trials / shares[~genuine].sum()
    )
    sides = np.where(genuine, 1.0, -1.0)
    means, deviations, signs = np.array(priors).T

    def cost(weights: Array) -> tuple[float, Array]:
        margins = sides * (inputs @ weights + logit(_TARGET_PRIOR))
        pull = (weights - means) / deviations**2
        value = weighted @ np.logaddexp(0, -margins) + pull @ (weights - means) / 2
        return value, pull - (weighted * sides * expit(-margins)) @ inputs

    # Even a useless scorer keeps its ranking.
    bounds = [{1: (1e-3, None), -1: (None, 0.0), 0: (None, None)}[sign] for sign in signs]
    options = {"ftol": 1e-12, "gtol": 1e-7}
    return np.asarray(minimize(cost, means, jac=True, bounds=bounds, options=options).x)


def tail_quantiles(scores: Array, shares: Array) -> Array:
    """Return the score that each rate r of RATES exceeds.

    In the tail it is at least s + m log(r0 / r), where s is the quantile at r0, and m the mean
    excess over it.
    """
    start_rate = min(0.5, max(TAIL_FROM, 10 / len(scores)))
    levels = 1 - np.append(RATES, start_rate)
    quantiles = np.quantile(scores, levels, weights=shares, method="inverted_cdf")
    measured, start = quantiles[:-1], quantiles[-1]
    scale = np.average(scores[scores >= start] - start, weights=shares[scores >= start])
    fitted = start + scale * np.log(start_rate / RATES)
    return np.asarray(np.where(start_rate > RATES, np.maximum(measured, fitted), measured))
