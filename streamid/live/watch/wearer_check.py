"""Check that an unbroken signal still comes from the person who signed in."""

from collections.abc import Sequence

from streamid.dsp.chunks import Chunk
from streamid.dsp.disturbance import RecentPieces
from streamid.errors import NotEnrolledError
from streamid.live.roster import Roster
from streamid.live.templates import cohort_templates
from streamid.model.bundle import Model
from streamid.model.scoring import as_gallery, same_wearer, score_chunks
from streamid.store.people import Store

# In pieces of 5 s. These and the thresholds were chosen with tools/measure/watching.py.
_RECENT, _BEFORE, _SHORT = 9, 12, 3
_EVIDENCE_PER_DISTURBANCE = 0.45


class WearerCheck:
    """This checks the signal of the person who is signed in.

    It reads the store only when it is made, and in `refresh`.
    """

    def __init__(self, store: Store, model: Model, name: str) -> None:
        self._store = store
        self._model = model
        self._name = name
        self._sittings = set(store.user(name).sittings)
        self._roster = Roster(store, model, name)
        self._cohort = cohort_templates(store, model, name)

    def refresh(self) -> None:
        """Follow changes to the store. Raise NotEnrolledError if the person was erased."""
        if self._roster.refresh():
            sittings = set(self._store.user(self._name).sittings)
            if sittings.isdisjoint(self._sittings):  # this is a namesake who has enrolled since
                raise NotEnrolledError(self._name)
            self._sittings = sittings

    def reason_to_lock(self, pieces: RecentPieces) -> str | None:
        """Return why the session must end, or None if it may go on.

        A headset cannot change heads without disturbing the signal. So the more it was disturbed,
        the more evidence the wearer needs. A calm signal locks only on evidence that would also
        reject a login early.
        """
        headset = self._model.headset
        if not headset.usable(pieces.chunks[-_SHORT:]):
            return "The signal has been unusable for 15 s."
        usable = headset.usable(pieces.chunks)
        recent = min(_RECENT, len(usable) - _SHORT)
        if recent < _SHORT:
            return None
        disturbance = pieces.largest_disturbance(_RECENT + 1)
        needed = self._model.settings.decision.surely_not + _EVIDENCE_PER_DISTURBANCE * disturbance
        if self._evidence(usable, recent) < needed:
            return "The signal no longer looks like the person who signed in."
        return None

    def _evidence(self, usable: Sequence[Chunk], recent: int) -> float:
        """Return the sum of two log-likelihood ratios of the `recent` pieces.

        One is against the enrolment, and one against the minute before them. An owner often fails
        either, on another day or with a shifted band, but seldom both.
        """
        gallery = self._roster.gallery
        scores = score_chunks(self._model, gallery, self._model.pooled(usable[-recent:]))
        return float(scores.llr[gallery.names.index(self._name)]) + self._likeness(usable, recent)

    def _likeness(self, usable: Sequence[Chunk], recent: int) -> float:
        before = self._model.pooled(usable[:-recent][-_BEFORE:])
        earlier = as_gallery(self._model, before, self._cohort)
        return same_wearer(self._model, earlier, self._model.pooled(usable[-recent:]))
