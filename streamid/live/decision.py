"""Turn chunks into a running decision, and put its odds into words."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamid.dsp.chunks import Chunk
from streamid.live.evidence import Evidence, highest
from streamid.messages import ChunkScore, Outcome
from streamid.model.bundle import Model
from streamid.model.gallery import Gallery
from streamid.model.rates import measurable, share_of_minute
from streamid.model.scoring import (
    evidence_needed,
)
from streamid.model.trial import Scores


class Lead(NamedTuple):
    """The lead says who leads over the window."""

    person: int  # their place in the gallery
    evidence: float  # a log-likelihood ratio
    threshold: float  # what it has to reach
    standings: dict[int, float]  # the evidence of the likeliest people, by place, highest first


class Decider(Evidence):
    """A decider says who wears the headset. With a `claim`, it says whether that person does.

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
        super().__init__(model, gallery, chunk_s)
        self._chunk_s = chunk_s
        self._continuous = continuous
        self._fmr = fmr
        self._face(claim)
        self._tried_s = 0.0  # signal that was scored while nobody was named
        self._last_match_was_weak = False

    def _face(self, claim: str | None) -> None:
        calibration = self._model.calibration
        names = self._gallery.names
        self._claim = None if claim is None else names.index(claim)
        # Without a name, everybody enrolled is one more chance for an impostor.
        self._chances = len(names) if claim is None else 1
        self._unnamed = calibration.unnamed if self._chances > 1 else None
        measured = min(self._chances, self._unnamed.most_people) if self._unnamed else 1
        self.extrapolated = not measurable(self._fmr * measured / self._chances, calibration.pairs)

    def change_gallery(self, gallery: Gallery) -> None:
        """Go on with other templates. The claim stays with its name."""
        claim = None if self._claim is None else self._gallery.names[self._claim]
        super().change_gallery(gallery)
        self._face(claim)

    def forget(self) -> None:
        """Drop the evidence.

        A login's tries go on counting, since a break must give an impostor no fresh chance.
        """
        super().forget()
        self._last_match_was_weak = False
        if self._continuous:
            self._tried_s = 0.0

    def matches(self, name: str, chunks: Sequence[Chunk], fmr: float) -> bool:
        """Return whether these usable chunks alone would pass for this person, at this rate."""
        scores = self._scores(np.array([self._gallery.names.index(name)]), chunks)
        needed = evidence_needed(self._model, scores, fmr, self._chunk_s)
        return bool(scores.llr[0] >= needed[0])

    def would_accept(self, fmr: float) -> bool:
        """Return whether the accepted person's evidence also meets this stricter rate."""
        if self._named is None:
            return False
        name = self._gallery.names[self._named]
        return self.matches(name, self.window.chunks, fmr / self._chances)

    def _followed(self) -> list[int]:
        return [person for person in (self._claim, self._named) if person is not None]

    def _decide(self, report: ChunkScore, chunk: Chunk, alone: Scores) -> ChunkScore:
        if self._named is None:
            self._tried_s += chunk.seconds
        lead = self._lead(alone)
        outcome = self._outcome(lead)
        self._named = lead.person if outcome == "accept" else None
        return self._report(report, lead, outcome)

    def _lead(self, alone: Scores) -> Lead:
        """Return the claimed person, or else whoever has the most evidence over the window."""
        candidates, scores = self._pooled_scores(alone, self._settings.leaders, self._claim)
        best = int(np.argmax(scores.llr)) if self._claim is None else 0
        order = highest(scores.llr, len(candidates))
        standings = dict(zip(candidates[order].tolist(), scores.llr[order].tolist(), strict=True))
        threshold = self._threshold(scores, best)
        return Lead(int(candidates[best]), float(scores.llr[best]), threshold, standings)

    def _threshold(self, scores: Scores, best: int) -> float:
        """Return what the leader has to reach. It is never less without a name than with one."""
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
        """Return the outcome for this lead.

        Somebody who was named stays so for as long as they lead.
        """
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
        """Return whether the chunk is unlike the window, or the second weak match in a row."""
        if not self._continuous:
            return False
        if self._named is not None:
            weak = self._is_weak(self._named, alone)
            if weak and self._last_match_was_weak:
                return True
            self._last_match_was_weak = weak
        return self._is_unlike_window(chunk)

    def _is_weak(self, person: int, alone: Scores) -> bool:
        """Return whether a chunk fails a lax test for this person, or suits another far better."""
        lax = evidence_needed(self._model, alone, self._settings.weak_fmr, self._chunk_s)[person]
        near_the_best = alone.llr.max() - self._settings.weak_lag
        return bool(alone.llr[person] < max(lax, near_the_best))

    def _report(self, report: ChunkScore, lead: Lead, outcome: Outcome) -> ChunkScore:
        leader = self._gallery.names[lead.person]
        accepted = outcome == "accept"
        figures = np.array([lead.evidence, lead.threshold, *lead.standings.values()])
        evidence, threshold, *standings = self._model.calibration.bounded(figures).tolist()
        is_held_back = not accepted and evidence >= threshold
        enough = min(evidence, threshold) if accepted else threshold
        return replace(
            report,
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


def odds_in_words(name: str, evidence: float, threshold: float) -> str:
    """Put evidence into words. Rounding never moves it across the threshold."""
    if abs(evidence) < math.log(2):
        found = f"As likely a stranger as {name}"
    elif evidence < 0:
        found = f"{_times(-evidence, math.floor)} times likelier a stranger than {name}"
    else:
        found = f"{_times(evidence, math.floor)} times likelier {name} than a stranger"
    if evidence >= threshold:
        return f"{found}. That is enough."
    needed = _times(threshold, lambda x: math.floor(x) + 1)
    return f"{found}. A match needs odds of {needed} to 1 in favour."


def _times(log_ratio: float, rounded: Callable[[float], int]) -> str:
    """Write a ratio to two figures."""
    ratio = math.exp(min(log_ratio, 40))
    step = 10 ** max(0, int(math.log10(ratio)) - 1)
    return f"{rounded(ratio / step) * step:,}"
