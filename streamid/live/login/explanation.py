"""Find which electrodes and bands spoke for a person and which against, by hiding each in turn."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from streamid.dsp.chunks import Chunk
from streamid.dsp.derivations import derivations
from streamid.dsp.frames import BASE_HZ
from streamid.dsp.health import BANDS_HZ
from streamid.dsp.stats import mean_known
from streamid.labels import sensor
from streamid.messages import Explanation
from streamid.model.bundle import Model
from streamid.model.gallery import Gallery, chunk_stats, total_health
from streamid.model.scoring import raw_trial
from streamid.recording import Array

_NOTABLY_AGAINST = -0.5  # in log-likelihood ratio, over all bands of an electrode


def explain(model: Model, gallery: Gallery, name: str, window: Sequence[Chunk]) -> Explanation:
    """Explain a decision by band and electrode.

    On a cap, only the first group of four electrodes is shown. Scorers whose numbers belong to no
    frequency, such as a GMM, are held as they are.
    """
    gallery = gallery.with_cohort(np.array([gallery.names.index(name)]))
    chunks = model.pooled(window)
    labels = model.headset.montage.labels
    trial = raw_trial(model, gallery, chunks)
    health = total_health(chunks)
    whole = model.calibration.scores(trial, health).llr[0]

    def drop(electrode: int, band_hz: tuple[float, float]) -> float:
        raw = trial.raw.copy()
        for at, scorer in enumerate(model.scorers):
            probe = chunk_stats(chunks, at, trial.electrodes)
            occluded = scorer.score_without(gallery.parts[at], probe, electrode, band_hz)
            if occluded is not None:
                raw[:, at] = occluded
        without = model.calibration.scores(replace(trial, raw=raw), health).llr[0]
        return round(float(whole - without), 2)

    def spectra(db: Array) -> dict[str, list[float]]:
        rows = zip(shown, db.round(1), strict=True)
        return {labels[at]: row.tolist() for at, row in rows if np.isfinite(row).all()}

    shown = list(derivations(len(labels)).groups[0])
    typical = model.calibration.typical_log_power(len(labels))
    if typical is None:  # the enrolled people are all the population there is
        enrolled = gallery.enrolments.spectra_db[:, shown]
        population = mean_known(enrolled.reshape(len(enrolled), -1)).reshape(len(shown), -1)
    else:
        population = typical * 10 / np.log(10)
    return Explanation(
        name=name,
        hz=np.round(BASE_HZ, 1).tolist(),
        wearer=spectra(health.working_spectra_db()[shown]),
        enrolled=spectra(gallery.enrolments.spectra_db[0, shown]),
        population=spectra(population),
        bands=dict(BANDS_HZ),
        evidence={
            labels[at]: {band: drop(at, band_hz) for band, band_hz in BANDS_HZ.items()}
            for at in shown
            if trial.electrodes[at]
        },
    )


def what_would_help(found: Explanation, days: int, claim: str | None) -> str:
    """Return the one thing to do after a refusal. `days` is that of the `User` who came closest."""
    totals = [sum(bands.values()) for bands in found.evidence.values()]
    if poor := [label for label in found.population if label not in found.wearer]:
        cure = f"press {sensor(poor[0])} flat, and try again"
    elif poor := [label for label in found.population if label not in found.enrolled]:
        cure = f"enrol once more: {sensor(poor[0])} had poor contact when you enrolled"
    elif min(totals, default=0) < _NOTABLY_AGAINST:  # it touches, but sits otherwise than it did
        cure = "take the band off, put it on again, and try once more"
    else:
        cure = "enrol once more, best on another day" if days == 1 else "enrol once more"
    return f"If you are {claim or 'enrolled'}, {cure}."


def other_gain(
    model: Model, gallery: Gallery, claim: str | None, window: Sequence[Chunk]
) -> float | None:
    """Return how many times larger the signal is than the enrolment's.

    Return None if people differ by as much.

    Every electrode must differ in the same direction. Without a `claim`, the signal must differ so
    from everybody's, and the nearest is reported.
    """
    enrolled_db = gallery.enrolments.spectra_db.mean(axis=2)
    if claim is not None:
        enrolled_db = enrolled_db[[gallery.names.index(claim)]]
    differences = total_health(window).working_spectra_db().mean(axis=1) - enrolled_db
    far_db = model.settings.decision.other_gain_db
    all_louder = np.fmin.reduce(differences, axis=1) > far_db
    all_quieter = np.fmax.reduce(differences, axis=1) < -far_db
    if not (all_louder | all_quieter).all():
        return None
    nearest_db = min(np.nanmean(differences, axis=1), key=abs)
    return float(10 ** (nearest_db / 20))
