"""Score chunks against a gallery, and say what the scores have to reach."""

from collections.abc import Mapping, Sequence

import numpy as np

from streamid.dsp.chunks import Chunk
from streamid.dsp.health import electrodes_needed
from streamid.model.bundle import Model
from streamid.model.calibration import QualityCalibration
from streamid.model.gallery import (
    Gallery,
    chunk_stats,
    make_gallery,
    make_template,
    steady_electrodes,
    total_health,
)
from streamid.model.trial import Scores, Trial
from streamid.recording import Array, Arrays


def raw_trial(model: Model, gallery: Gallery, chunks: Sequence[Chunk]) -> Trial:
    """Return the raw scores for usable chunks of one sitting, taken together."""
    mask = steady_electrodes(model, chunks)
    raw = [
        scorer.score(gallery.parts[index], chunk_stats(chunks, index, mask))
        for index, scorer in enumerate(model.scorers)
    ]
    seconds = sum(chunk.health.usable_s for chunk in chunks)
    return Trial(np.column_stack(raw), gallery.enrolments, mask, seconds)


def comparable(trial: Trial) -> Array:
    """Return who (people,) has enough working electrodes in common with the probe."""
    shared = (trial.enrolments.electrodes & trial.electrodes).sum(axis=1)
    return np.asarray(shared >= electrodes_needed(len(trial.electrodes)))


def score_chunks(model: Model, gallery: Gallery, chunks: Sequence[Chunk]) -> Scores:
    """Return calibrated scores for usable chunks of one sitting, taken together."""
    trial = raw_trial(model, gallery, chunks)
    scores = model.calibration.scores(trial, total_health(chunks))
    known = comparable(trial) & np.isfinite(scores.llr)
    return scores._replace(llr=np.where(known, scores.llr, model.settings.calibration.no_match))


def as_gallery(
    model: Model, chunks: Sequence[Chunk], cohort_people: Mapping[str, Arrays] = {}
) -> Gallery:
    """Return a gallery as if somebody had enrolled with these usable chunks, for `same_wearer`.

    A model that cannot score a lone person needs the `cohort_people` of other people's templates.
    """
    return make_gallery(model, {"": make_template(model, [chunks]), **cohort_people})


def same_wearer(model: Model, before: Gallery, after: Sequence[Chunk]) -> float:
    """Return the log-likelihood ratio that usable chunks come from the head that gave `before`.

    It is the one test for a change of wearer. `identify`, an enrolment that had a break, and
    `watch` each bring their own threshold, since a false alarm costs each of them differently.
    """
    return float(score_chunks(model, before, after).llr[0])


def score_shortlist(model: Model, gallery: Gallery, chunk: Chunk, always: Sequence[int]) -> Scores:
    """Score as `score_chunks` does, but quickly in a large gallery.

    There, only the shortlist, the cohort and the people at `always` are scored in full. Everybody
    else is given the lowest of their scores.
    """
    shortlist = _shortlist(model, gallery, chunk)
    if shortlist is None:
        return score_chunks(model, gallery, [chunk])
    chosen = gallery.enrolments.in_cohort.copy()
    chosen[[*shortlist, *always]] = True
    scores = score_chunks(model, gallery.only(np.flatnonzero(chosen)), [chunk])
    place_among_chosen = np.cumsum(chosen) - 1
    return scores.only(np.where(chosen, place_among_chosen, scores.llr.argmin()))


def _shortlist(model: Model, gallery: Gallery, chunk: Chunk) -> Array | None:
    """Return the places of the likeliest people by the first scorer's rough score.

    Return None if everybody has to be scored.
    """
    size = model.settings.calibration.shortlist
    calibration = model.calibration
    if len(gallery.names) <= 2 * size or not isinstance(calibration, QualityCalibration):
        return None
    rough = model.scorers[0].rough_score(gallery.parts[0], chunk_stats([chunk], 0))
    if rough is None:
        return None
    raw_offsets = gallery.enrolments.cohort_offsets[:, 0] * calibration.impostors[1, 0]
    return np.argpartition(raw_offsets / 2 - rough, size)[:size]


def evidence_needed(model: Model, scores: Scores, rate: float, chunk_s: float) -> Array:
    """Return what each score (people,) has to reach, at this rate per person and minute."""
    return np.asarray(model.calibration.thresholds(scores, rate, chunk_s) + scores.margins)
