"""Test whether a new model beats the shipped one, on people who were left out of its training."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from streamid.corpus.people import gather
from streamid.model.bundle import Model
from streamid.model.calibration import QualityCalibration
from streamid.model.file import load_model, shipped_model
from streamid.model.rates import det_curve, equal_error_rate
from streamid.training.calibration import site_rows
from streamid.training.trainer import Trainer
from streamid.training.trials import SiteTrials, site_trials


@dataclass(frozen=True)
class Comparison:
    """A comparison holds equal error rates for 15 to 60 s of signal, with nobody else enrolled.

    The new model's weights were fitted on these same trials, which favours it a little.
    """

    own_eer: float
    shipped_eer: float
    owners: int  # people with genuine trials
    pairs: int  # of different people

    @property
    def is_clear(self) -> bool:
        """Return whether the difference is beyond chance, at 95 % (Bengio and Mariéthoz 2004).

        An equal error rate e has the variance e (1 - e) (1 / owners + 1 / pairs) / 4.
        """
        rates = np.clip([self.own_eer, self.shipped_eer], 0.01, 0.99)
        variance = (rates * (1 - rates)).sum() * (1 / self.owners + 1 / self.pairs) / 4
        return bool(abs(self.own_eer - self.shipped_eer) > 1.96 * np.sqrt(variance))

    @property
    def advice(self) -> str:
        """Return which of the two models to use, as a sentence."""
        rates = (
            f"On people left out of training, this model's equal error rate is {self.own_eer:.1%} "
            f"and the shipped model's {self.shipped_eer:.1%}"
        )
        if not self.is_clear:
            return (
                f"{rates}. {self.owners} people and {self.pairs} impostor pairs are too few to "
                "tell which is better, so keep the shipped one."
            )
        if self.own_eer < self.shipped_eer:
            return f"{rates}: use this one, with --model."
        return f"{rates}: use the shipped one, or adapt it with `train --adapt`."


def compare_with_shipped(model: Model, trainer: Trainer) -> Comparison | None:
    """Compare a model with the shipped one.

    Return None if that reads other electrodes, or was trained on these recordings.
    """
    shipped = load_model(shipped_model())
    seen = not set(model.about["recordings"]).isdisjoint(shipped.about["recordings"])
    if seen or model.headset != shipped.headset:
        return None
    across = model.about["calibrated_across_sittings"]
    runner = trainer.runner
    theirs = []
    for people, _ in trainer.held_out:
        files = {"": {"": [segment.path for person in people for segment in person.segments]}}
        gather(files, shipped.headset, shipped.features, runner, trainer.reading)  # to cache them
        theirs.append(site_trials(shipped, people, runner, across=across))
    own = [trials for _, trials in trainer.held_out]
    owners = sum(len(people) for people, _ in trainer.held_out)
    rates = _eer(model, own), _eer(shipped, list(filter(None, theirs)))
    return Comparison(*rates, owners, max(1, model.calibration.pairs))


def _eer(model: Model, sites: Sequence[SiteTrials]) -> float:
    calibration = cast(QualityCalibration, model.calibration)
    llr, genuine = [], []
    for rows in filter(None, (site_rows(calibration, site) for site in sites)):
        kept = ~rows.crowded & rows.slow
        llr.append(rows.inputs[kept] @ calibration.weights)
        genuine.append(rows.genuine[kept])
    return equal_error_rate(*det_curve(np.concatenate(llr), np.concatenate(genuine)))
