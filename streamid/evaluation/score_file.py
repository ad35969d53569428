"""Write every trial as CSV, so that the figures can be computed again elsewhere."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from streamid.evaluation.logins import LoginTrial
from streamid.evaluation.results import Evaluation
from streamid.io import archive
from streamid.io.tables import spreadsheet_csv
from streamid.model.rates import measurable

REFUSED_SCORE = -9999.0
"""A refused chunk is a genuine trial that fails at any threshold. Most tools cannot read -inf."""

_COLUMNS = ("enrolled", "person", "sitting", "start", "score", "genuine", "fold")


def write_scores(evaluations: Sequence[Evaluation], path: Path) -> None:
    """Write one row for each trial. A sweep gets two more columns, `method` and `chunk`."""
    swept = len(evaluations) > 1
    with archive.replacing(path) as file:
        titles = (*_COLUMNS, "method", "chunk") if swept else _COLUMNS
        file.write(spreadsheet_csv([titles]).encode())
        for each in evaluations:
            variant = (each.method, each.chunk) if swept else ()
            rows = (trial + variant for trial in _trials(each))
            file.write(spreadsheet_csv(rows).encode(errors="replace"))


def _trials(evaluation: Evaluation) -> Iterator[tuple[object, ...]]:
    table = evaluation._table
    for person, scores, place in zip(table.truth, table.scores, table.places, strict=True):
        for enrolled in np.union1d(np.flatnonzero(np.isfinite(scores)), [person]):
            names = table.names[enrolled], table.names[person]
            score = max(float(scores[enrolled]), REFUSED_SCORE)
            start_s = round(place.start_s, 3)
            genuine = int(enrolled == person)
            yield (*names, place.sitting, start_s, score, genuine, place.fold)


def write_logins(evaluations: Sequence[Evaluation], path: Path) -> None:
    """Write one row for each whole login that was tried."""
    rows: list[Sequence[object]] = [("method", "chunk", *LoginTrial._fields, "accepted")]
    for each in evaluations:
        for trial in each._login_trials:
            cells = ("" if cell is None else cell for cell in trial)
            rows.append((each.method, each.chunk, *cells, int(trial.identity is not None)))
    archive.write(path, spreadsheet_csv(rows).encode(errors="replace"))


def write_det(evaluations: Sequence[Evaluation], path: Path) -> None:
    """Write each point of each DET curve.

    `supported` says whether the trials can measure its FMR.
    """
    rows: list[Sequence[object]] = [("method", "chunk", "fmr", "fnmr", "supported")]
    for each in evaluations:
        for fmr, fnmr in np.transpose(each._table.det()).tolist():
            supported = int(measurable(fmr, each.impostor_trials))
            rows.append((each.method, each.chunk, round(fmr, 8), round(fnmr, 8), supported))
    archive.write(path, spreadsheet_csv(rows).encode())
