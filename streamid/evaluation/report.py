"""Write one self-contained HTML page for an evaluation or a whole sweep."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from itertools import product
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from streamid.evaluation.results import FIGURES, Evaluation
from streamid.io import archive, figures
from streamid.model.rates import measurable

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 72rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .8rem; border-bottom: 1px solid #ccc; text-align: right }
th:first-child, td:first-child { text-align: left }
pre { white-space: pre-wrap } td { white-space: pre } img { width: 34rem; max-width: 100% }
dt { font-weight: 600 } dd { font-family: monospace; overflow-wrap: anywhere }
"""
_DET_TICKS = np.array([0.001, 0.01, 0.05, 0.2, 0.5, 0.8])


def write_report(evaluations: Sequence[Evaluation], title: str, path: Path) -> None:
    """Write one HTML page with the tables and plots of these evaluations."""
    summary = [
        [e.title, e.genuine_trials, e.impostor_trials, *e.figures("\n").values()]
        for e in evaluations
    ]
    context = [*evaluations[0].context(), "Each figure and its picture come from the same scores."]
    body = [
        f"<h1>{escape(title)}</h1>",
        f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in context)}</ul>",
        _table(["method", "genuine trials", "impostor trials", *FIGURES.values()], summary),
        *(_picture(name, evaluations) for name in _OF_ALL),
    ]
    for each in evaluations:
        body += [
            f"<h2>{escape(each.title)}</h2>",
            _text([*each.method_lines(), *each.fold_lines(), *each.difference_lines()]),
            *(_picture(name, [each]) for name in _OF_EACH),
            _text(each.login_lines()),
            f"<details{' open' if len(evaluations) == 1 else ''}>",
            f"<summary>Results per person</summary>{_per_person(each)}</details>",
            _provenance(each),
        ]
    page = (
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>'
        f'<link rel="icon" href="data:,"><style>{_STYLE}</style>{"".join(body)}</html>'
    )
    archive.write(path, page.encode(errors="replace"))


def _text(lines: Sequence[str]) -> str:
    return "<pre>" + escape("\n".join(lines)) + "</pre>"


def _table(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def row(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    return f"<table>{row('th', titles)}{''.join(row('td', cells) for cells in rows)}</table>"


def write_figures(evaluations: Sequence[Evaluation], folder: Path) -> None:
    """Write the report's figures as SVG.

    Those of one evaluation are numbered by its row of the table.
    """
    for name in _OF_ALL:
        with _drawn(name, evaluations) as figure:
            figures.save(figure, folder / f"{name}.svg")
    for (row, each), name in product(enumerate(evaluations, 1), _OF_EACH):
        with _drawn(name, [each]) as figure:
            figures.save(figure, folder / f"{name}-{row}.svg")


def _picture(name: str, evaluations: Sequence[Evaluation]) -> str:
    with _drawn(name, evaluations) as figure:
        return f'<img alt="{_PICTURES[name][0]}" src="{figures.data_url(figure)}">'


@contextmanager
def _drawn(name: str, evaluations: Sequence[Evaluation]) -> Iterator[Figure]:
    title, draw = _PICTURES[name]
    with figures.drawing() as figure:
        axes = figure.subplots()
        for each in evaluations:
            draw(axes, each)
        axes.set_title(title)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize=8)
            axes.grid(alpha=0.3)
        yield figure


def _det(axes: Axes, each: Evaluation) -> None:
    """Draw the DET curve as far as the trials support it, with a dot at the table's EER."""
    rates = np.array(each._table.det())
    supported = [measurable(fmr, each.impostor_trials) for fmr in rates[0]]
    (line,) = axes.plot(*ndtri(np.clip(rates[:, supported], 1e-5, 1 - 1e-5)), label=each.title)
    axes.plot(*ndtri(np.clip([each.eer] * 2, 1e-3, 1)), "o", color=line.get_color())
    ticks = ndtri(_DET_TICKS)
    labels = [f"{100 * tick:g}" for tick in _DET_TICKS]
    axes.set_xticks(ticks, labels)
    axes.set_yticks(ticks, labels)
    axes.set(xlim=(-3.3, 1), ylim=(-3.3, 1.3), xlabel="FMR, %", ylabel="FNMR, %")


def _cmc(axes: Axes, each: Evaluation) -> None:
    axes.plot(np.arange(len(each.cmc)) + 1, 100 * np.array(each.cmc), ".-", label=each.title)
    axes.set(xlabel="rank", ylabel="right person within this rank, %")


def _by_chunk(axes: Axes, each: Evaluation) -> None:
    seconds, rank1 = np.array(sorted(each._by_chunk.items())).T
    axes.plot(seconds, 100 * rank1, "o-", label=each.title)
    axes.set(xlabel="chunk, s", ylabel="rank-1, %", ylim=(0, 102))


def _histograms(axes: Axes, each: Evaluation) -> None:
    sides = {"somebody else": each._table.others, "the right person": each._table.genuine}
    for label, scores in sides.items():
        if np.isfinite(scores).any():
            axes.hist(scores[np.isfinite(scores)], 40, density=True, alpha=0.6, label=label)
    axes.set(xlabel="score" if each.cllr is None else "log-likelihood ratio", ylabel="density")


def _confusion(axes: Axes, each: Evaluation) -> None:
    table = each._table
    size = len(each._table.names)
    named = np.where(table.refused, size, np.nan_to_num(table.scores, nan=-np.inf).argmax(axis=1))
    shares = np.stack([table.per_person(named == column) for column in range(size + 1)], axis=1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    if size <= 50:
        names = [name[:20] for name in table.names]
        font = min(9, 200 / size)
        axes.set_xticks(range(size + 1), [*names, "refused"], rotation=90, fontsize=font)
        axes.set_yticks(range(size), names, fontsize=font)
    axes.set(xlabel="ranked first", ylabel="wearer")


_OF_ALL = {
    "det": ("DET curve; the dot is the EER", _det),
    "cmc": ("Cumulative match characteristic", _cmc),
    "chunk-length": ("Accuracy against chunk length", _by_chunk),
}
_OF_EACH = {
    "scores": ("Score histograms", _histograms),
    "confusion": ("Confusion matrix", _confusion),
}
_PICTURES = _OF_ALL | _OF_EACH


def _provenance(each: Evaluation) -> str:
    made = each.provenance
    facts = {
        "streamid version": made["version"],
        "command": made["command"],
        "model digest": ", ".join(made["models"]) or "one model per fold",
        "data digest": f"{made['data']} ({len(made['recordings'])} recordings)",
        "background digest": made["background"] or "none",
        "seed": made["seed"],
        "recordings' digests": " ".join(made["recordings"]),
    }
    items = (f"<dt>{name}</dt><dd>{escape(str(value))}</dd>" for name, value in facts.items())
    return f"<h3>Provenance</h3><dl>{''.join(items)}</dl>"


def _per_person(each: Evaluation) -> str:
    table = each._table
    rows = []
    for person in np.unique(table.truth):
        own = table.truth == person
        hits = (table.ranks[own] == 1).mean()
        refused = table.refused[own].mean()
        score = np.percentile(table.genuine[own], 50, method="higher")
        name = table.names[person]
        rows.append([name, own.sum(), f"{hits:.0%}", f"{refused:.0%}", f"{score:.1f}"])
    return _table(["person", "chunks", "rank-1", "refused", "median own score"], rows)
