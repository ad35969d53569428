"""Run `train`, from the paths of the corpora to a saved model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from streamid.corpus import pooling
from streamid.corpus.headsets import headset_for
from streamid.corpus.layout import Corpus, read_corpus
from streamid.corpus.people import Person, gather
from streamid.corpus.read_options import ReadOptions
from streamid.dsp.chunks import Headset
from streamid.dsp.stats import Feature
from streamid.errors import InputError
from streamid.io import archive
from streamid.io.formats import files
from streamid.messages import Event
from streamid.model.bundle import Model
from streamid.model.file import save_model
from streamid.parallel import Runner
from streamid.scorers.recipes import Recipe
from streamid.training import adaptation
from streamid.training.background import UbmTrainer
from streamid.training.comparison import compare_with_shipped
from streamid.training.trainer import LEAST_PEOPLE, Trainer, features_of, too_few_people

_FEW_PEOPLE = 12  # whoever trains on fewer will mostly enrol those very people


@dataclass(frozen=True)
class Plan:
    """A plan says how to train, apart from the corpora and the method."""

    reading: ReadOptions = ReadOptions()  # noqa: RUF009 (frozen)
    select: str | None = None
    pool: tuple[Path, ...] = ()
    pool_reference: str = "three"
    two_level: bool = False
    partitioned: bool = False

    def __post_init__(self) -> None:
        if self.two_level and not self.pool:
            raise InputError("--two-level adapts a pooled background, so it needs --pool.")

    def trainer(self, headset: Headset, runner: Runner) -> Trainer:
        """Return a trainer for this headset that follows the plan."""
        return Trainer(
            headset, runner, UbmTrainer(runner, self.partitioned, self.two_level), self.reading
        )

    def background(
        self,
        corpora: Sequence[Corpus],
        headset: Headset,
        features: Sequence[Feature],
        runner: Runner,
    ) -> list[Person]:
        """Return the people of the corpora and of the pool, each corpus a site of its own."""
        if self.pool and not headset.montage.muse:
            raise InputError(
                "--pool brings caps to the Muse's montage, but this model is for another."
            )
        pooled = ReadOptions(pool_reference=self.pool_reference, asr=self.reading.asr)
        readings = [(corpus, self.reading) for corpus in corpora]
        readings += [(read_corpus(path), pooled) for path in self.pool]
        people = [
            person
            for site, (corpus, reading) in enumerate(readings)
            for person in gather(corpus, headset, features, runner, reading, site=site)
        ]
        _refuse_repeats(people)
        return people


def _refuse_repeats(people: Sequence[Person]) -> None:
    """Refuse a recording that belongs to two people.

    One recording under two names would teach the model that a person is an impostor.
    """
    owners: dict[str, tuple[Person, Path]] = {}
    for person in people:
        for segment in person.segments:
            owner, path = owners.setdefault(segment.digest, (person, segment.path))
            if owner is not person:
                raise InputError(f"{path} and {segment.path} hold the same recording; remove one.")


@dataclass(frozen=True)
class Trained(Event):
    """A model was written. `advice` says whether to use it, where that could be measured."""

    event = "trained"
    path: str
    people: int
    channels: tuple[str, ...]
    pairs: int  # of different people, on which its thresholds were measured
    adapted: bool = False
    eer: float | None = None
    shipped_eer: float | None = None
    advice: tuple[str, ...] = ()


def _corpora(paths: Sequence[Path], out: Path) -> list[Corpus]:
    archive.check_target(out)
    archive.note_suffix(out, "a streamid model", ".model")
    if not paths:
        raise InputError("Training needs at least one corpus.")
    return [read_corpus(path) for path in paths]


def _pooled(plan: Plan, people: Sequence[Person], first_site: int) -> list[str]:
    """Return each pooled corpus, with the electrodes that were taken from its first recording."""
    found = []
    for site, path in enumerate(plan.pool, first_site):
        if own := [person for person in people if person.site == site]:
            header = files.read(own[0].segments[0].path).header
            wiring = pooling.wiring_in_words(header, plan.pool_reference)
            found.append(f"{path.resolve().name}, {len(own)} people: {wiring}")
    return found


def adapt(paths: Sequence[Path], base: Model, plan: Plan, runner: Runner, out: Path) -> Trained:
    """Move `base` towards the people of these corpora, and write it to `out`."""
    corpora = _corpora(paths, out)
    headset = base.headset
    people = plan.background(corpora, headset, base.features, runner)
    people = (trainer := plan.trainer(headset, runner)).prepare(people, [])
    save_model(adaptation.adapt(base, people, trainer), out)
    return Trained(str(out), len(people), headset.montage.labels, base.calibration.pairs, True)


def train(
    paths: Sequence[Path], recipes: Sequence[Recipe], plan: Plan, runner: Runner, out: Path
) -> Trained:
    """Build a model from these corpora, write it to `out`, and say whether to use it."""
    corpora = _corpora(paths, out)
    headset = headset_for(corpora, plan.reading, plan.select)
    features = features_of(recipes, headset)
    trainer = plan.trainer(headset, runner)
    people = trainer.prepare(plan.background(corpora, headset, features, runner), features)
    if (count := sum(not person.pooled for person in people)) < LEAST_PEOPLE:
        raise InputError(too_few_people(count))
    trainer.for_its_own_people = len(people) < _FEW_PEOPLE
    model = trainer.train(recipes, people)
    model.about["corpora"] = [path.resolve().name for path in paths]
    if plan.pool:
        model.about["pooled"] = _pooled(plan, people, len(paths))
    save_model(model, out)
    trained = Trained(str(out), count, headset.montage.labels, model.calibration.pairs)
    if not model.about["calibrated_across_sittings"]:
        advice = (
            "Few people had two sittings, so this model's scores on a later day will be too "
            "confident."
        )
        trained = replace(trained, advice=(advice,))
    if found := compare_with_shipped(model, trainer):
        trained = replace(trained, eer=found.own_eer, shipped_eer=found.shipped_eer)
        trained = replace(trained, advice=(*trained.advice, found.advice))
    return trained
