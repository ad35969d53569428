"""Find similar recordings by their i-vectors, without labels (Ward and Obeid 2016)."""

import hashlib
import logging
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

import numpy as np

from streamid import limits, resources
from streamid.corpus.headsets import headset_for
from streamid.corpus.layout import Corpus, read_corpus
from streamid.corpus.people import Person, gather
from streamid.dsp.chunks import Headset
from streamid.errors import InputError
from streamid.io import archive
from streamid.io.formats.files import recordings_in
from streamid.model.bundle import TrainedScorer
from streamid.model.file import headset_meta, stored_headset, stored_recipe, stored_settings
from streamid.model.settings import Settings
from streamid.parallel import Runner
from streamid.recording import Array
from streamid.scorers.backends.general import Cosine
from streamid.scorers.base import Layout
from streamid.scorers.methods import method_for, parse
from streamid.training.jobs import Plan
from streamid.training.trainer import Trainer, features_of

log = logging.getLogger(__name__)

FORMAT_VERSION = 3


@dataclass(frozen=True, eq=False)
class Index:
    """An index holds the i-vector of each recording of a corpus.

    `built_from` sums up the files and the settings. The index is stale once that differs.
    """

    headset: Headset
    scorer: TrainedScorer
    paths: tuple[str, ...]
    digests: tuple[str, ...]
    vectors: Array  # (recordings, size) of unit length
    built_from: str

    @classmethod
    def build(cls, files: list[Path], plan: Plan, runner: Runner) -> Self:
        """Train an i-vector extractor on the files, and embed each of them."""
        corpus, (recipe,) = _each_alone(files), parse("ivector-psd")
        headset = headset_for([corpus], plan.reading, plan.select)
        features = features_of([recipe], headset)
        trainer = plan.trainer(headset, runner)
        items = trainer.prepare(gather(corpus, headset, features, runner, plan.reading), features)
        (scorer,) = trainer.uncalibrated([recipe], items).parts
        paths = tuple(i.name for i in items)
        digests = tuple(i.segments[0].digest for i in items)
        vectors = _directions(trainer, scorer, items)
        return cls(headset, scorer, paths, digests, vectors, _summary(files, plan))

    def query(self, path: Path, plan: Plan, runner: Runner) -> tuple[Array, Array]:
        """Return the other recordings from the most similar down, and every recording's cosine."""
        features = features_of([self.scorer.recipe], self.headset)
        (item,) = gather(_each_alone([path]), self.headset, features, runner, plan.reading)
        if not item.is_usable:
            raise InputError(f"{path} has no usable signal to compare.")
        (vector,) = _directions(plan.trainer(self.headset, runner), self.scorer, [item])
        order = np.argsort(-(cosines := self.vectors @ vector))
        return order[np.array(self.digests)[order] != item.segments[0].digest], cosines

    def save(self, path: Path) -> None:
        """Write the index to a file."""
        meta = {
            "headset": headset_meta(self.headset),
            "settings": asdict(Settings(signal=self.headset.settings)),
            "recipe": asdict(self.scorer.recipe),
            "paths": self.paths,
            "digests": self.digests,
            "built_from": self.built_from,
        }
        arrays = archive.nested({"front": self.scorer.extractor, "back": self.scorer.backend})
        arrays["vectors"] = self.vectors
        archive.write(path, archive.packed("index", FORMAT_VERSION, meta, arrays))

    @classmethod
    def load(cls, path: Path) -> Self:
        """Read an index of any released format."""
        with archive.opened(path, "index", FORMAT_VERSION, limits.MAX_MODEL_BYTES) as contents:
            meta, arrays = contents
            paths = tuple(meta["paths"])
            digests = tuple(meta["digests"])
            if not len(paths) == len(digests) == len(arrays["vectors"]):
                raise ValueError("its lists differ in length")
            extractor = archive.group(arrays, "front")
            backend = archive.group(arrays, "back")
            scorer = TrainedScorer(stored_recipe(meta["recipe"]), extractor, backend)
            headset = stored_headset(meta["headset"], stored_settings(meta).signal)
            return cls(headset, scorer, paths, digests, arrays["vectors"], meta["built_from"])


def index_for(corpus: Path, saved: Path | None, plan: Plan, runner: Runner) -> Index:
    """Return the saved index if it is current; otherwise a new one, which is saved."""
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


def _directions(trainer: Trainer, scorer: TrainedScorer, items: list[Person]) -> Array:
    backend = Cosine.from_arrays(scorer.backend, Layout.equal(scorer.recipe.rank))
    method = method_for(scorer.recipe, trainer.headset.montage)
    found = trainer.embeddings(method, scorer.extractor, items)
    return np.stack([backend.template(sittings)["direction"] for sittings in found])


def _summary(files: list[Path], plan: Plan) -> str:
    stats = [
        (str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.exists()
    ]
    text = ascii((stats, plan.select, plan.reading))
    text = text.replace("ReadOptions(", "Reading(")  # its name when the first indexes were stored
    return hashlib.sha256(text.encode()).hexdigest()
