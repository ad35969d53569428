"""Keep the last minute of signal and its scores, which every running decision needs."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from streamid.dsp.chunks import Chunk
from streamid.live.window import Window
from streamid.messages import ChunkScore
from streamid.model.bundle import Model
from streamid.model.gallery import REPORTED_PEOPLE, Gallery
from streamid.model.scoring import as_gallery, same_wearer, score_chunks, score_shortlist
from streamid.model.trial import Scores
from streamid.recording import Array


class Evidence(ABC):
    """This keeps the `window` of one wearer's chunks.

    A subclass says what follows from their scores.
    """

    def __init__(self, model: Model, gallery: Gallery, chunk_s: float) -> None:
        self._model = model
        self._settings = model.settings.decision
        self._gallery = gallery
        self.window = Window(model, chunk_s)
        self._window_scores: list[Array] = []  # each chunk's own, for everybody
        self._window_template: Gallery | None = None
        self._named: int | None = None  # their place in the gallery

    def update(self, chunk: Chunk, source: str) -> ChunkScore:
        """Take in one more chunk, and say where the decision stands."""
        report = unscored(chunk, source, self.window.problem(chunk))
        if report.problem or chunk.after_break:
            self.forget()
        if report.problem:
            return report

        alone = score_shortlist(self._model, self._gallery, chunk, self._followed())
        if self._wearer_changed(chunk, alone):
            self.forget()
        self.window.add(chunk)
        self._window_scores = [*self._window_scores, alone.llr][-self.window.size :]
        self._window_template = None
        return self._decide(self._with_scores(report, alone), chunk, alone)

    def forget(self) -> None:
        """Drop the evidence: whoever comes next may be somebody else."""
        self.window.clear()
        self._window_scores = []
        self._window_template = None
        self._named = None

    def change_gallery(self, gallery: Gallery) -> None:
        """Go on with the same signal against other templates. A name has to be earned again."""
        self._gallery = gallery
        self._named = None
        self._window_scores = [
            score_shortlist(self._model, gallery, chunk, []).llr for chunk in self.window.chunks
        ]

    def window_template(self) -> Gallery | None:
        """Return a template of the window's chunks, which shows when the wearer has changed.

        It is cached, so calling this while waiting for samples takes the work off the next
        decision. None if the window is empty, or the model cannot score a lone person.
        """
        can_be_alone = self._model.calibration.least_people == 1
        if can_be_alone and self.window.chunks and self._window_template is None:
            self._window_template = as_gallery(self._model, self.window.pooled())
        return self._window_template

    @abstractmethod
    def _wearer_changed(self, chunk: Chunk, alone: Scores) -> bool:
        """Return whether this chunk, with its own scores, is not from the window's wearer."""

    @abstractmethod
    def _decide(self, report: ChunkScore, chunk: Chunk, alone: Scores) -> ChunkScore:
        """Return the report with the decision, now that the chunk has joined the window."""

    def _followed(self) -> list[int]:
        """Return who is scored in full, even in a large gallery."""
        return [] if self._named is None else [self._named]

    def _scores(self, people: Array, chunks: Sequence[Chunk]) -> Scores:
        """Return the scores of these people, for the chunks taken together."""
        gallery = self._gallery.with_cohort(people)
        scores = score_chunks(self._model, gallery, self._model.pooled(chunks))
        return scores.only(np.arange(len(people)))

    def _pooled_scores(
        self, alone: Scores, most: int, claim: int | None = None
    ) -> tuple[Array, Scores]:
        """Return the likeliest people and their scores over the window.

        A claimed person is first.
        """
        candidates = highest(np.mean(self._window_scores, axis=0), most)
        if claim is not None:
            candidates = np.append(claim, candidates[candidates != claim])
        if len(self.window.chunks) == 1:
            return candidates, alone.only(candidates)
        return candidates, self._scores(candidates, self.window.chunks)

    def _is_unlike_window(self, chunk: Chunk) -> bool:
        before = self.window_template()
        return before is not None and same_wearer(self._model, before, [chunk]) < 0

    def _with_scores(self, report: ChunkScore, alone: Scores) -> ChunkScore:
        """Return the report with this chunk's own scores, fused and by scorer."""
        shown = highest(alone.llr, REPORTED_PEOPLE)
        names = [self._gallery.names[at] for at in shown]
        fused = self._model.calibration.bounded(alone.llr[shown]).tolist()
        each = np.nan_to_num(alone.by_scorer[shown], posinf=0, neginf=0).round(3).T.tolist()
        shares = self._model.calibration.shares(alone.conditions[shown[0]])
        return replace(
            report,
            scores=dict(zip(names, fused, strict=True)),
            scorers={
                scorer: dict(zip(names, scores, strict=True))
                for scorer, scores in zip(self._model.scorer_names, each, strict=True)
            },
            shares=dict(zip(self._model.scorer_names, shares.round(2).tolist(), strict=False)),
        )


def unscored(chunk: Chunk, source: str, problem: str | None) -> ChunkScore:
    """Return the report on a chunk before anybody is scored."""
    return ChunkScore(
        source=source,
        start=round(chunk.start_s, 3),
        end=round(chunk.end_s, 3),
        usable=round(min(1.0, chunk.health.usable_s / chunk.health.seconds), 3),
        scores={},
        outcome="no_signal",
        problem=problem,
    )


def highest(scores: Array, count: int) -> Array:
    """Return the places of the `count` highest scores, highest first. Ties keep their order."""
    lowest_kept = np.sort(scores)[-count:][0]  # a partition is slow among many equal scores
    places = np.flatnonzero(scores >= lowest_kept)
    return places[np.argsort(-scores[places], kind="stable")[:count]]
