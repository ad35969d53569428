"""Closed-set identification: the wearer is taken to be enrolled, and the question is who it is."""

from dataclasses import replace

import numpy as np

from streamid.dsp.chunks import Chunk
from streamid.errors import InputError
from streamid.live.decision import Decider, Lead, highest
from streamid.messages import ChunkScore, Outcome
from streamid.model.bundle import Model
from streamid.model.gallery import REPORTED_PEOPLE, Gallery
from streamid.model.trial import Scores
from streamid.recording import Array
from streamid.scorers.mixture import log_sum_exp


class ClosedSetDecider(Decider):
    """Names whoever is likely enough, and follows the headset from head to head.

    It would name a stranger too. So it is never a login, and its outcome is never `accept`.
    """

    def __init__(self, model: Model, gallery: Gallery, chunk_s: float) -> None:
        if len(gallery.names) < 2:
            raise InputError(
                "--closed-set chooses among the enrolled people, and there is only one. Enrol 1 "
                "more person."
            )
        super().__init__(model, gallery, 0.5, chunk_s, continuous=True)

    def _posteriors(self, llr: Array) -> Array:
        """exp(s llr) / sum exp(s llr), with s the calibration's sharpness and equal priors."""
        calibration = self._model.calibration
        scaled = calibration.sharpness * llr
        posteriors = np.exp(scaled - log_sum_exp(scaled))
        # So many trials cannot show that an error is rarer than this (Laplace's rule).
        doubt = 1 / (max(calibration.pairs, 10) + 2)
        return np.asarray((1 - doubt) * posteriors + doubt / len(llr))

    def _lead(self, alone: Scores) -> Lead:
        """Its evidence, threshold and standings are probabilities.

        The leader has to be likelier than not, and far likelier than the runner-up. A fixed
        probability would be too hasty among a few people, and too slow among many.
        """
        candidates, scores = self._pooled_scores(alone, REPORTED_PEOPLE)
        posteriors = self._posteriors(scores.llr)
        order = highest(scores.llr, len(candidates))
        standings = dict(zip(candidates[order].tolist(), posteriors[order].tolist(), strict=True))
        leader, runner_up, *_ = standings
        enough = max(0.5, self._settings.lead_odds * standings[runner_up])
        return Lead(leader, standings[leader], enough, standings)

    def _outcome(self, lead: Lead) -> Outcome:
        """`accept` only tells the base class to hold the name; `_report` never shows it."""
        is_named = lead.evidence >= lead.threshold or lead.person == self._named
        return "accept" if is_named else "undecided"

    def _wearer_changed(self, chunk: Chunk, alone: Scores) -> bool:
        """Whether the chunk shows the band coming off, is unlike the window, or all but rules out
        the person who is named."""
        if self._named is not None:
            posteriors = self._posteriors(alone.llr)
            if posteriors[self._named] < self._settings.hardly_likely * posteriors.max():
                return True
        return chunk.health.came_off() or self._is_unlike_window(chunk)

    def _report(
        self, report: ChunkScore, alone: Scores, lead: Lead, outcome: Outcome
    ) -> ChunkScore:
        leader = self._gallery.names[lead.person]
        return replace(
            self._with_scores(report, alone),
            outcome="undecided",
            identity=leader if outcome == "accept" else None,
            leader=leader,
            probabilities={self._gallery.names[at]: share for at, share in lead.standings.items()},
            odds=f"{min(lead.evidence, 0.99):.0%} likely {leader}, if the wearer is enrolled.",
        )
