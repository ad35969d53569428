"""Measure enrolments whose stream drops for 10 s, for docs/accuracy.md.

A minute is recorded in all. After the gap comes the same wearer's signal, or that of another person
of the same set. Each set is measured under a model that was made without it.
"""

from collections import Counter

from streamid.corpus.layout import read_corpus
from streamid.io.formats.files import read
from streamid.live.enrol.continuity import one_wearer
from streamid.live.templates import usable_chunks
from tools.measure.accuracy import each, show, without
from tools.shared import command
from tools.shared.corpora import SITES

DROPS_S, GAP_S, LENGTH_S = (8, 15, 30, 45), 10, 60


def count_drops(site: str) -> Counter:
    model, counts = without(site), Counter()
    runs = [
        (name, read(path).between(0, LENGTH_S + GAP_S))
        for name, sittings in read_corpus(SITES[site]).items()
        for paths in sittings.values()
        for path in paths
    ]
    for at, (name, run) in enumerate(runs):
        successors = {"same": run}
        others = [other for who, other in runs[at:] + runs[:at] if who != name]
        if others and site != "classroom":  # where nobody knows who is who
            successors["another"] = others[0]
        for drop_s in DROPS_S:
            for kind, successor in successors.items():
                parts = [run.between(0, drop_s), successor.between(drop_s + GAP_S, 1e9)]
                if all(len(part.times) and usable_chunks(model, [part]) for part in parts):
                    found = one_wearer(model, [parts])
                    counts[drop_s, kind, "all"] += 1
                    counts[drop_s, kind, "left out"] += found.left_out_s > 0
                    counts[drop_s, kind, "doubted"] += found.doubtful_s > 0
    return counts


def main() -> None:
    counts = sum(each(count_drops, SITES), Counter())
    columns = [(kind, what) for kind in ("same", "another") for what in ("left out", "doubted")]
    show("drop at", *(f"{kind}: {what}" for kind, what in columns))
    for drop_s in DROPS_S:
        cells = (f"{counts[drop_s, k, what]} of {counts[drop_s, k, 'all']}" for k, what in columns)
        show(f"{drop_s} s", *cells)


if __name__ == "__main__":
    command.run(__doc__, main)
