"""From chunks to a running decision."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from streamid.dsp.chunks import Chunk, regroup
from streamid.live.odds import odds_in_words
from streamid.messages import ChunkScore, Outcome
from streamid.model.bundle import Model
from streamid.model.gallery import (
    REPORTED_PEOPLE,
    Gallery,
    make_gallery,
    make_template,
    total_health,
)
from streamid.model.rates import ATTEMPT_S, measurable, share_of_minute
from streamid.model.scoring import SURELY_NOT, evidence_needed, score_chunks, score_shortlist
from streamid.model.trial import Scores
from streamid.recording import Array
from streamid.scorers.base import REFERENCE_S

_LEADERS = 10
_FAR_DB = 8.0  # 2.5 times; apps' units differ by more, and one person's sittings by less
_SURE_AFTER_S = 30.0  # two default chunks, so that one bad chunk rejects nobody


class Decider:
    """Decides who wears the headset; with a `claim`, whether that person does.

    The last minute's chunks are pooled and scored as one longer recording. Their scores are never
    added: chunks of one sitting share its errors. A `continuous` decider expects the headset to
    change heads, and starts afresh when it does.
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
        self._model, self._gallery = model, gallery
        self._chunk_s, self._continuous = chunk_s, continuous
        self._claim = None if claim is None else gallery.names.index(claim)
        # Without a name, everybody enrolled is one more chance for an impostor.
        self._chances = len(gallery.names) if claim is None else 1
        self._rate = fmr / self._chances
        self.extrapolated = not measurable(self._rate, model.calibration.pairs)
        self.window: list[Chunk] = []
        self._window_scores: list[Array] = []
        self._tried_s = 0.0
        self._held: int | None = None
        self._matched_weakly = False
        self._wearer: Gallery | None = None

    def forget(self) -> None:
        """Drop the evidence: whoever comes next may be somebody else."""
        self.window, self._window_scores, self._held, self._matched_weakly = [], [], None, False
        self._wearer = None
        if self._continuous:
            self._tried_s = 0.0

    def recent_wearer(self) -> Gallery | None:
        """Whoever gave the window. Call it between chunks, and the next decision comes sooner."""
        if self.window and self._wearer is None:
            template = make_template(self._model, [regroup(self.window, REFERENCE_S)])
            self._wearer = make_gallery(self._model, {"": template})
        return self._wearer

    def update(self, chunk: Chunk, source: str) -> ChunkScore:
        report = ChunkScore(
            source=source,
            start=round(chunk.start_s, 3),
            end=round(chunk.end_s, 3),
            usable=round(min(1.0, chunk.health.usable_s / chunk.health.seconds), 3),
            scores={},
            outcome="no_signal",
            problem=chunk.health.fault(self._model.headset.limits),
        )
        if report.problem or chunk.after_break:
            self.forget()
        if report.problem:
            return report
        always = [at for at in (self._claim, self._held) if at is not None]
        alone = score_shortlist(self._model, self._gallery, chunk, always)
        if self._continuous and self._changed_heads(chunk, alone):
            self.forget()
        self._remember(chunk, alone.llr)
        leader, evidence, threshold = self._weigh(alone)

        outcome: Outcome = "undecided"
        if evidence >= threshold or leader == self._held:
            outcome, self._held = "accept", leader
        else:
            self._held = None
            heard_enough = sum(each.seconds for each in self.window) >= _SURE_AFTER_S
            # A login's rejection is final, so it waits until it is sure.
            if evidence < 0 if self._continuous else heard_enough and evidence < SURELY_NOT:
                outcome = "reject"
        names = self._gallery.names
        best = _highest(alone.llr, REPORTED_PEOPLE)
        held = outcome == "accept" and evidence < threshold
        return replace(
            report,
            scores={names[at]: float(alone.llr[at]) for at in best},
            outcome=outcome,
            identity=names[leader] if outcome == "accept" else None,
            leader=names[leader],
            evidence=round(evidence, 3),
            threshold=round(threshold, 3),
            extrapolated=self.extrapolated,
            odds=odds_in_words(names[leader], evidence, evidence if held else threshold),
        )

    def matches(self, name: str, chunks: Sequence[Chunk], fmr: float) -> bool:
        """Whether these usable chunks alone would pass for this person, at this rate."""
        gallery = self._gallery.with_cohort(np.array([self._gallery.names.index(name)]))
        scores = score_chunks(self._model, gallery, regroup(chunks, REFERENCE_S))
        return bool(scores.llr[0] >= evidence_needed(self._model, scores, fmr, self._chunk_s)[0])

    def other_gain(self) -> float | None:
        """How many times larger the window's signal is than the enrolment's (without a claim, than
        the nearest one), if every electrode differs that way by more than people do."""
        levels = self._gallery.enrolments.spectra_db.mean(axis=2)
        levels = levels if self._claim is None else levels[[self._claim]]
        differences = total_health(self.window).working_spectra_db().mean(axis=1) - levels
        louder, quieter = np.fmin.reduce(differences, 1), np.fmax.reduce(differences, 1)
        if not ((louder > _FAR_DB) | (quieter < -_FAR_DB)).all():
            return None
        return float(10 ** (min(np.nanmean(differences, axis=1), key=abs) / 20))

    def would_accept(self, fmr: float) -> bool:
        """Whether the accepted person's evidence also meets this stricter rate."""
        if self._held is None:
            return False
        return self.matches(self._gallery.names[self._held], self.window, fmr / self._chances)

    def _pooled(self, people: Array) -> Scores:
        gallery, chunks = self._gallery.with_cohort(people), regroup(self.window, REFERENCE_S)
        return score_chunks(self._model, gallery, chunks).only(np.arange(len(people)))

    def _remember(self, chunk: Chunk, llr: Array) -> None:
        if self._held is None:
            self._tried_s += chunk.seconds
        kept = max(1, int(ATTEMPT_S / self._chunk_s + 0.01))
        self.window, self._wearer = [*self.window, chunk][-kept:], None
        self._window_scores = [*self._window_scores, llr][-kept:]

    def _weigh(self, alone: Scores) -> tuple[int, float, float]:
        """The leading person, their evidence over the window, and what it has to reach."""
        people = _highest(np.mean(self._window_scores, axis=0), _LEADERS)
        if self._claim is not None:
            people = np.array([self._claim])
        pooled = self._pooled(people) if len(self.window) > 1 else alone.only(people)
        rate = self._rate * share_of_minute(self._tried_s)
        thresholds = evidence_needed(self._model, pooled, rate, self._chunk_s)
        first = int(np.argmax(pooled.llr))
        return int(people[first]), float(pooled.llr[first]), float(thresholds[first])

    def _changed_heads(self, chunk: Chunk, alone: Scores) -> bool:
        """Whether the chunk is unlike the window, or the second weak match in a row."""
        if (before := self.recent_wearer()) is None:
            return False
        if (held := self._held) is not None:
            needed = evidence_needed(self._model, alone, 0.1, self._chunk_s)[held]
            weak = bool(alone.llr[held] < max(needed, alone.llr.max() - 1))
            if weak and self._matched_weakly:
                return True
            self._matched_weakly = weak
        likeness = score_chunks(self._model, before, [chunk])
        return bool(likeness.llr[0] < 0)


def _highest(scores: Array, count: int) -> Array:
    """The places of the `count` highest, highest first; of equal ones, the earlier."""
    some = np.flatnonzero(scores >= np.partition(scores, kth := max(0, len(scores) - count))[kth])
    return some[np.argsort(-scores[some], kind="stable")[:count]]
