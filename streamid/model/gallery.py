"""Make templates from sittings, and gather them into galleries."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from streamid.dsp.chunks import Chunk
from streamid.dsp.health import Health
from streamid.dsp.stats import mean_known
from streamid.io import archive
from streamid.model import cohort
from streamid.model.bundle import Model
from streamid.model.trial import Enrolments
from streamid.recording import Array, Arrays
from streamid.scorers.base import SHARED, ChunkStats

REPORTED_PEOPLE = 50  # in a chunk's scores
_FACTS = ("electrodes", "sittings", "spectra_db", "oddness")


@dataclass(frozen=True, eq=False)
class Gallery:
    """A gallery holds everybody's templates, ready to score.

    `parts` has one entry for each scorer.
    """

    names: tuple[str, ...]
    enrolments: Enrolments
    parts: tuple[Arrays, ...]

    def only(self, people: Array) -> "Gallery":
        """Return these people, who score as before if the whole cohort is among them."""
        parts = tuple(_rows(part, people) for part in self.parts)
        names = tuple(self.names[at] for at in people.tolist())
        return Gallery(names, self.enrolments.only(people), parts)

    def with_cohort(self, people: Array) -> "Gallery":
        """Return these people first, and then the rest of the cohort."""
        rest = self.enrolments.in_cohort.copy()
        rest[people] = False
        return self.only(np.append(people, np.flatnonzero(rest)))


def make_template(model: Model, sittings: Sequence[Sequence[Chunk]]) -> Arrays:
    """Make one person's template from each sitting's usable chunks."""
    masks = [steady_electrodes(model, chunks) for chunks in sittings]
    parts = {
        str(index): scorer.template(
            [chunk_stats(chunks, index, mask) for chunks, mask in zip(sittings, masks, strict=True)]
        )
        for index, scorer in enumerate(model.scorers)
    }
    healths = list(map(total_health, sittings))
    spectra = np.stack([health.working_spectra_db() for health in healths])
    return archive.nested(parts) | {
        "electrodes": np.any(masks, axis=0),
        "sittings": np.array(len(sittings)),
        "spectra_db": mean_known(spectra.reshape(len(healths), -1)).reshape(spectra.shape[1:]),
        "oddness": model.calibration.oddness(healths),
    }


def make_gallery(
    model: Model, templates: Mapping[str, Arrays], members: Sequence[str] | None = None
) -> Gallery:
    """Make a gallery.

    `members` names the cohort, where the templates are only some of a store's.
    """
    parts = tuple(
        scorer.gallery([archive.group(each, str(index)) for each in templates.values()])
        for index, scorer in enumerate(model.scorers)
    )
    facts = {key: np.array([each[key] for each in templates.values()]) for key in _FACTS}
    names = tuple(templates)
    if members:
        in_cohort = np.array([name in members for name in names])
    else:
        in_cohort = cohort.members(len(names), model.settings.calibration.cohort)
    offsets = _cohort_offsets(model, parts, in_cohort)
    return Gallery(names, Enrolments(**facts, in_cohort=in_cohort, cohort_offsets=offsets), parts)


def regrouped(model: Model, gallery: Gallery, people: Array) -> Gallery:
    """Return the gallery of a store that holds only these people."""
    some = gallery.only(people)
    in_cohort = cohort.members(len(people), model.settings.calibration.cohort)
    offsets = _cohort_offsets(model, some.parts, in_cohort)
    enrolments = replace(some.enrolments, in_cohort=in_cohort, cohort_offsets=offsets)
    return replace(some, enrolments=enrolments)


def _cohort_offsets(model: Model, parts: Sequence[Arrays], in_cohort: Array) -> Array:
    members, counted = cohort.others(in_cohort)
    between = scores_between_templates(model, parts, members)
    return model.calibration.enrolment_offsets(between, counted)


def scores_between_templates(model: Model, parts: Sequence[Arrays], members: Array) -> Array:
    """Return the raw scores between templates, shaped (people, members, scorers).

    They are NaN for a scorer that cannot compare templates.
    """
    pairs = zip(model.scorers, parts, strict=True)
    scores = [scorer.between_templates(part, _rows(part, members)) for scorer, part in pairs]
    return np.stack(scores, axis=2)


def _rows(part: Arrays, people: Array) -> Arrays:
    return {key: a if key.startswith(SHARED) else a[people] for key, a in part.items()}


def total_health(chunks: Sequence[Chunk]) -> Health:
    """Return the health of these chunks taken together."""
    return reduce(add, (chunk.health for chunk in chunks))


def steady_electrodes(model: Model, chunks: Sequence[Chunk]) -> Array:
    """Return which electrodes (channels,) worked in a fair share of a sitting."""
    shares = np.mean([chunk.health.electrodes for chunk in chunks], axis=0)
    return np.asarray(shares >= model.settings.scorers.steady_share)


def chunk_stats(chunks: Sequence[Chunk], index: int, mask: Array | bool = True) -> list[ChunkStats]:
    """Return the chunks as the scorer at `index` sees them."""
    return [
        ChunkStats(c.stats[index], c.health.electrodes & mask, max(c.health.usable_s, 1.0))
        for c in chunks
    ]
