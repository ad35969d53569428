"""Jobs on corpora. Their modules load on first use, so that a login does not pay for them."""

from collections.abc import Sequence
from pathlib import Path

from streamid.evaluation.results import Evaluation
from streamid.resources import PathLike


def train(
    *corpora: PathLike,
    out: PathLike,
    method: str = "default",
    select: str | None = None,
    pool: Sequence[PathLike] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
) -> None:
    """Build a model from one or more corpora, and write it to `out`."""
    from streamid.scorers.recipes import parse
    from streamid.training import jobs as training
    from streamid.training.runner import Runner

    plan = training.Plan(select=select, pool=tuple(map(Path, pool)))
    with Runner(jobs, scheduler) as runner:
        training.train(list(map(Path, corpora)), parse(method), plan, runner, Path(out))


def evaluate(
    corpus: PathLike,
    *,
    background: Sequence[PathLike] = (),
    method: str = "default",
    folds: int | None = None,
    chunk: float = 15.0,
    fmr: float | None = None,
    model: PathLike | None = None,
    jobs: int | None = None,
) -> Evaluation:
    """Enrol on all but each person's last sitting, and test on the last.

    The model is `model`, or is trained on `background`, with the other `folds` of the corpus
    added. With `fmr`, whole logins are tried too.
    """
    from streamid.evaluation import jobs as evaluating
    from streamid.evaluation.experiment import Design, sweep
    from streamid.training.jobs import Plan
    from streamid.training.runner import Runner

    design = Design(Path(corpus), tuple(map(Path, background)), folds, chunks_s=(chunk,), fmr=fmr)
    with Runner(jobs) as runner:
        return next(evaluating.evaluate(design, sweep([method]), Plan(), runner, model))
