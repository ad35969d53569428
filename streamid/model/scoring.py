"""Score chunks against a gallery, and say what the scores have to reach."""

from collections.abc import Sequence

import numpy as np

from streamid.dsp.chunks import Chunk
from streamid.dsp.health import electrodes_needed
from streamid.model.bundle import Model
from streamid.model.calibration import QualityCalibration
from streamid.model.gallery import Gallery, chunk_stats, steady_electrodes, total_health
from streamid.model.trial import Scores, Trial
from streamid.recording import Array

NO_MATCH = -50.0
"""The score of somebody who has too few electrodes in common with the probe."""

SHORTLIST = 256
"""Enough to keep the leader of 10,000 on real chunks; see docs/performance.md."""

SURELY_NOT = -4.6
"""100 to 1 against."""


def raw_trial(model: Model, gallery: Gallery, chunks: Sequence[Chunk]) -> Trial:
    """Usable chunks of one sitting, taken together."""
    mask = steady_electrodes(chunks)
    raw = [
        scorer.score(gallery.parts[index], chunk_stats(chunks, index, mask))
        for index, scorer in enumerate(model.scorers)
    ]
    seconds = sum(chunk.health.usable_s for chunk in chunks)
    return Trial(np.column_stack(raw), gallery.enrolments, mask, seconds)


def comparable(trial: Trial) -> Array:
    """(people,) who has enough working electrodes in common with the probe."""
    shared = (trial.enrolments.electrodes & trial.electrodes).sum(axis=1)
    return np.asarray(shared >= electrodes_needed(len(trial.electrodes)))


def score_chunks(model: Model, gallery: Gallery, chunks: Sequence[Chunk]) -> Scores:
    """Calibrated scores for usable chunks of one sitting, taken together."""
    trial = raw_trial(model, gallery, chunks)
    scores = model.calibration.scores(trial, total_health(chunks))
    known = comparable(trial) & np.isfinite(scores.llr)
    return scores._replace(llr=np.where(known, scores.llr, NO_MATCH))


def score_shortlist(model: Model, gallery: Gallery, chunk: Chunk, always: Sequence[int]) -> Scores:
    """As `score_chunks`; but in a large gallery only the likeliest people, the cohort and those at
    `always` are scored in full, and the rest are given the lowest of their scores."""
    calibration, rough = model.calibration, None
    if len(gallery.names) > 2 * SHORTLIST and isinstance(calibration, QualityCalibration):
        rough = model.scorers[0].rough_score(gallery.parts[0], chunk_stats([chunk], 0))
        shifts = gallery.enrolments.shifts[:, 0] * calibration.impostors[1, 0]
    if rough is None:
        return score_chunks(model, gallery, [chunk])
    chosen = gallery.enrolments.in_cohort.copy()
    chosen[np.argpartition(shifts / 2 - rough, SHORTLIST)[:SHORTLIST]] = chosen[list(always)] = True
    scores = score_chunks(model, gallery.only(np.flatnonzero(chosen)), [chunk])
    return scores.only(np.where(chosen, np.cumsum(chosen) - 1, scores.llr.argmin()))


def evidence_needed(model: Model, scores: Scores, rate: float, chunk_s: float) -> Array:
    """(people,) what each score has to reach, at this false-match rate per person and minute."""
    return np.asarray(model.calibration.thresholds(scores, rate, chunk_s) + scores.margins)
