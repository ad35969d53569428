"""A model: the headset it expects, its scorers and their calibration. It holds nobody's signal."""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from streamid import archive, limits, resources
from streamid.dsp.chunks import Chunk, Headset, cut
from streamid.dsp.frames import Frames
from streamid.dsp.health import electrodes_needed
from streamid.dsp.montage import Montage
from streamid.dsp.quality import QualityLimits
from streamid.dsp.stats import Feature, Stats
from streamid.engine import familiarity
from streamid.engine.calibration import CONDITIONS, RATES, Calibration
from streamid.recording import Array, Arrays, Header, Recording
from streamid.scorers import assembly
from streamid.scorers.base import Evidence, Scorer
from streamid.scorers.embedding import mean_known
from streamid.scorers.recipes import Recipe

FORMAT_VERSION = 1
NO_MATCH = -50.0
"""The score of somebody who has too few electrodes in common with the probe."""

_STEADY_SHARE = 0.3
_TABLES = ("weights", "thresholds", "typical")


class Part(NamedTuple):
    """One scorer's recipe, what it learnt about frames, and its back end."""

    recipe: Recipe
    front: Arrays
    back: Arrays


@dataclass(frozen=True, eq=False)
class Gallery:
    """Everybody's templates, ready to score."""

    names: tuple[str, ...]
    electrodes: Array  # (people, channels)
    margins: Array  # (people,) the extra evidence that an unfamiliar enrolment needs
    parts: tuple[Arrays, ...]

    def only(self, people: Array) -> "Gallery":
        parts = tuple({key: array[people] for key, array in part.items()} for part in self.parts)
        names = tuple(self.names[at] for at in people)
        return Gallery(names, self.electrodes[people], self.margins[people], parts)


class Scores(NamedTuple):
    llr: Array  # (people,)
    conditions: Array  # (people,)
    margins: Array  # (people,)


@dataclass(frozen=True)
class _Accumulating:
    """A feature that hands each batch of frames straight to its scorer."""

    feature: Feature
    scorer: Scorer

    @property
    def context_s(self) -> float:
        return self.feature.context_s

    def __call__(self, frames: Frames) -> Stats:
        return self.scorer.accumulate(self.feature(frames))


@dataclass(frozen=True, eq=False)
class Model:
    """`about` describes the training; its `recordings` are digests, to keep tests apart from it."""

    headset: Headset
    parts: tuple[Part, ...]
    calibration: Calibration
    about: dict[str, Any] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        """Travel to a worker without what is cached."""
        return Model, (self.headset, self.parts, self.calibration)

    @cached_property
    def scorers(self) -> tuple[Scorer, ...]:
        return tuple(assembly.scorer(r, self.headset.montage, f, b) for r, f, b in self.parts)

    @cached_property
    def features(self) -> tuple[Feature, ...]:
        """What each scorer reads, before it accumulates."""
        return tuple(part.recipe.feature(self.headset.montage) for part in self.parts)

    @cached_property
    def accumulators(self) -> tuple[Feature, ...]:
        """What to give a `Chunker` for chunks that this model can score."""
        return tuple(map(_Accumulating, self.features, self.scorers))

    def accumulated(self, chunk: Chunk) -> Chunk:
        """The same from a chunk of `features`, as they are cached."""
        pairs = zip(self.scorers, chunk.stats, strict=True)
        return replace(chunk, stats=tuple(scorer.accumulate(stats) for scorer, stats in pairs))

    def template(self, sittings: Sequence[Sequence[Chunk]]) -> Arrays:
        """One person, from each sitting's usable chunks."""
        masks = [steady_electrodes(chunks) for chunks in sittings]
        parts = {
            str(index): scorer.template(
                [
                    evidence(chunks, index, mask)
                    for chunks, mask in zip(sittings, masks, strict=True)
                ]
            )
            for index, scorer in enumerate(self.scorers)
        }
        electrodes = np.any(masks, axis=0)
        profile = mean_known(np.stack([familiarity.profile(chunks) for chunks in sittings]))
        margin = familiarity.margin(profile, self.calibration.typical, len(electrodes))
        return archive.nested(parts) | {"electrodes": electrodes, "margin": np.array(margin)}

    def gallery(self, templates: Mapping[str, Arrays]) -> Gallery:
        parts = tuple(
            scorer.gallery([archive.group(each, str(index)) for each in templates.values()])
            for index, scorer in enumerate(self.scorers)
        )
        electrodes = np.stack([template["electrodes"] for template in templates.values()])
        margins = np.stack([template["margin"] for template in templates.values()])
        return Gallery(tuple(templates), electrodes, margins, parts)

    def raw_scores(
        self, gallery: Gallery, chunks: Sequence[Chunk], without: Sequence[int] = ()
    ) -> tuple[Array, Array]:
        """Scores (people, scorers), and how many electrodes each comparison lacks."""
        mask = steady_electrodes(chunks)
        mask[list(without)] = False
        raw = [
            scorer.score(gallery.parts[index], evidence(chunks, index, mask))
            for index, scorer in enumerate(self.scorers)
        ]
        return np.column_stack(raw), (~(gallery.electrodes & mask)).sum(axis=1)

    def score(self, gallery: Gallery, chunks: Sequence[Chunk]) -> Scores:
        """Calibrated scores for usable chunks of one sitting, taken together."""
        raw, lacking = self.raw_scores(gallery, chunks)
        conditions = np.minimum(lacking, CONDITIONS - 1)
        llr = self.calibration.fuse(raw, conditions)
        llr = np.where(self.comparable(lacking) & np.isfinite(llr), llr, NO_MATCH)
        return Scores(llr, conditions, gallery.margins)

    def needed(self, scores: Scores, rate: float, chunk_s: float) -> Array:
        """What each score has to reach, at this false-match rate per person and minute."""
        thresholds = self.calibration.threshold(rate, chunk_s)
        return np.asarray(thresholds[scores.conditions] + scores.margins)

    def comparable(self, lacking: Array) -> Array:
        channels = len(self.headset.montage.labels)
        return np.asarray(channels - lacking >= electrodes_needed(channels))

    @cached_property
    def id(self) -> str:
        """Changes whenever templates would."""
        meta, arrays = self._contents()
        digest = hashlib.sha256(json.dumps(meta, sort_keys=True).encode())
        for name in sorted(arrays):
            digest.update(arrays[name].tobytes())
        return digest.hexdigest()[:16]

    def save(self, path: Path) -> None:
        archive.save(path, "model", FORMAT_VERSION, *self._contents())

    def _contents(self) -> tuple[dict[str, Any], Arrays]:
        calibration = self.calibration
        meta = {
            "headset": asdict(self.headset),
            "recipes": [asdict(part.recipe) for part in self.parts],
            "calibration": {"pairs": calibration.pairs, "sites": calibration.sites},
            "about": self.about,
        }
        groups = {"calibration": {name: getattr(calibration, name) for name in _TABLES}}
        for index, part in enumerate(self.parts):
            groups |= {f"front{index}": part.front, f"back{index}": part.back}
        return meta, archive.nested(groups)

    @classmethod
    def load(cls, path: resources.PathLike | None = None) -> Self:
        """The model at `path`, else the one that STREAMID_MODEL names, else the shipped one."""
        chosen = Path(path or os.environ.get("STREAMID_MODEL") or shipped_model())
        with archive.opened(chosen, "model", FORMAT_VERSION, limits.MAX_MODEL_BYTES) as contents:
            meta, arrays = contents
            if not all(np.isfinite(array).all() for array in arrays.values()):
                raise ValueError("it holds numbers that are not finite")
            parts = tuple(
                Part(
                    Recipe(**recipe), *(archive.group(arrays, f"{e}{i}") for e in ("front", "back"))
                )
                for i, recipe in enumerate(meta["recipes"])
            )
            counts: dict[str, Any] = {k: int(meta["calibration"][k]) for k in ("pairs", "sites")}
            tables: dict[str, Any] = archive.group(arrays, "calibration")
            calibration = Calibration(**tables, **counts)
            model = cls(headset_from(meta["headset"]), parts, calibration, dict(meta["about"]))
            model._try_out()
        return model

    def _try_out(self) -> None:
        """Score some noise, so that parts that do not fit fail here and not in a login."""
        calibration, labels = self.calibration, self.headset.montage.labels
        shapes = (CONDITIONS, len(self.parts) + 1), (2, CONDITIONS, len(RATES))
        if (
            calibration.weights.shape,
            calibration.thresholds.shape,
        ) != shapes or calibration.sites < 1:
            raise ValueError("its calibration does not fit its scorers")
        seconds = 1 + 2 * max(feature.context_s for feature in self.features)
        noise = np.random.default_rng(0).normal(0, 10, (round(128 * seconds), len(labels)))
        recording = Recording.regular(Header("noise", 128, labels), noise)
        chunks = cut(recording, Headset(Montage(labels)), self.accumulators, seconds)[:1]
        with np.errstate(divide="raise", invalid="raise"):
            self.score(self.gallery({"": self.template([chunks])}), chunks)


def shipped_model() -> Path:
    return resources.shipped("models") / "muse.model"


def headset_from(saved: Mapping[str, Any]) -> Headset:
    """The inverse of `asdict`."""
    montage = Montage(tuple(map(str, saved["montage"]["labels"])), bool(saved["montage"]["muse"]))
    return Headset(montage, QualityLimits(**{k: float(v) for k, v in saved["limits"].items()}))


def steady_electrodes(chunks: Sequence[Chunk]) -> Array:
    """The electrodes that worked in a fair share of a sitting; the rest only flickered."""
    return np.asarray(np.mean([c.health.electrodes for c in chunks], axis=0) >= _STEADY_SHARE)


def evidence(chunks: Sequence[Chunk], index: int, mask: Array | bool = True) -> list[Evidence]:
    """The chunks as the scorer at `index` sees them."""
    return [
        Evidence(
            chunk.stats[index], chunk.health.electrodes & mask, max(chunk.health.usable_s, 1.0)
        )
        for chunk in chunks
    ]
