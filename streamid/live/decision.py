"""From chunks to a running decision."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamid.dsp.chunks import Chunk
from streamid.live.odds import odds_in_words
from streamid.live.window import Window
from streamid.messages import ChunkScore, Outcome
from streamid.model.bundle import Model
from streamid.model.gallery import REPORTED_PEOPLE, Gallery
from streamid.model.rates import measurable, share_of_minute
from streamid.model.scoring import (
    as_gallery,
    evidence_needed,
    same_wearer,
    score_chunks,
    score_shortlist,
)
from streamid.model.trial import Scores
from streamid.recording import Array


class Lead(NamedTuple):
    """Who leads over the window."""

    person: int  # their place in the gallery
    evidence: float  # a log-likelihood ratio
    threshold: float  # what it has to reach
    standings: dict[int, float]  # the evidence of the likeliest people, by place, highest first


class Decider:
    """Decides who wears the headset; with a `claim`, whether that person does.

    A `continuous` decider expects the headset to change heads, and starts afresh when it does.
    """

    def __init__(
        self,
        model: Model,
        gallery: Gallery,
        fmr: float,
        chunk_s: float,
        claim: str | None = None,
        *,
        continuous: bool = False,
    ) -> None:
        self._model, self._settings = model, model.settings.decision
        self._chunk_s, self._continuous, self._fmr = chunk_s, continuous, fmr
        self._face(gallery, claim)
        self.window = Window(model, chunk_s)
        self._window_scores: list[Array] = []  # each chunk's own, for everybody
        self._window_template: Gallery | None = None
        self._tried_s = 0.0  # signal that was scored while nobody was named
        self._named: int | None = None
        self._last_match_was_weak = False

    def _face(self, gallery: Gallery, claim: str | None) -> None:
        calibration = self._model.calibration
        self._gallery = gallery
        self._claim = None if claim is None else gallery.names.index(claim)
        # Without a name, everybody enrolled is one more chance for an impostor.
        self._chances = len(gallery.names) if claim is None else 1
        self._unnamed = calibration.unnamed if self._chances > 1 else None
        measured = min(self._chances, self._unnamed.most_people) if self._unnamed else 1
        self.extrapolated = not measurable(self._fmr * measured / self._chances, calibration.pairs)

    def change_gallery(self, gallery: Gallery) -> None:
        """Go on with the same signal against other templates. A name has to be earned again."""
        self._face(gallery, None if self._claim is None else self._gallery.names[self._claim])
        self._named = None
        self._window_scores = [
            score_shortlist(self._model, gallery, chunk, []).llr for chunk in self.window.chunks
        ]

    def update(self, chunk: Chunk, source: str) -> ChunkScore:
        """Take in one more chunk, and say where the decision stands."""
        report = unscored(chunk, source, self.window.problem(chunk))
        if report.problem or chunk.after_break:
            self.forget()
        if report.problem:
            return report

        always = [person for person in (self._claim, self._named) if person is not None]
        alone = score_shortlist(self._model, self._gallery, chunk, always)
        if self._continuous and self._wearer_changed(chunk, alone):
            self.forget()
        self._remember(chunk, alone)

        lead = self._lead(alone)
        outcome = self._outcome(lead)
        self._named = lead.person if outcome == "accept" else None
        return self._report(report, alone, lead, outcome)

    def forget(self) -> None:
        """Drop the evidence: whoever comes next may be somebody else."""
        self.window.clear()
        self._window_scores = []
        self._window_template = None
        self._named = None
        self._last_match_was_weak = False
        if self._continuous:
            self._tried_s = 0.0

    def window_template(self) -> Gallery | None:
        """A template of the chunks in the window, used to notice that the wearer has changed.

        It is cached, so calling this while waiting for samples takes the work off the next
        decision. None if the window is empty, or the model cannot score a lone person.
        """
        can_be_alone = self._model.calibration.least_people == 1
        if can_be_alone and self.window.chunks and self._window_template is None:
            self._window_template = as_gallery(self._model, self.window.pooled())
        return self._window_template

    def matches(self, name: str, chunks: Sequence[Chunk], fmr: float) -> bool:
        """Whether these usable chunks alone would pass for this person, at this rate."""
        scores = self._scores(np.array([self._gallery.names.index(name)]), chunks)
        needed = evidence_needed(self._model, scores, fmr, self._chunk_s)
        return bool(scores.llr[0] >= needed[0])

    def would_accept(self, fmr: float) -> bool:
        """Whether the accepted person's evidence also meets this stricter rate."""
        if self._named is None:
            return False
        name = self._gallery.names[self._named]
        return self.matches(name, self.window.chunks, fmr / self._chances)

    def _scores(self, people: Array, chunks: Sequence[Chunk]) -> Scores:
        """Those of these people, for the chunks taken together."""
        gallery = self._gallery.with_cohort(people)
        scores = score_chunks(self._model, gallery, self._model.pooled(chunks))
        return scores.only(np.arange(len(people)))

    def _remember(self, chunk: Chunk, alone: Scores) -> None:
        if self._named is None:
            self._tried_s += chunk.seconds
        self.window.add(chunk)
        self._window_scores = [*self._window_scores, alone.llr][-self.window.size :]
        self._window_template = None

    def _lead(self, alone: Scores) -> Lead:
        """The claimed person, or else whoever has the most evidence over the window."""
        candidates, scores = self._pooled_scores(alone, self._settings.leaders)
        best = int(np.argmax(scores.llr)) if self._claim is None else 0
        order = highest(scores.llr, len(candidates))
        standings = dict(zip(candidates[order].tolist(), scores.llr[order].tolist(), strict=True))
        threshold = self._threshold(scores, best)
        return Lead(int(candidates[best]), float(scores.llr[best]), threshold, standings)

    def _pooled_scores(self, alone: Scores, most: int) -> tuple[Array, Scores]:
        """The likeliest people, after any who is claimed, and their scores over the window."""
        candidates = highest(np.mean(self._window_scores, axis=0), most)
        if self._claim is not None:
            candidates = np.append(self._claim, candidates[candidates != self._claim])
        if len(self.window.chunks) == 1:
            return candidates, alone.only(candidates)
        return candidates, self._scores(candidates, self.window.chunks)

    def _threshold(self, scores: Scores, best: int) -> float:
        """What the leader has to reach. It is never less without a name than with one."""
        rate = self._fmr * share_of_minute(self._tried_s, self._settings)
        if self._unnamed is None:
            return float(
                evidence_needed(self._model, scores, rate / self._chances, self._chunk_s)[best]
            )
        pace = int(self._chunk_s >= self._model.settings.calibration.slow_chunk_s)
        needed = (
            self._unnamed.threshold(scores.llr, self._chances, rate, pace) + scores.margins[best]
        )
        return float(max(needed, evidence_needed(self._model, scores, rate, self._chunk_s)[best]))

    def _outcome(self, lead: Lead) -> Outcome:
        """Somebody who was named stays so for as long as they lead."""
        if lead.person == self._named:
            return "accept"
        if lead.evidence >= lead.threshold:
            return "accept" if self.window.shows_a_head() else "undecided"
        if self._continuous:
            return "reject" if lead.evidence < 0 else "undecided"
        # A login's rejection is final, so it waits until it is sure.
        heard_enough = self.window.seconds >= self._settings.sure_after_s
        if heard_enough and lead.evidence < self._settings.surely_not:
            return "reject"
        return "undecided"

    def _wearer_changed(self, chunk: Chunk, alone: Scores) -> bool:
        """Whether the chunk is unlike the window, or the second weak match in a row."""
        if self._named is not None:
            weak = self._is_weak(self._named, alone)
            if weak and self._last_match_was_weak:
                return True
            self._last_match_was_weak = weak
        return self._is_unlike_window(chunk)

    def _is_unlike_window(self, chunk: Chunk) -> bool:
        before = self.window_template()
        return before is not None and same_wearer(self._model, before, [chunk]) < 0

    def _is_weak(self, person: int, alone: Scores) -> bool:
        """Whether a chunk fails even a lax test for this person, or suits another far better."""
        lax = evidence_needed(self._model, alone, self._settings.weak_fmr, self._chunk_s)[person]
        near_the_best = alone.llr.max() - self._settings.weak_lag
        return bool(alone.llr[person] < max(lax, near_the_best))

    def _report(
        self, report: ChunkScore, alone: Scores, lead: Lead, outcome: Outcome
    ) -> ChunkScore:
        leader, accepted = self._gallery.names[lead.person], outcome == "accept"
        figures = np.array([lead.evidence, lead.threshold, *lead.standings.values()])
        evidence, threshold, *standings = self._model.calibration.bounded(figures).tolist()
        is_held_back = not accepted and evidence >= threshold
        enough = min(evidence, threshold) if accepted else threshold
        return replace(
            self._with_scores(report, alone),
            outcome=outcome,
            identity=leader if accepted else None,
            leader=leader,
            evidence=round(evidence, 3),
            threshold=round(threshold, 3),
            extrapolated=self.extrapolated,
            odds=None if is_held_back else odds_in_words(leader, evidence, enough),
            standings={
                self._gallery.names[person]: round(standing, 3)
                for person, standing in zip(lead.standings, standings, strict=True)
            },
        )

    def _with_scores(self, report: ChunkScore, alone: Scores) -> ChunkScore:
        """The report with this chunk's own scores, fused and by scorer."""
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
    """The report on a chunk before anybody is scored."""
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
    """The places of the `count` highest scores, highest first; of equal ones, the earlier."""
    below = max(0, len(scores) - count)
    lowest_kept = np.partition(scores, below)[below]
    places = np.flatnonzero(scores >= lowest_kept)
    return places[np.argsort(-scores[places], kind="stable")[:count]]
