"""Choose the protocol and the model that the options of `evaluate` call for."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from streamid.corpus.headsets import sample_recordings, select
from streamid.corpus.people import gather
from streamid.dsp.chunks import Headset
from streamid.dsp.montage import Montage, native_montage, wire
from streamid.dsp.quality import ANY_HEADSET
from streamid.errors import InputError
from streamid.evaluation.epochs import six_fold
from streamid.evaluation.experiment import OTHER_HEADSETS, Design, Experiment, Variants
from streamid.evaluation.results import Evaluation
from streamid.model.bundle import Model
from streamid.model.file import load_model
from streamid.model.store_model import read_parameters, store_model
from streamid.parallel import Runner
from streamid.resources import PathLike
from streamid.training.jobs import Plan

log = logging.getLogger(__name__)


def evaluate(
    design: Design, variants: Variants, plan: Plan, runner: Runner, model: PathLike | None = None
) -> Iterator[Evaluation]:
    """Evaluate the methods on a corpus.

    Without a model or a background, it tests the current model if that is fair, and else uses
    folds.
    """
    if OTHER_HEADSETS in variants:
        return _with_other_headsets(design, variants, plan, runner, model)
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
        design = _in_two_folds(design)
    return Experiment(design, plan, runner).run(variants)


def _in_two_folds(design: Design) -> Design:
    log.warning("No background was given: training on half the people at a time (--folds 2).")
    return replace(design, folds=2)


def _with_other_headsets(
    design: Design, variants: Variants, plan: Plan, runner: Runner, model: PathLike | None
) -> Iterator[Evaluation]:
    """Evaluate a sweep that includes the model for other headsets.

    Each fold is a store of its own. Methods that are compared with it get the same folds.
    """
    if model or design.split == "epochs":
        raise InputError(f"--method {OTHER_HEADSETS} takes neither --model nor --split epochs.")
    if len(variants) > 1 and not (design.background or design.folds):
        design = _in_two_folds(design)
    for is_other, labels in groupby(variants, lambda label: label == OTHER_HEADSETS):
        some = {label: variants[label] for label in labels}
        untrained = _model_for_other_headsets(design, plan) if is_other else None
        yield from Experiment(design, plan, runner, untrained).run(some)


def _model_for_other_headsets(design: Design, plan: Plan) -> Model:
    """Return the model that this corpus's headset would get.

    With --select, the chosen channels are taken for a whole headset.
    """
    montage = native_montage(next(sample_recordings([design.read()], plan.reading)).header)
    labels = select(montage, plan.select).labels if plan.select else montage.labels
    return store_model(Headset(Montage(labels), ANY_HEADSET), read_parameters())


def _suits(model: Model, design: Design, plan: Plan, runner: Runner) -> bool:
    """Return whether the model can read this corpus, and was trained without it."""
    corpus = design.read()
    try:
        wire(next(sample_recordings([corpus], plan.reading)).header, model.headset.montage)
    except InputError:
        return False
    people = gather(corpus, model.headset, model.features, runner, plan.reading)
    digests = {segment.digest for person in people for segment in person.segments}
    return digests.isdisjoint(model.about.get("recordings", ()))
