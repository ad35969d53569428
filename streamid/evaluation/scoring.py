"""Enrol and test people under one model, with the scorers and decisions of a live login."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np

from streamid.corpus.people import Person
from streamid.dsp.chunks import Chunk, regroup
from streamid.errors import InputError
from streamid.evaluation.logins import LoginTrial
from streamid.evaluation.metrics import SEED, Place, Table
from streamid.live import simulation
from streamid.live.decision import Decider
from streamid.live.window import Window
from streamid.model.bundle import Model
from streamid.model.gallery import Gallery, make_gallery, make_template, regrouped
from streamid.model.scoring import score_chunks
from streamid.parallel import Runner
from streamid.recording import Array, Arrays

_MOST_CLAIMS = 24


@dataclass(frozen=True)
class Subject:
    """A subject is what one person enrols with and is tested on.

    With `shuffled`, one pool of chunks is dealt to both.
    """

    name: str
    enrolment: Person
    test: Person | None
    shuffled: bool = False

    def enrolment_chunks(self, model: Model, chunk_s: float) -> list[list[Chunk]]:
        """Return the usable chunks of each sitting that the person enrols with."""
        if self.shuffled:
            sittings = [[chunk for _, chunk in self._dealt(model, chunk_s, tested=False)]]
        else:
            sittings = [model.pooled(pieces) for pieces in self.enrolment.pieces(model.features)]
        usable = filter(None, map(model.headset.usable, sittings))
        return [list(map(model.accumulated, chunks)) for chunks in usable]

    def test_chunks(self, model: Model, chunk_s: float) -> list[tuple[str, Chunk]]:
        """Return the test chunks, each with the name of its sitting."""
        if self.shuffled:
            chunks = self._dealt(model, chunk_s, tested=True)
        else:
            chunks = _by_sitting(self.test, model, chunk_s) if self.test else []
        return [(sitting, model.accumulated(chunk)) for sitting, chunk in chunks if chunk.whole]

    def _dealt(self, model: Model, chunk_s: float, *, tested: bool) -> list[tuple[str, Chunk]]:
        """Deal a person's chunks at random, with 40 % of them for testing."""
        chunks = _by_sitting(self.enrolment, model, chunk_s)
        for_test = np.random.default_rng(SEED).permutation(len(chunks)) < 0.4 * len(chunks)
        return [chunks[at] for at in np.flatnonzero(for_test == tested)]


def _by_sitting(person: Person, model: Model, chunk_s: float) -> list[tuple[str, Chunk]]:
    sittings = zip(person.sitting_names, person.pieces(model.features), strict=True)
    return [(name, chunk) for name, pieces in sittings for chunk in regroup(pieces, chunk_s)]


def enrol_all(model: Model, subjects: Sequence[Subject], chunk_s: float, runner: Runner) -> Gallery:
    """Return the gallery of everybody who has usable signal to enrol with."""
    made = chain(*runner.map(partial(_templates, model, chunk_s), _batches(subjects), "enrolling"))
    templates = {s.name: template for s, template in zip(subjects, made, strict=True) if template}
    if len(templates) < 2:
        raise InputError("Fewer than two of the people have usable signal to enrol.")
    return make_gallery(model, templates)


def score_all(
    model: Model, gallery: Gallery, subjects: Sequence[Subject], chunk_s: float, runner: Runner
) -> Table:
    """Return every test chunk against everybody in the gallery."""
    job = partial(_scores, model, gallery, chunk_s)
    rows, places = zip(*chain(*runner.map(job, _batches(subjects), "testing", 0.1)), strict=True)
    names = tuple(subject.name for subject in subjects)
    scores = np.full((sum(map(len, rows)), len(names)), -np.inf)
    scores[:, [names.index(name) for name in gallery.names]] = np.concatenate(rows)
    truth = np.repeat(np.arange(len(names)), list(map(len, rows)))
    bounded = scores.copy()
    scored = np.isfinite(scores)
    bounded[scored] = model.calibration.bounded(scores[scored])
    return Table(names, truth, scores, tuple(chain(*places)), bounded)


def try_logins(
    model: Model,
    gallery: Gallery,
    subjects: Sequence[Subject],
    fmr: float,
    chunk_s: float,
    runner: Runner,
) -> list[LoginTrial]:
    """Try each minute of the test signal as a whole login of every kind."""
    if len(gallery.names) <= model.calibration.least_people:
        raise InputError(
            f"Whole logins under this model need {model.calibration.least_people + 1} people in "
            f"each fold, so that one can be an outsider. There are {len(gallery.names)}."
        )
    job = partial(_logins, model, gallery, fmr, chunk_s)
    return list(chain(*runner.map(job, _batches(subjects), "logging in", 0.5)))


def _batches(subjects: Sequence[Subject]) -> list[Sequence[Subject]]:
    return [subjects[start : start + 5] for start in range(0, len(subjects), 5)]


def _templates(model: Model, chunk_s: float, subjects: Sequence[Subject]) -> list[Arrays]:
    enrolments = (subject.enrolment_chunks(model, chunk_s) for subject in subjects)
    return [make_template(model, sittings) if sittings else {} for sittings in enrolments]


def _scores(
    model: Model, gallery: Gallery, chunk_s: float, subjects: Sequence[Subject]
) -> list[tuple[Array, list[Place]]]:
    refusal = np.full(len(gallery.names), -np.inf)
    found = []
    for subject in subjects:
        chunks = subject.test_chunks(model, chunk_s)
        rows = [
            score_chunks(model, gallery, [chunk]).llr if model.headset.usable([chunk]) else refusal
            for _, chunk in chunks
        ]
        places = [Place(sitting, chunk.start_s) for sitting, chunk in chunks]
        found.append((np.reshape(rows, (-1, len(refusal))), places))
    return found


def _logins(
    model: Model, gallery: Gallery, fmr: float, chunk_s: float, subjects: Sequence[Subject]
) -> list[LoginTrial]:
    """Try whole logins.

    A named login faces a store of one person, unless the model learns from the store.
    """

    def attempt(people: Sequence[int], claim: str | None, chunks: Sequence[Chunk]) -> str | None:
        decider = Decider(model, regrouped(model, gallery, np.array(people)), fmr, chunk_s, claim)
        return simulation.log_in(decider, chunks)

    trials = []
    size = Window(model, chunk_s).size
    everybody = range(len(gallery.names))
    is_alone = model.calibration.least_people == 1
    for subject in subjects:
        name = subject.name
        tests = subject.test_chunks(model, chunk_s)
        others = [at for at in everybody if gallery.names[at] != name]
        own = [at for at in everybody if at not in others]
        rng = np.random.default_rng(own)
        for start in range(0, max(len(tests) - size // 2, bool(tests)), size):
            minute = [chunk for _, chunk in tests[start : start + size]]
            trial = partial(LoginTrial, name, tests[start][0], round(minute[0].start_s, 3))
            admitted = attempt(own if is_alone else everybody, name, minute) if own else None
            trials.append(trial("genuine", name, admitted))
            trials.append(trial("unnamed", None, attempt(everybody, None, minute)))
            trials.append(trial("stranger", None, attempt(others, None, minute)))
            for other in rng.permutation(others)[:_MOST_CLAIMS]:
                claim = gallery.names[other]
                admitted = attempt([other] if is_alone else others, claim, minute)
                trials.append(trial("impostor", claim, admitted))
    return trials
