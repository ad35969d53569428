"""Calibrate the decisions that rest on a whole gallery: without a name, and in a closed set."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from streamid.model import cohort, unnamed
from streamid.model.calibration import QualityCalibration
from streamid.model.rates import TAIL_FROM, measurable
from streamid.model.scoring import comparable
from streamid.model.unnamed import UnnamedRule
from streamid.parallel import Runner
from streamid.recording import Array
from streamid.scorers.mixture import log_sum_exp
from streamid.training.calibration import (
    FULL_SITE_PAIRS,
    Prior,
    logistic_regression,
    one_of_each_other,
    tail_quantiles,
)
from streamid.training.trials import Probe, SiteTrials

_SIZES = (2, 3, 5, 8, 16, 32)
# In the order of `unnamed.inputs`. Without data, it is Bayes' rule for equally likely people.
_PRIORS = (Prior(1, 1, 1), Prior(0, 1, 1), Prior(-1, 0.3, -1), Prior(0, 100))
_SHARPNESS = np.geomspace(0.25, 4, 41)
_SHARPNESS_PRIOR = 0.3  # the standard deviation of its log


class Visit(NamedTuple):
    """A visit is one attempt at one gallery.

    If the wearer is enrolled, they are its first person.
    """

    enrolled: bool
    llr: Array  # (looks, people)
    paces: Array  # (2, looks) as `Look.fast` and `Look.slow`


def with_gallery_rules(
    calibration: QualityCalibration,
    sites: Sequence[SiteTrials],
    site_weights: Sequence[float],
    markov_share: float,
    runner: Runner,
) -> QualityCalibration:
    """Add the sharpness to a calibration, and its rule without a name if the trials suffice."""
    visits, shares = [], []
    each_site = runner.map(partial(_visits, calibration), sites, "galleries")
    for site, weight, found in zip(sites, site_weights, each_site, strict=True):
        people = len({attempt.person for attempt in site.attempts})
        for enrolled, pairs in ((True, people), (False, people * (people - 1) / 2)):
            own = [visit for visit in found if visit.enrolled == enrolled]
            visits += own
            shares += [weight * pairs / (1 + pairs / FULL_SITE_PAIRS) / len(own) for _ in own]
    calibration = replace(calibration, sharpness=_sharpness(visits, shares))
    if len({visit.enrolled for visit in visits}) < 2 or not measurable(
        TAIL_FROM, calibration.pairs
    ):
        return calibration
    return replace(calibration, unnamed=_unnamed_rule(visits, np.array(shares), markov_share))


def _visits(calibration: QualityCalibration, site: SiteTrials) -> list[Visit]:
    """Return each attempt at galleries of several sizes, with and without the wearer in them."""
    rng = np.random.default_rng(0)
    visits = []
    for attempt in site.attempts:
        if not any(look.slow for look in attempt.looks):
            continue
        own = [
            at
            for at, each in enumerate(site.enrolled)
            if each.person == attempt.person and len(each.made_from) == 1
            if attempt.place not in each.made_from
        ]
        for size in _SIZES:
            others = one_of_each_other(site, attempt.person, rng)
            if len(others) >= size:
                visits.append(_visit(calibration, site, attempt, others[:size], enrolled=False))
            if own and len(others) >= size - 1:
                gallery = np.append(rng.choice(own), others[: size - 1])
                visits.append(_visit(calibration, site, attempt, gallery, enrolled=True))
    return visits


def _visit(
    calibration: QualityCalibration,
    site: SiteTrials,
    attempt: Probe,
    gallery: Array,
    *,
    enrolled: bool,
) -> Visit:
    members, counted = cohort.others(np.ones(len(gallery), bool))
    offsets = calibration.enrolment_offsets(
        site.between_templates[np.ix_(gallery, gallery)], counted
    )
    enrolments = replace(site.enrolments.only(gallery), cohort_offsets=offsets)
    rows = []
    for look in attempt.looks:
        trial = replace(look.trial, raw=look.trial.raw[gallery], enrolments=enrolments)
        llr = calibration.inputs(trial, members, counted)[0] @ calibration.weights
        rows.append(
            np.where(comparable(trial) & np.isfinite(llr), llr, calibration.settings.no_match)
        )
    paces = np.array([(look.fast, look.slow) for look in attempt.looks]).T
    return Visit(enrolled, np.array(rows), paces)


def _sharpness(visits: Sequence[Visit], shares: Sequence[float]) -> float:
    """Return the s under which softmax(s llr) gives the wearers the highest probability, near 1."""
    log_posterior = -((np.log(_SHARPNESS) / _SHARPNESS_PRIOR) ** 2) / 2
    for visit, share in zip(visits, shares, strict=True):
        if visit.enrolled:
            scaled = _SHARPNESS[:, None, None] * np.maximum(visit.llr[visit.paces[1]], -10)
            log_posterior += share * (scaled[..., 0] - log_sum_exp(scaled)).mean(axis=1)
    return float(_SHARPNESS[log_posterior.argmax()])


def _unnamed_rule(visits: Sequence[Visit], shares: Array, markov_share: float) -> UnnamedRule:
    inputs = [np.array([unnamed.inputs(llr, len(llr)) for llr in visit.llr]) for visit in visits]
    right = np.concatenate([visit.enrolled & (visit.llr.argmax(axis=1) == 0) for visit in visits])
    looks = [len(visit.llr) for visit in visits]
    each_look = np.repeat(shares / looks, looks)
    weights = logistic_regression(np.concatenate(inputs), right, each_look, _PRIORS)
    tables = []
    for pace in (0, 1):
        strangers = [at for at, v in enumerate(visits) if not v.enrolled and v.paces[pace].any()]
        best = [(inputs[at][visits[at].paces[pace]] @ weights).max() for at in strangers]
        tables.append(tail_quantiles(np.array(best), shares[strangers]))
    most_people = max(visit.llr.shape[1] for visit in visits if not visit.enrolled)
    return UnnamedRule(weights, np.array(tables), most_people, markov_share)
