"""`evaluate`: choose the protocol and the model that the options call for."""

import logging
from collections.abc import Iterator
from dataclasses import replace

from streamid.corpus.headsets import sample_recordings
from streamid.corpus.people import gather
from streamid.dsp.montage import wire
from streamid.errors import InputError
from streamid.evaluation.epochs import six_fold
from streamid.evaluation.experiment import Design, Experiment, Variants
from streamid.evaluation.results import Evaluation
from streamid.model.bundle import Model
from streamid.model.file import load_model
from streamid.parallel import Runner
from streamid.resources import PathLike
from streamid.training.jobs import Plan

log = logging.getLogger(__name__)


def evaluate(
    design: Design, variants: Variants, plan: Plan, runner: Runner, model: PathLike | None = None
) -> Iterator[Evaluation]:
    """Told neither a model nor a background, use the current model if that is fair, else folds."""
    has_background = design.background or design.folds
    trains = list(variants) != ["default"] or plan != Plan(reading=plan.reading)
    if design.split == "epochs":
        if has_background or model or plan.pool:
            raise InputError("--split epochs trains on the other epochs, with no other background.")
        return six_fold(design, variants, plan, runner)
    if model:
        if has_background or trains:
            raise InputError(
                "--model tests a finished model; leave out the options that train one."
            )
        return Experiment(design, plan, runner, load_model(model)).run(variants)
    if not has_background:
        if not trains and _suits(current := load_model(), design, plan, runner):
            return Experiment(design, plan, runner, current).run(variants)
        log.warning("No background was given: training on half the people at a time (--folds 2).")
        design = replace(design, folds=2)
    return Experiment(design, plan, runner).run(variants)


def _suits(model: Model, design: Design, plan: Plan, runner: Runner) -> bool:
    """Whether the model can read this corpus, and was trained without it."""
    corpus = design.read()
    try:
        wire(next(sample_recordings([corpus], plan.reading)).header, model.headset.montage)
    except InputError:
        return False
    people = gather(corpus, model.headset, model.features, runner, plan.reading)
    digests = {segment.digest for person in people for segment in person.segments}
    return digests.isdisjoint(model.about.get("recordings", ()))
