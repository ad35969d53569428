"""Identify a wearer in a closed set, which assumes that they are one of the enrolled people."""

from dataclasses import replace

import numpy as np

from streamid.dsp.chunks import Chunk
from streamid.errors import InputError
from streamid.live.evidence import Evidence, highest
from streamid.messages import ChunkScore
from streamid.model.bundle import Model
from streamid.model.gallery import REPORTED_PEOPLE, Gallery
from streamid.model.trial import Scores
from streamid.recording import Array
from streamid.scorers.mixture import log_sum_exp


class ClosedSetDecider(Evidence):
    """This decider names whoever is likely enough, and follows the headset from head to head.

    It would name a stranger too. So it is never a login, and its outcome is never `accept`.
    """

    def __init__(self, model: Model, gallery: Gallery, chunk_s: float) -> None:
        if len(gallery.names) < 2:
            raise InputError(
                "--closed-set chooses among the enrolled people, and there is only one. Enrol 1 "
                "more person."
            )
        super().__init__(model, gallery, chunk_s)

    def _posteriors(self, llr: Array) -> Array:
        """Return exp(s llr) / sum exp(s llr), for the calibration's sharpness s."""
        calibration = self._model.calibration
        scaled = calibration.sharpness * llr
        posteriors = np.exp(scaled - log_sum_exp(scaled))
        # So many trials cannot show that an error is rarer than this (Laplace's rule).
        doubt = 1 / (max(calibration.pairs, 10) + 2)
        return np.asarray((1 - doubt) * posteriors + doubt / len(llr))

    def _wearer_changed(self, chunk: Chunk, alone: Scores) -> bool:
        """Return whether the headset has changed heads.

        It has if the chunk shows the band coming off, is unlike the window, or all but rules out
        the person who is named.
        """
        if self._named is not None:
            posteriors = self._posteriors(alone.llr)
            if posteriors[self._named] < self._settings.hardly_likely * posteriors.max():
                return True
        return chunk.health.all_were_loose() or self._is_unlike_window(chunk)

    def _decide(self, report: ChunkScore, chunk: Chunk, alone: Scores) -> ChunkScore:
        """Name the leader once they are likelier than not, and far likelier than the runner-up.

        A fixed probability would be too hasty among a few people, and too slow among many.
        Somebody who was named stays so for as long as they lead.
        """
        candidates, scores = self._pooled_scores(alone, REPORTED_PEOPLE)
        order = highest(scores.llr, len(candidates))
        names = self._gallery.names
        people = candidates[order].tolist()
        shares = self._posteriors(scores.llr)[order].tolist()
        is_clear = shares[0] >= max(0.5, self._settings.lead_odds * shares[1])
        self._named = people[0] if is_clear or people[0] == self._named else None
        leader = names[people[0]]
        return replace(
            report,
            outcome="undecided",
            identity=None if self._named is None else leader,
            leader=leader,
            probabilities={names[at]: share for at, share in zip(people, shares, strict=True)},
            odds=f"{min(shares[0], 0.99):.0%} likely {leader}, if the wearer is enrolled.",
        )
