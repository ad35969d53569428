"""Measure logins on headsets that no shipped model reads. It takes about three minutes.

Each set is measured under weights and thresholds that were made without it, so run
tools/models/build_store_model.py first.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

from streamid.live import simulation
from streamid.live.closed_set import ClosedSetDecider
from streamid.live.decision import Decider
from streamid.model.bundle import Model
from streamid.model.gallery import make_gallery
from streamid.model.store_model import read_parameters
from tools.measure.accuracy import each, show
from tools.shared import command, logins
from tools.shared.corpora import CAP_MONTAGES
from tools.shared.folders import ROOT
from tools.shared.small_stores import SETTINGS, Wearer, read_setting

KINDS = ("owners", "outsiders", "other members", "named in a closed set")
ROWS = [("arithmetic, 8", 6), ("arithmetic, 19", 12), ("arithmetic, 4", 4)]
ROWS += [(title, 6) for title in CAP_MONTAGES] + [("cueing", size) for size in (4, 6, 12)]


def stores(title: str, size: int, people: list[Wearer]) -> Iterator[tuple[list[Wearer], list]]:
    """Give the enrolled people of each store, and the runs with which outsiders try."""
    if title.startswith("arithmetic"):
        for start in range(0, 12 if size == 4 else 24, size):
            others = people[:start] + people[start + size :]
            yield people[start : start + size], [each.second for each in others]
        return
    starts = range(0, 36, max(size, 9)) if title == "cueing" else [2 * [*CAP_MONTAGES].index(title)]
    for start in starts:
        turn = people[start:] + people[:start]
        yield turn[:size], [run for each in turn[size : size + 6] for run in each]


def count_store(
    model: Model, members: Sequence[Wearer], outsiders: Sequence[logins.Run]
) -> Counter:
    templates = {str(at): logins.enrol(model, [each.first]) for at, each in enumerate(members)}
    gallery = make_gallery(model, {name: each for name, each in templates.items() if each})
    counts: Counter = Counter()
    for at, name in enumerate(templates):
        tries = [("outsiders", run) for run in outsiders]
        tries += [
            (KINDS[0 if other == at else 2], each.second) for other, each in enumerate(members)
        ]
        for kind, run in tries:
            minute = simulation.attempt_chunks(model, run, logins.CHUNK_S)
            decider = templates[name] and Decider(model, gallery, logins.FMR, logins.CHUNK_S, name)
            counts[kind, bool(decider and simulation.log_in(decider, minute))] += 1
        guesser = ClosedSetDecider(model, gallery, logins.CHUNK_S)
        minute = simulation.attempt_chunks(model, members[at].second, logins.CHUNK_S)
        guesses = (guesser.update(chunk, "").identity for chunk in minute)
        counts[KINDS[3], next(filter(None, guesses), None) == name] += 1
    return counts


def count_row(title: str, size: int) -> Counter:
    parameters = read_parameters(ROOT / f"build/without-{SETTINGS[title].family}.parameters")
    model, people = read_setting(SETTINGS[title], parameters)
    return sum((count_store(model, *each) for each in stores(title, size, people)), Counter())


def main() -> None:
    rows = each(count_row, *zip(*ROWS, strict=True))
    show("set", "people", *KINDS)
    for row, counts in zip([*ROWS, ("all", "")], [*rows, sum(rows, Counter())], strict=True):
        show(*row, *(f"{counts[k, True]} of {counts[k, True] + counts[k, False]}" for k in KINDS))


if __name__ == "__main__":
    command.run(__doc__, main)
