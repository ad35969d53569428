"""These values hold what an evaluation found, and what it was made from."""

import hashlib
import shlex
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from streamid import __version__
from streamid.corpus.people import Person
from streamid.evaluation.logins import LOGIN_KINDS, LoginTrial
from streamid.evaluation.metrics import SEED, Table, intervals, paired_intervals
from streamid.messages import Event
from streamid.model.bundle import Model
from streamid.model.file import model_digest
from streamid.model.rates import measurable

SPLITS = {
    "sittings": "enrolled on earlier sittings, tested on the last",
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

_DAYS = {
    True: "Every test sitting is from another day than its enrolment: a different-day figure.",
    False: "Some or all tests share a day with their enrolment: NOT a different-day figure.",
    None: "The files do not tell whether tests and enrolments are from different days.",
}


class Setup(NamedTuple):
    """The setup is what an evaluation knows apart from its scores."""

    method: str
    split: str
    chunk_s: float
    channels: Sequence[str]
    different_days: bool | None
    provenance: dict[str, Any]
    scorers: tuple[str, ...] = ()


@dataclass(frozen=True)
class Evaluation(Event):
    """This event gives the figures of one method on one protocol, with all folds' trials pooled.

    Rates are fractions, and `rank1` is the mean over people. `unsupported` names the figures that
    rest on under three expected errors; tables and reports leave those out.
    """

    event = "evaluation"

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
    folds: int = 1
    gallery: int = 0  # people in the largest fold
    chance: float = 0.0  # rank-1 by guessing
    genuine_trials: int = 0
    impostor_trials: int = 0
    different_days: bool | None = None  # None if the files do not tell
    unsupported: tuple[str, ...] = ()
    provenance: dict[str, Any] = field(default_factory=dict, compare=False)
    scorers: tuple[str, ...] = ()  # what each one computes
    versus: str | None = None  # the first method of a comparison
    # This one's figures less those of `versus`, each with the ends of its 95 % interval.
    differences: dict[str, tuple[float, float, float]] = field(default_factory=dict)
    by_fold: list[dict[str, Any]] = field(default_factory=list)  # None marks too few trials
    _login_trials: Sequence[LoginTrial] = field(default=(), repr=False, compare=False)

    @classmethod
    def of(
        cls,
        table: Table,
        setup: Setup,
        logins: Mapping[str, Any] = {},
        by_chunk: Mapping[float, float] = {},
        login_trials: Sequence[LoginTrial] = (),
    ) -> Self:
        """Work out every figure and its interval from a table of scores."""
        figures: dict[str, Any] = table.metrics()
        bounds = intervals(table, np.random.default_rng(SEED))
        if setup.split == "epochs":
            figures["cllr"] = None
            del bounds["cllr"]
        chunks = len(table.truth)
        impostors = int(np.isfinite(table.others).sum())
        galleries = (~np.isnan(table.scores)).sum(axis=1)
        return cls(
            method=setup.method,
            split=setup.split,
            chunk=setup.chunk_s,
            people=len(np.unique(table.truth)),
            chunks=chunks,
            **figures,
            cmc=table.cmc(),
            intervals=bounds,
            logins=dict(logins),
            channels=list(setup.channels),
            _table=table,
            _by_chunk={**by_chunk, setup.chunk_s: figures["rank1"]},
            folds=len({place.fold for place in table.places}),
            gallery=int(galleries.max()),
            chance=float(np.nanmean(table.per_person(1 / galleries))),
            genuine_trials=chunks,
            impostor_trials=impostors,
            different_days=setup.different_days,
            unsupported=_unsupported(table),
            provenance=setup.provenance,
            scorers=setup.scorers,
            by_fold=[] if setup.split == "epochs" else _by_fold(table),
            _login_trials=login_trials,
        )

    def against(self, other: "Evaluation") -> Self:
        """Return this evaluation with its `differences` from another, paired over people.

        There are none unless both tested the same people.
        """
        if self._table.tested != other._table.tested:
            return self
        bounds = paired_intervals(self._table, other._table, np.random.default_rng(SEED))
        differences = {
            name: (getattr(self, name) - getattr(other, name), *bounds[name])
            for name in FIGURES
            if None not in (getattr(self, name), getattr(other, name))
            and name not in (*self.unsupported, *other.unsupported)
        }
        return replace(self, versus=other.method, differences=differences)

    @property
    def optimistic(self) -> bool:
        """Return whether enrolment and test share a sitting."""
        return self.split != "sittings"

    @property
    def title(self) -> str:
        """Return the method and the chunk length, for a table's row."""
        return f"{self.method}, {self.chunk:g} s"

    def shown(self, figure: str, between: str = " ") -> str:
        """Return one of FIGURES and its interval, as text."""
        if (value := getattr(self, figure)) is None:
            return "-"
        if figure in self.unsupported:
            return "too few trials"
        numbers = (value, *self.intervals[figure])
        texts = [f"{n:.2f}" if figure == "cllr" else f"{100 * n:.1f}" for n in numbers]
        return f"{texts[0]}{between}({texts[1]}-{texts[2]})"

    def figures(self, between: str = " ") -> dict[str, str]:
        """Return each figure's title, and its value and interval as text."""
        return {title: self.shown(name, between) for name, title in FIGURES.items()}

    def context(self) -> list[str]:
        """Return what a reader must know to weigh the figures, as sentences."""
        folds = f"{self.folds} folds, pooled" if self.folds > 1 else "one fold"
        return [
            f"Split: {SPLITS[self.split]}.",
            _DAYS[self.different_days],
            f"{self.people} people in {folds}; a gallery of up to {self.gallery}, so chance is "
            f"{self.chance:.1%} at rank 1.",
            "A refused chunk counts as a miss. Ranges are 95 % intervals from a bootstrap over "
            "people.",
        ]

    def method_lines(self) -> list[str]:
        """Return what the method really is, as text."""
        return [f"{self.title}:", *(f"  {each}" for each in self.scorers)] if self.scorers else []

    def fold_lines(self) -> list[str]:
        """Return each fold's own figures as text, if there are several folds."""
        if len(self.by_fold) < 2:
            return []
        lines = [f"{self.title}, each fold at thresholds of its own:"]
        for fold in self.by_fold:
            shown = [
                f"{title} {fold[name]:.2f}" if name == "cllr" else f"{title} {100 * fold[name]:.1f}"
                for name, title in FIGURES.items()
                if fold[name] is not None
            ]
            lines.append(f"  fold {fold['fold']}, {fold['people']} people: {'; '.join(shown)}")
        return lines

    def difference_lines(self) -> list[str]:
        """Return the differences from the first method of a comparison, as text."""
        if not self.differences:
            return []
        lines = [f"{self.title}, less {self.versus}, with 95 % intervals paired over people:"]
        for name, numbers in self.differences.items():
            texts = [f"{n:+.2f}" if name == "cllr" else f"{100 * n:+.1f}" for n in numbers]
            verdict = ", which could be chance" if numbers[1] <= 0 <= numbers[2] else ""
            lines.append(f"  {FIGURES[name]}: {texts[0]} ({texts[1]} to {texts[2]}){verdict}")
        return lines

    def login_lines(self) -> list[str]:
        """Return the whole logins, if any were tried, as text."""
        if not (logins := self.logins):
            return []
        lines = [f"{self.title}, whole logins at --fmr {logins['fmr']:g}:"]
        for kind, text in LOGIN_KINDS.items():
            attempts = logins[f"{kind}_attempts"]
            lines.append(f"  {round(logins[kind] * attempts)} of {attempts} {text}")
            if kind in logins.get("above_fmr", ()):
                lines[-1] += ", which is clearly more than --fmr allows"
        return lines

    def as_json(self) -> dict[str, Any]:
        """Return the figures, without the trials behind them."""
        public = {f.name: getattr(self, f.name) for f in fields(self) if f.repr}
        return {"event": "evaluation", **public, "optimistic": self.optimistic}


def _unsupported(table: Table) -> tuple[str, ...]:
    """Return the figures whose operating point this table has too few trials to measure."""
    impostors = int(np.isfinite(table.others).sum())
    operating_points = {
        "fnmr_at_fmr_1pct": (0.01, impostors),
        "fnmr_at_fmr_0_1pct": (0.001, impostors),
        "fnir_at_fpir_5pct": (0.05, len(table.truth)),
    }
    return tuple(name for name, point in operating_points.items() if not measurable(*point))


def _by_fold(table: Table) -> list[dict[str, Any]]:
    return [
        {"fold": fold, "people": len(part.tested), **part.metrics()}
        | dict.fromkeys(_unsupported(part))
        for fold, part in table.by_fold().items()
    ]


def provenance(tested: Iterable[Person], models: Sequence[Model] = ()) -> dict[str, Any]:
    """Return what an evaluation was made from.

    Digests are of the signal alone, so a moved corpus keeps its own.
    """
    program = Path(sys.argv[0])
    name = program.parent.name if program.name == "__main__.py" else program.name
    recordings = sorted({segment.digest for person in tested for segment in person.segments})
    background = {digest for model in models for digest in model.about.get("recordings", ())}
    return {
        "version": __version__,
        "command": shlex.join([name, *sys.argv[1:]]),
        "models": list(map(model_digest, models)),
        "data": _combined(recordings),
        "background": _combined(sorted(background)) if background else None,
        "recordings": recordings,
        "seed": SEED,
    }


def _combined(digests: Sequence[str]) -> str:
    return hashlib.sha256("".join(digests).encode()).hexdigest()[:16]
