"""Move a model towards one laboratory, from a few of its people, for `train --adapt`.

A few people cannot show in which directions people differ, so those are left alone. They can show
where the laboratory lies, and how alike its strangers score. Each estimate is a MAP one, which
moves only as far as the number of people warrants.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from streamid.corpus.people import Person
from streamid.dsp.stats import mean_known
from streamid.errors import InputError
from streamid.model.bundle import Model
from streamid.model.calibration import QualityCalibration
from streamid.model.rates import RATES
from streamid.recording import Array
from streamid.scorers.backends.general import centre_of
from streamid.training.calibration import impostor_scores
from streamid.training.devices import sitting_profiles
from streamid.training.trainer import Trainer
from streamid.training.trials import site_trials

LEAST_PEOPLE = 3  # the mean of fewer would be nearly somebody's template
_RELEVANCE = 8.0  # people, against the model's own estimate; chosen on the sets of docs/accuracy.md
_ODD_RELEVANCE = 0.5  # on a device that the model does not know, its estimate is worth little
_MOST_FOLDS = 4


def adapt(model: Model, people: Sequence[Person], trainer: Trainer) -> Model:
    """Return the model with its centres, impostor scores and device check moved to these people."""
    calibration = model.calibration
    runner = trainer.runner
    if not isinstance(calibration, QualityCalibration):
        raise InputError("This model is too old to adapt; leave out --model and STREAMID_MODEL.")
    if len(people) < LEAST_PEOPLE:
        raise InputError(
            f"--adapt needs usable recordings of at least {LEAST_PEOPLE} people, and found "
            f"{len(people)}."
        )
    check = calibration.device_check
    profiles = sitting_profiles(model.headset, people, runner)
    causes = [check.cause(check.log_odds(each), calibration.settings.devices) for each in profiles]
    is_odd_device = causes.count(None) < len(causes) / 2
    relevance = _ODD_RELEVANCE if is_odd_device else _RELEVANCE
    centres = {  # (people, size) of the scorers that have a centre
        at: np.stack(list(map(centre_of, trainer.embeddings(method, part.extractor, people))))
        for at, (part, method) in enumerate(zip(model.parts, model.methods, strict=True))
        if "mean" in part.backend
    }

    def moved(kept: Array) -> Model:
        parts = list(model.parts)
        for at, each in centres.items():
            mean = _map(parts[at].backend["mean"], each[kept], relevance)
            parts[at] = parts[at]._replace(backend=parts[at].backend | {"mean": mean})
        return replace(model, parts=tuple(parts))

    # Strangers who helped to place the centre lie either side of it, and would seem too unlike.
    folds = np.arange(len(people)) % min(_MOST_FOLDS, len(people) // 2)
    held_out = [(moved(folds != f), list(compress(people, folds == f))) for f in np.unique(folds)]
    found = [site_trials(*each, runner, across=True) for each in held_out]
    scores = np.concatenate([impostor_scores(trials) for trials in found if trials])
    share = len(people) / (len(people) + relevance)
    impostors = _impostors(calibration.impostors, scores, share)
    mean = check.mean + share * np.nan_to_num(mean_known(profiles) - check.mean)
    adapted = replace(calibration, impostors=impostors, device_check=replace(check, mean=mean))
    if is_odd_device:  # no threshold was measured on it, so go halfway to Markov's bound
        tables = calibration.tables
        adapted = replace(adapted, tables=tables + np.maximum(0, -np.log(RATES) - tables) / 2)
    recordings = {segment.digest for person in people for segment in person.segments}
    about = model.about | {
        "adapted_to_people": len(people),
        "recordings": sorted(recordings | set(model.about.get("recordings", ()))),
    }
    return replace(moved(folds >= 0), calibration=adapted, about=about)


def _map(prior: Array, observed: Array, relevance: float) -> Array:
    """Return prior + sum(x - prior) / (n + relevance), over the n known values of each column."""
    counts = np.isfinite(observed).sum(axis=0)
    return np.asarray(prior + np.nansum(observed - prior, axis=0) / (counts + relevance))


def _impostors(prior: Array, scores: Array, share: float) -> Array:
    """Return the mean and the spread (2, scorers), moved `share` of the way to the `scores`.

    The spread only ever widens: a few pairs that agree by luck must not lower the threshold.
    """
    if not len(scores):
        return prior
    mean = prior[0] + share * (scores.mean(axis=0) - prior[0])
    variance = prior[1] ** 2 + share * np.maximum(scores.var(axis=0) - prior[1] ** 2, 0)
    return np.stack([mean, np.sqrt(variance)])
