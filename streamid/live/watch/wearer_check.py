"""Whether a signal that never broke off is still that of the person who signed in."""

from collections.abc import Sequence

from streamid.dsp.chunks import Chunk
from streamid.errors import NotEnrolledError
from streamid.live.roster import Roster
from streamid.live.templates import company_for
from streamid.model.bundle import Model
from streamid.model.gallery import total_health
from streamid.model.scoring import as_gallery, same_wearer, score_chunks
from streamid.store.people import Store

# In pieces of 5 s. These and the thresholds were chosen with tools/measure/watching.py.
_RECENT, _BEFORE, _SHORT = 9, 12, 3
_LEAST_EVIDENCE = 0.0
# Quiet EEG has no bursts either, but is like what came before: by pieces, how like it must be.
_LEAST_LIKENESS_IF_STEADY = {2: -0.5, 3: 1.0}


class WearerCheck:
    """Checks the signal of one person's session. Only `refresh` and its making read the store."""

    def __init__(self, store: Store, model: Model, name: str) -> None:
        self._store = store
        self._model = model
        self._name = name
        self._sittings = set(store.user(name).sittings)
        self._roster = Roster(store, model, name)
        self._company = company_for(store, model, name)

    def refresh(self) -> None:
        """Follow changes to the store. Raise NotEnrolledError if the person was erased."""
        if self._roster.refresh():
            sittings = set(self._store.user(self._name).sittings)
            if sittings.isdisjoint(self._sittings):  # this is a namesake who has enrolled since
                raise NotEnrolledError(self._name)
            self._sittings = sittings

    def reason_to_lock(self, pieces: Sequence[Chunk]) -> str | None:
        """Why the session must end, given its latest pieces in order; None if it may go on."""
        headset, latest = self._model.headset, pieces[-_SHORT:]
        if not headset.usable(latest):
            return "The signal has been unusable for 15 s."
        usable = headset.usable(pieces)
        if len(usable) <= _SHORT:
            return None
        for count, least in _LEAST_LIKENESS_IF_STEADY.items():
            is_steady = not total_health(usable[-count:]).shows_a_head()
            if is_steady and self._likeness(usable, count) < least:
                return "The signal is steady noise, not EEG."
        if total_health(pieces[-_BEFORE:]).is_stationary_noise():
            return "The signal is steady noise, not EEG."
        recent = min(_RECENT, len(usable) - _SHORT)
        if recent >= _SHORT and self._evidence(usable, recent) < _LEAST_EVIDENCE:
            return "The signal no longer looks like the person who signed in."
        return None

    def _evidence(self, usable: Sequence[Chunk], recent: int) -> float:
        """The sum of two log-likelihood ratios of the `recent` pieces.

        One is against the enrolment, and one against the minute before them. An owner often fails
        either, on another day or with a shifted band, but seldom both.
        """
        gallery = self._roster.gallery
        scores = score_chunks(self._model, gallery, self._model.pooled(usable[-recent:]))
        return float(scores.llr[gallery.names.index(self._name)]) + self._likeness(usable, recent)

    def _likeness(self, usable: Sequence[Chunk], recent: int) -> float:
        before = self._model.pooled(usable[:-recent][-_BEFORE:])
        earlier = as_gallery(self._model, before, self._company)
        return same_wearer(self._model, earlier, self._model.pooled(usable[-recent:]))
