"""Decide who is enrolled and tested, and under which models, for every method of a sweep."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

from streamid import limits
from streamid.corpus.headsets import headset_for
from streamid.corpus.layout import Corpus, earlier_and_last, read_corpus
from streamid.corpus.people import PIECE_S, Person, gather
from streamid.dsp.chunks import Headset
from streamid.dsp.stats import Feature
from streamid.errors import InputError
from streamid.evaluation import scoring
from streamid.evaluation.logins import LoginTrial, login_rates
from streamid.evaluation.metrics import Table, pooled
from streamid.evaluation.results import Evaluation, Setup, provenance
from streamid.evaluation.scoring import Subject
from streamid.model.bundle import Model
from streamid.parallel import Runner
from streamid.scorers.in_words import in_words
from streamid.scorers.methods import check_settings, parse, reads
from streamid.scorers.recipes import Recipe
from streamid.training.jobs import Plan
from streamid.training.trainer import features_of

_CURVE_S = (5.0, 10.0, 15.0, 30.0, 60.0)
Variants = Mapping[str, Sequence[Recipe]]
OTHER_HEADSETS = "other-headsets"
"""The method that a headset gets if no shipped model reads it. It has no recipe to train."""


def sweep(
    methods: Sequence[str], swept: Mapping[str, Sequence[object]] = {}
) -> dict[str, tuple[Recipe, ...]]:
    """Return every method under every combination of the swept settings that it reads.

    The result is keyed by label.
    """
    variants: dict[str, tuple[Recipe, ...]] = {}
    trained = [method for method in methods if method != OTHER_HEADSETS]
    if not trained and any(swept.values()):
        raise InputError(f"--method {OTHER_HEADSETS} trains nothing, so it takes no settings.")
    for values in product(*(each or [None] for each in swept.values())):
        check_settings(trained, dict(zip(swept, values, strict=True)))
    for method, values in product(methods, product(*(each or [None] for each in swept.values()))):
        if method == OTHER_HEADSETS:
            variants[method] = ()
            continue
        given = {name: v for name, v in zip(swept, values, strict=True) if v is not None}
        settings = {name: value for name, value in given.items() if reads(method, name, given)}
        label = " ".join([method, *(f"{name}={value}" for name, value in settings.items())])
        variants[label] = parse(method, settings)
    return variants


@dataclass(frozen=True)
class Design:
    """A design says who is tested, and who trains the model.

    With `folds`, people are dealt alternately, and the other folds join the background.
    """

    corpus: Path
    background: tuple[Path, ...] = ()
    folds: int | None = None
    split: str = "sittings"
    chunks_s: tuple[float, ...] = (15.0,)
    enrol_on: str | None = None
    test_on: str | None = None
    by_recording: bool = False
    fmr: float | None = None  # also try whole logins, at this rate
    curve: bool = False  # also measure other chunk lengths

    def __post_init__(self) -> None:
        if self.split not in ("sittings", "classical", "epochs"):
            raise InputError(f"--split is sittings, classical or epochs, not {self.split}.")
        if self.folds is not None and self.folds < 2:
            raise InputError("--folds must be 2 or more.")
        if not all(limits.MIN_CHUNK_S <= s <= limits.MAX_CHUNK_S for s in self.chunks_s):
            raise InputError(f"--chunk is from {limits.MIN_CHUNK_S:g} to {limits.MAX_CHUNK_S:g} s.")
        if self.by_recording and self.split == "sittings":
            raise InputError("--by-recording needs --split classical or --split epochs.")
        if (self.enrol_on or self.test_on) and self.split != "sittings":
            raise InputError("--enrol-on and --test-on choose the split, so leave out --split.")

    def read(self) -> Corpus:
        """Return the corpus; with `by_recording`, each recording as a person of its own."""
        corpus = read_corpus(self.corpus)
        if not self.by_recording:
            return corpus
        return {
            f"{person}/{sitting}/{file.name}": {sitting: [file]}
            for person, sittings in corpus.items()
            for sitting, files in sittings.items()
            for file in files
        }


class Experiment:
    """An experiment tests a given `model`, or else trains and tests each variant of a sweep."""

    def __init__(self, design: Design, plan: Plan, runner: Runner, model: Model | None = None):
        self._design = design
        self._plan = plan
        self._runner = runner
        self._model = model
        self._corpus = design.read()
        self.folds: list[tuple[Model, list[Subject]]] = []  # behind the latest result
        self._backgrounds = [read_corpus(path) for path in design.background]

    def run(self, variants: Variants) -> Iterator[Evaluation]:
        """Yield the evaluation of each variant at each chunk length, as it is ready."""
        if self._model:
            headset = self._model.headset
            features = list(self._model.features)
        else:
            corpora = self._backgrounds or [self._corpus]
            headset = headset_for(corpora, self._plan.reading, self._plan.select)
            features = features_of([r for recipes in variants.values() for r in recipes], headset)
        lengths_s = map(_piece_s, self._design.chunks_s)
        gathered = {piece_s: self._subjects(headset, features, piece_s) for piece_s in lengths_s}
        subjects, split = next(iter(gathered.values()))
        folds = self._deal([subject.name for subject in subjects])

        trainer = self._plan.trainer(headset, self._runner)
        backgrounds = []
        if self._model:
            known = self._model.about.get("recordings", ())
            _refuse_overlap(subjects, known, "the model's training")
        else:
            for people in self._background_per_fold(headset, features, subjects, folds):
                backgrounds.append(trainer.prepare(people, features))

        for label in self._runner.each(list(variants)):
            with self._runner.part((0.3 if self._design.fmr else 0.8) * bool(backgrounds)):
                each = self._runner.each(backgrounds)
                trained = [trainer.train(variants[label], background) for background in each]
            models = [self._model] * len(folds) if self._model else trained
            for chunk_s in self._design.chunks_s:
                subjects = gathered[_piece_s(chunk_s)][0]
                groups = [[s for s in subjects if s.name in fold] for fold in folds]
                self.folds = list(zip(models, groups, strict=True))
                yield self._measure(label, split, chunk_s, self.folds)

    def _background_per_fold(
        self,
        headset: Headset,
        features: Sequence[Feature],
        subjects: Sequence[Subject],
        folds: Sequence[set[str]],
    ) -> Iterator[list[Person]]:
        given = self._plan.background(self._backgrounds, headset, features, self._runner)
        _refuse_overlap(subjects, [c.digest for p in given for c in p.segments], "the background")
        own = []
        if len(folds) > 1:
            site = len(self._backgrounds) + len(self._plan.pool)
            corpus = read_corpus(self._design.corpus)
            own = gather(corpus, headset, features, self._runner, self._plan.reading, site=site)
        for fold in folds:
            tested = set(map(self._owner, fold))
            yield given + [person for person in own if person.name not in tested]

    def _owner(self, name: str) -> str:
        return name.split("/")[0] if self._design.by_recording else name

    def _deal(self, names: Sequence[str]) -> list[set[str]]:
        """Deal the people into folds.

        Recordings that are classes of their own still stay with their person.
        """
        people = list(dict.fromkeys(map(self._owner, names)))
        count = self._design.folds or 1
        if len(people) < 2 * count and count > 1:
            raise InputError(f"{count} folds need {2 * count} people, and there are {len(people)}.")
        return [{n for n in names if self._owner(n) in people[at::count]} for at in range(count)]

    def _subjects(
        self, headset: Headset, features: Sequence[Feature], piece_s: float
    ) -> tuple[list[Subject], str]:
        design = self._design

        def people(corpus: Corpus, cue: str | None, piece_s: float) -> dict[str, Person]:
            reading = replace(self._plan.reading, cue=cue)
            found = gather(corpus, headset, features, self._runner, reading, piece_s=piece_s)
            return {person.name: person for person in found}

        if design.split == "classical":
            everybody = people(self._corpus, None, piece_s)
            return [Subject(n, p, p, shuffled=True) for n, p in everybody.items()], "classical"

        corpus = self._corpus
        if design.enrol_on or design.test_on:  # a broken file must not decide the split
            corpus = _as_corpus(people(corpus, None, piece_s))
        split, (earlier, last) = "sittings", earlier_and_last(corpus)
        cued = design.enrol_on and design.test_on and design.enrol_on != design.test_on
        if cued and (not last or _cues_are_sittings(corpus, design)):
            split = "cues"
            earlier = corpus
            last = corpus
        if not last:
            raise InputError(
                f"Nobody in {design.corpus} has two sittings, one to enrol and one to test; "
                "--split classical gives an optimistic figure from one."
            )
        enrolled = people(earlier, design.enrol_on, PIECE_S)
        tested = people(last, design.test_on, piece_s)
        subjects = [Subject(name, person, tested.get(name)) for name, person in enrolled.items()]
        if split == "sittings":
            enrolments = [
                segment.digest for person in enrolled.values() for segment in person.segments
            ]
            tests = [Subject(name, person, None) for name, person in tested.items()]
            _refuse_overlap(tests, enrolments, "the enrolment sittings")
        return subjects, split

    def _measure(
        self, label: str, split: str, chunk_s: float, folds: Sequence[tuple[Model, list[Subject]]]
    ) -> Evaluation:
        runner = self._runner
        fmr = self._design.fmr
        enrolled = [(m, scoring.enrol_all(m, s, chunk_s, runner), s) for m, s in folds]

        def tables(seconds: float) -> list[Table]:
            scored = (scoring.score_all(*fold, seconds, runner) for fold in enrolled)
            return [table for table in scored if len(table.truth)]

        if not (main := tables(chunk_s)):
            raise InputError(f"No test recording is as long as one chunk of {chunk_s:g} s.")
        curve = {}
        if self._design.curve and split != "classical" and _piece_s(chunk_s) == PIECE_S:
            for seconds in set(_CURVE_S) - {chunk_s}:
                # A length that some people's tests do not reach would be scored without them.
                if _tested(found := tables(seconds)) == _tested(main):
                    curve[seconds] = pooled(found).metrics()["rank1"]
        logins = {}
        trials = list[LoginTrial]()
        if fmr and split != "classical":
            for number, fold in enumerate(enrolled, 1):
                tried = scoring.try_logins(*fold, fmr, chunk_s, runner)
                trials += [trial._replace(fold=number) for trial in tried]
            logins = login_rates(trials, fmr, min(m.calibration.pairs for m, _ in folds))
        models = [m for m, _ in folds]
        subjects = [s for _, group in folds for s in group]
        people = filter(None, (side for s in subjects for side in (s.enrolment, s.test)))
        days = _different_days(subjects) if split == "sittings" else False
        channels = models[0].headset.montage.labels
        scorers = tuple(in_words(part.recipe) for part in models[0].parts) or models[0].scorer_names
        setup = Setup(label, split, chunk_s, channels, days, provenance(people, models), scorers)
        return Evaluation.of(pooled(main), setup, logins, curve, trials)


def _different_days(subjects: Sequence[Subject]) -> bool | None:
    """Return whether no test shares a day with its enrolment, or None if the files do not tell."""
    people = [(subject.enrolment, subject.test) for subject in subjects if subject.test]
    sides = [[{segment.day for segment in side.segments} for side in pair] for pair in people]
    if any((enrolled & tested) - {None} for enrolled, tested in sides):
        return False
    return None if any(None in enrolled | tested for enrolled, tested in sides) else True


def _as_corpus(people: Mapping[str, Person]) -> Corpus:
    return {
        name: {
            sitting: [segment.path for segment in segments]
            for sitting, segments in zip(person.sitting_names, person.sittings, strict=True)
        }
        for name, person in people.items()
    }


def _tested(tables: Sequence[Table]) -> set[str]:
    return {name for table in tables for name in table.tested}


def _piece_s(chunk_s: float) -> float:
    return PIECE_S if chunk_s % PIECE_S == 0 else chunk_s


def _cues_are_sittings(corpus: Corpus, design: Design) -> bool:
    """Return whether the cues name whole sittings.

    PhysioNet's runs are read as sittings, and may be named as tasks too.
    """
    cues = {cue.strip().upper() for cue in f"{design.enrol_on},{design.test_on}".split(",")}
    return any(cues & sittings.keys() for sittings in corpus.values())


def _refuse_overlap(subjects: Sequence[Subject], digests: Sequence[str], where: str) -> None:
    known = set(digests)
    for subject in subjects:
        for segment in (
            *subject.enrolment.segments,
            *(subject.test.segments if subject.test else ()),
        ):
            if segment.digest in known:
                raise InputError(
                    f"The same recording as {segment.path} is in {where}, which would make the "
                    "result look too good. Keep the two apart, for instance with --folds 2."
                )
