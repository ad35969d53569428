"""`similar`: cohort retrieval by i-vector (Ward and Obeid 2016). It uses no labels."""

import hashlib
import logging
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

import numpy as np

from streamid import archive, limits, resources
from streamid.dsp.chunks import Headset
from streamid.engine.model_file import headset_from
from streamid.engine.runner import Runner
from streamid.errors import InputError
from streamid.io.files import recordings_in
from streamid.recording import Array, Arrays
from streamid.scorers.backends import Cosine
from streamid.scorers.embedding import Layout
from streamid.scorers.recipes import METHODS, Recipe
from streamid.training.corpus import Corpus, read_corpus
from streamid.training.fronts import embeddings
from streamid.training.headsets import headset_for
from streamid.training.jobs import Plan
from streamid.training.people import Person, gather
from streamid.training.reading import Reading

log = logging.getLogger(__name__)

FORMAT_VERSION = 2  # its headset can conceal lost packets


@dataclass(frozen=True, eq=False)
class Index:
    """`built_from` sums up the files and the settings; the index is stale once it differs."""

    headset: Headset
    recipe: Recipe
    front: Arrays
    back: Arrays
    paths: tuple[str, ...]
    digests: tuple[str, ...]
    vectors: Array  # (recordings, size) of unit length
    built_from: str

    @classmethod
    def build(cls, files: list[Path], plan: Plan, runner: Runner) -> Self:
        corpus, recipe = _each_alone(files), METHODS["ivector"]
        headset = headset_for([corpus], plan.reading, plan.select)
        features, trainer = [recipe.feature(headset.montage)], plan.trainer(headset, runner)
        items = trainer.prepare(gather(corpus, headset, features, runner, plan.reading), features)
        _, front, back = trainer.uncalibrated([recipe], items).parts[0]
        vectors = np.stack([_direction(recipe, front, back, headset, item) for item in items])
        paths, digests = (tuple(i.name for i in items), tuple(i.clips[0].digest for i in items))
        return cls(headset, recipe, front, back, paths, digests, vectors, _summary(files, plan))

    def query(self, path: Path, reading: Reading, runner: Runner) -> tuple[Array, Array]:
        """The other recordings from the most similar down, and every recording's cosine."""
        features = [self.recipe.feature(self.headset.montage)]
        (item,) = gather(_each_alone([path]), self.headset, features, runner, reading)
        if not item.chunks([], self.headset):
            raise InputError(f"{path} has no usable signal to compare.")
        cosines = self.vectors @ _direction(self.recipe, self.front, self.back, self.headset, item)
        order = np.argsort(-cosines)
        return order[np.array(self.digests)[order] != item.clips[0].digest], cosines

    def save(self, path: Path) -> None:
        meta = {
            "headset": asdict(self.headset),
            "recipe": asdict(self.recipe),
            "paths": self.paths,
            "digests": self.digests,
            "built_from": self.built_from,
        }
        arrays = archive.nested({"front": self.front, "back": self.back})
        archive.save(path, "index", FORMAT_VERSION, meta, arrays | {"vectors": self.vectors})

    @classmethod
    def load(cls, path: Path) -> Self:
        with archive.opened(path, "index", FORMAT_VERSION, limits.MAX_MODEL_BYTES) as (
            meta,
            arrays,
        ):
            if not len(meta["paths"]) == len(meta["digests"]) == len(arrays["vectors"]):
                raise ValueError("its lists differ in length")
            return cls(
                headset_from(meta["headset"]),
                Recipe(**meta["recipe"]),
                archive.group(arrays, "front"),
                archive.group(arrays, "back"),
                tuple(meta["paths"]),
                tuple(meta["digests"]),
                arrays["vectors"],
                meta["built_from"],
            )


def index_for(corpus: Path, saved: Path | None, plan: Plan, runner: Runner) -> Index:
    """The saved index if it is current; otherwise a new one, which is saved."""
    if corpus.is_file():
        people = read_corpus(corpus).values()
        files = [file for sittings in people for files in sittings.values() for file in files]
    else:
        files = recordings_in(corpus)
    files = [file.resolve() for file in files]
    name = hashlib.sha256(bytes(corpus.resolve())).hexdigest()[:24]
    saved = saved or resources.cache("indexes") / f"{name}.index"
    if saved.exists() and (index := Index.load(saved)).built_from == _summary(files, plan):
        return index
    log.warning("Indexing %d recordings into %s.", len(files), saved)
    index = Index.build(files, plan, runner)
    index.save(saved)
    return index


def _each_alone(files: list[Path]) -> Corpus:
    return {str(file): {"1": [file]} for file in files}


def _direction(
    recipe: Recipe, front: Arrays, back: Arrays, headset: Headset, item: Person
) -> Array:
    (sittings,) = embeddings(recipe, front, headset, [item])
    return Cosine(back, Layout.equal(recipe.rank)).template(sittings)["direction"]


def _summary(files: list[Path], plan: Plan) -> str:
    stats = [
        (str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.exists()
    ]
    return hashlib.sha256(ascii((stats, plan.select, plan.reading)).encode()).hexdigest()
