"""Fusion weights and thresholds, from trials among people whom the scorers did not train on."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from streamid.dsp.chunks import Chunk, regroup
from streamid.engine.calibration import ATTEMPT_S, CONDITIONS, RATES, TAIL_FROM, Calibration
from streamid.engine.model import Gallery, Model
from streamid.recording import Array, Arrays
from streamid.scorers.base import REFERENCE_S
from streamid.training.people import PIECE_S, Person, shards
from streamid.training.runner import Runner

_ENROLMENT_S = 120.0
_ATTEMPTS_PER_SITTING = 2
_LOOKS_S = (5.0, 10.0, 15.0, 20.0, 30.0, 45.0, 60.0)
_LEAST_RETURNING_PEOPLE = 4


class Trials(NamedTuple):
    """One row per look of one attempt at one enrolled person."""

    raw: Array  # (rows, scorers)
    condition: Array
    genuine: Array
    look_s: Array  # 0 for a single chunk of the reference length
    attempt: Array  # (rows, 3) the prober, their attempt, and the enrolled person


def across_sittings(people: Sequence[Person]) -> bool:
    """Whether enough people came twice; if not, a sitting's two halves have to stand in."""
    return sum(len(person.sittings) > 1 for person in people) >= _LEAST_RETURNING_PEOPLE


def trials(
    model: Model, people: dict[Person, int], runner: Runner, *, across: bool
) -> Iterator[Trials]:
    """Each of these numbered people against all from the same site: elsewhere is too easy."""
    for site in {person.site for person in people}:
        group = [person for person in people if person.site == site]
        made = chain(*runner.map(partial(_templates, model, across), shards(group), "enrolling"))
        templates = {str(people[p]): t for p, t in zip(group, made, strict=True) if t}
        if templates:
            jobs = [[(person, people[person]) for person in shard] for shard in shards(group)]
            job = partial(_probe, model, model.gallery(templates), across)
            yield from chain(*runner.map(job, jobs, "calibrating"))


def _split(model: Model, person: Person, across: bool) -> tuple[list[Chunk], list[list[Chunk]]]:
    """Pieces to enrol, and each sitting's pieces to probe with."""
    first, *later = person.pieces(model.features)
    half = min(len(first) // 2, round(_ENROLMENT_S / PIECE_S))
    if across and later:
        return first, later
    return (first, [first]) if across else (first[:half], [first[half:]])


def _templates(model: Model, across: bool, people: Sequence[Person]) -> list[Arrays]:
    made = []
    for person in people:
        chunks = model.headset.usable(regroup(_split(model, person, across)[0], REFERENCE_S))
        made.append(model.template([list(map(model.accumulated, chunks))]) if chunks else {})
    return made


def _probe(
    model: Model, gallery: Gallery, across: bool, people: Sequence[tuple[Person, int]]
) -> list[Trials]:
    enrolled, channels = np.array(gallery.names, int), gallery.electrodes.shape[1]
    size, found = round(ATTEMPT_S / PIECE_S), []
    for person, number in people:
        rng = np.random.default_rng(number)
        # Somebody who came once probes with the enrolled signal, which only counts against others.
        counted = (enrolled != number) | (not across or len(person.sittings) > 1)
        attempts = [
            pieces[start : start + size]
            for pieces in _split(model, person, across)[1][:3]
            for start in range(0, len(pieces), 2 * size)[:_ATTEMPTS_PER_SITTING]
        ]
        for attempt, pieces in enumerate(attempts):
            looks = list(_looks(model, list(map(model.accumulated, pieces))))
            places = np.column_stack(np.broadcast_arrays(number, attempt, enrolled))
            for dropped in range(min(CONDITIONS, channels)):
                # The last condition covers everything down to half of a larger montage.
                count = max(2, channels // 2) if dropped == CONDITIONS - 1 else dropped
                without = rng.permutation(channels)[:count].tolist()
                for look_s, chunks in looks:
                    raw, lacking = model.raw_scores(gallery, chunks, without)
                    kept = counted & model.comparable(lacking) & np.isfinite(raw).all(axis=1)
                    condition = np.minimum(lacking, CONDITIONS - 1)
                    rows = (raw, condition, enrolled == number, np.full(len(raw), look_s), places)
                    found.append(Trials(*(column[kept] for column in rows)))
    return [join(found)] if found else []


def _looks(model: Model, pieces: Sequence[Chunk]) -> Iterator[tuple[float, list[Chunk]]]:
    for chunk in model.headset.usable(regroup(pieces, REFERENCE_S)):
        if chunk.whole:
            yield 0.0, [chunk]
    for look_s in _LOOKS_S:
        so_far = pieces[: round(look_s / PIECE_S)]
        if chunks := model.headset.usable(regroup(so_far, REFERENCE_S)):
            yield look_s, chunks


def join(parts: Sequence[Trials]) -> Trials:
    return Trials(*map(np.concatenate, zip(*parts, strict=True)))


def calibrate(found: Trials, typical: Array, sites: int) -> Calibration | None:
    """None if the trials lack either kind. A condition without its own borrows everybody's."""
    single = found.look_s == 0
    if len(np.unique(found.genuine[single])) < 2:
        return None
    weights, thresholds = [], np.empty((2, CONDITIONS, len(RATES)))
    for condition in range(CONDITIONS):
        own = found.condition == condition
        if len(np.unique(found.genuine[own & single])) < 2:
            own = np.ones_like(own)
        weights.append(fusion(found.raw[own & single], found.genuine[own & single]))
        llr = found.raw @ weights[-1][:-1] + weights[-1][-1]
        for pace, step_s in enumerate((PIECE_S, REFERENCE_S)):
            rows = own & ~found.genuine & ~single & (found.look_s % step_s == 0)
            _, attempts = np.unique(found.attempt[rows], axis=0, return_inverse=True)
            best = np.full(attempts.max() + 1, -np.inf)
            np.maximum.at(best, attempts, llr[rows])
            thresholds[pace, condition] = tail_quantiles(best)
    pairs = np.unique(np.sort(found.attempt[~found.genuine][:, [0, 2]], axis=1), axis=0)
    return Calibration(np.stack(weights), thresholds, typical, len(pairs), sites)


def fusion(raw: Array, genuine: Array) -> Array:
    """Weights that are not negative, and a bias: logistic regression with balanced classes."""
    from scipy.optimize import minimize
    from scipy.special import expit

    mean, scale = raw.mean(axis=0), raw.std(axis=0) + 1e-12
    sign = np.where(genuine, 1.0, -1.0)
    signed = np.column_stack([(raw - mean) / scale, np.ones(len(raw))]) * sign[:, None]
    shares = np.where(genuine, 0.5 / genuine.sum(), 0.5 / (~genuine).sum())
    # Few people can be told apart perfectly by luck, which must not make scores infinite.
    penalty = np.append(np.full(raw.shape[1], 0.2 / genuine.sum()), 0)

    def cost(weights: Array) -> tuple[float, Array]:
        margins = signed @ weights
        value = shares @ np.logaddexp(0, -margins) + penalty @ weights**2 / 2
        return value, penalty * weights - (shares * expit(-margins)) @ signed

    bounds = [(0.0, None)] * raw.shape[1] + [(None, None)]
    options = {"ftol": 1e-14, "gtol": 1e-9}
    fitted = minimize(cost, np.zeros(len(bounds)), jac=True, bounds=bounds, options=options).x
    fitted[:-1] = np.maximum(fitted[:-1], 1e-3)  # even a useless scorer keeps its ranking
    return np.append(fitted[:-1] / scale, fitted[-1] - fitted[:-1] @ (mean / scale))


def tail_quantiles(scores: Array) -> Array:
    """The score that each of RATES exceeds; past the data, along a fitted exponential tail."""
    start_rate = min(0.5, max(TAIL_FROM, 10 / len(scores)))
    start = np.quantile(scores, 1 - start_rate)
    scale = (scores[scores >= start] - start).mean()
    measured = np.quantile(scores, 1 - RATES)
    fitted = start + scale * np.log(start_rate / RATES)
    return np.where(start_rate > RATES, np.maximum(measured, fitted), measured)
