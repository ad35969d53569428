"""Impostors in a laboratory or on a headset that the model never saw, for docs/accuracy.md."""

import tempfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from corpora import CUEING, DATA, SEQUENCE
from scipy.signal import butter, lfilter

import streamid
from streamid.engine.model import Model
from streamid.evaluation import scoring
from streamid.io.files import read
from streamid.io.xdf_writer import XdfWriter
from streamid.recording import Array
from streamid.training.corpus import Corpus, read_corpus
from streamid.training.people import gather
from streamid.training.reading import Reading
from streamid.training.runner import Runner

FMR = 0.01
ALTERED_PEOPLE = 30
ALTERATIONS: Mapping[str, Callable[[Array], Array]] = {
    "at half the gain": lambda x: x / 2,
    "low-passed at 12 Hz": lambda x: lfilter(*butter(1, 12, fs=220), x, axis=0),
    "against another reference": lambda x: x - 0.8 * x.mean(axis=1, keepdims=True),
    "with 12 uV of white noise": lambda x: x + np.random.default_rng(x.size).normal(0, 12, x.shape),
    "with its channels mislabelled": lambda x: x[:, [1, 0, 3, 2]],
}


def impostors(title: str, model: Model, corpus: Corpus, runner: Runner) -> None:
    """Each person's first sitting both enrols them and attacks the others."""
    first = {name: dict(list(sittings.items())[:1]) for name, sittings in corpus.items()}
    people = gather(first, model.headset, model.features, runner, Reading())
    subjects = [scoring.Subject(person.name, person, person) for person in people]
    gallery = scoring.enrol_all(model, subjects, 15, runner)
    counts = scoring.count_logins(model, gallery, subjects, FMR, 15, runner)
    cells = [
        f"{100 * counts[kind, True] / attempts:.1f} % of {attempts:,}"
        for kind in ("impostor", "stranger")
        for attempts in [counts[kind, True] + counts[kind, False]]
    ]
    print(f"| {title} | {' | '.join(cells)} |", flush=True)


def altered(corpus: Corpus, change: Callable[[Array], Array], folder: Path) -> Corpus:
    """The same people, as if all were recorded by one other device."""
    made: Corpus = {}
    for name, sittings in list(corpus.items())[:ALTERED_PEOPLE]:
        recording = read(next(iter(sittings.values()))[0]).between(0, 120)
        samples = change(recording.samples).astype(np.float32)
        XdfWriter.save(folder / f"{name}.xdf", replace(recording, samples=samples))
        made[name] = {"1": [folder / f"{name}.xdf"]}
    return made


def main() -> None:
    sequence = read_corpus(SEQUENCE)
    with Runner() as runner, tempfile.TemporaryDirectory() as scratch:
        impostors("eegmmidb-rest", Model.load(), read_corpus(DATA / "eegmmidb-rest"), runner)
        streamid.train(CUEING, out=Path(scratch, "model"))
        model = Model.load(Path(scratch, "model"))
        impostors("muse-sequence", model, sequence, runner)
        for title, change in ALTERATIONS.items():
            folder = Path(tempfile.mkdtemp(dir=scratch))
            impostors(title, model, altered(sequence, change, folder), runner)


if __name__ == "__main__":
    main()
