"""Measure the six-fold protocol and retrieval on 64-channel caps, for docs/methods.md."""

import tempfile
from pathlib import Path

import numpy as np

from streamid.evaluation.epochs import six_fold
from streamid.evaluation.experiment import Design, sweep
from streamid.evaluation.retrieval import index_for
from streamid.parallel import Runner
from streamid.training.jobs import Plan
from tools.shared import command
from tools.shared.folders import DATA


def main() -> None:
    with Runner() as runner, tempfile.TemporaryDirectory() as folder:
        index = index_for(DATA / "eegmmidb-tasks", Path(folder, "index"), Plan(), runner)
        nearest = (index.vectors @ index.vectors.T - 9 * np.eye(len(index.paths))).argmax(axis=1)
        people = np.array([Path(path).stem[:4] for path in index.paths])
        tasks = np.array(
            [int(Path(path).stem[5:]) % 4 for path in index.paths]
        )  # runs 3, 7, 11, ...
        print(
            f"eegmmidb-tasks, {len(people)} recordings: the nearest other is the same person's "
            f"{np.mean(people[nearest] == people):.1%} of the time, and of the same task "
            f"{np.mean(tasks[nearest] == tasks):.1%}"
        )
        design = Design(DATA / "eegmmidb-rest", split="epochs", chunks_s=(10.0,))
        variants = sweep(["mahalanobis"], {"features": ["welch", "coherence"]})
        for found in six_fold(design, variants, Plan(), runner):
            print(
                f"eegmmidb-rest, {found.method}: rank-1 {found.rank1:.1%} of {found.chunks} epochs"
            )


if __name__ == "__main__":
    command.run(__doc__, main)
