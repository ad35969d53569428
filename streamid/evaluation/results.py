"""What an evaluation found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np

from streamid.evaluation.metrics import Table, averaged, intervals, side_by_side

SPLITS = {
    "sittings": "enrolled on earlier sittings, tested on the last; a different-day figure only "
    "if those were on different days",
    "cues": "OPTIMISTIC: enrolled and tested on different cues of the same sitting",
    "classical": "OPTIMISTIC: shuffled chunks, so enrolment and test share their sittings",
    "epochs": "OPTIMISTIC: six-fold cross-validation over epochs of the same recordings",
}
FIGURES = {
    "rank1": "rank-1 %",
    "eer": "EER %",
    "fnmr_at_fmr_1pct": "FNMR % at FMR 1 %",
    "fnmr_at_fmr_0_1pct": "FNMR % at FMR 0.1 %",
    "cllr": "Cllr",
    "fnir_at_fpir_5pct": "open-set FNIR % at FPIR 5 %",
    "refused": "refused %",
}
LOGIN_KINDS = {
    "genuine": "named logins by the right person that got in",
    "impostor": "named logins by somebody else that got in",
    "unnamed": "logins without a name that found the right person",
    "stranger": "logins without a name that let in somebody not enrolled",
}


@dataclass(frozen=True)
class Evaluation:
    """One method on one protocol, averaged over folds.

    Rates are fractions, and `rank1` is the mean over people.
    """

    method: str
    split: str
    chunk: float
    people: int
    chunks: int
    rank1: float
    eer: float
    fnmr_at_fmr_1pct: float
    fnmr_at_fmr_0_1pct: float
    cllr: float | None  # None where scores are not likelihood ratios
    fnir_at_fpir_5pct: float
    refused: float
    cmc: list[float]
    intervals: dict[str, tuple[float, float]]
    logins: dict[str, Any]
    channels: list[str]
    _table: Table = field(repr=False, compare=False)
    _by_chunk: dict[float, float] = field(repr=False, compare=False)

    @classmethod
    def of(
        cls,
        folds: Sequence[Table],
        method: str,
        split: str,
        chunk_s: float,
        channels: list[str],
        logins: Mapping[str, Any] = {},
        by_chunk: Mapping[float, float] = {},
    ) -> Self:
        figures: dict[str, Any] = averaged([fold.metrics() for fold in folds])
        table, bounds = side_by_side(folds), intervals(folds, np.random.default_rng(0))
        if split == "epochs":
            figures["cllr"] = None
            del bounds["cllr"]
        return cls(
            method,
            split,
            chunk_s,
            len(np.unique(table.truth)),
            len(table.truth),
            **figures,
            cmc=table.cmc(),
            intervals=bounds,
            logins=dict(logins),
            channels=channels,
            _table=table,
            _by_chunk={**by_chunk, chunk_s: figures["rank1"]},
        )

    @property
    def optimistic(self) -> bool:
        return self.split != "sittings"

    @property
    def title(self) -> str:
        return f"{self.method}, {self.chunk:g} s"

    def shown(self, figure: str, between: str = " ") -> str:
        """One of FIGURES and its interval, as text."""
        if (value := getattr(self, figure)) is None:
            return "-"
        numbers = (value, *self.intervals[figure])
        texts = [f"{n:.2f}" if figure == "cllr" else f"{100 * n:.1f}" for n in numbers]
        return f"{texts[0]}{between}({texts[1]}-{texts[2]})"

    def as_json(self) -> dict[str, Any]:
        public = {f.name: getattr(self, f.name) for f in fields(self) if f.repr}
        return {"event": "evaluation", **public, "optimistic": self.optimistic}
