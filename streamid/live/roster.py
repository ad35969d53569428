"""Keep a running decision up to date with who is enrolled."""

import time

from streamid.errors import InputError, NotEnrolledError, StoreBusyError
from streamid.live.templates import load_gallery
from streamid.model.bundle import Model
from streamid.model.gallery import Gallery
from streamid.store.erasure import erase_expired, next_expiry
from streamid.store.people import Store


class Roster:
    """The roster keeps the `gallery` of a store, or of a `claim` and its cohort, up to date."""

    def __init__(
        self, store: Store, model: Model, claim: str | None = None, least: int | None = None
    ) -> None:
        """Load the gallery.

        `least` is how many people the decision needs; by default, as many as a login does.
        """
        self._store = store
        self._model = model
        self._claim = claim
        self._least = least or model.calibration.least_people
        self._stamp = store.database.stamp()
        self._revision = store.revision()
        self._expiry = next_expiry(store)
        self.gallery: Gallery = load_gallery(store, model, claim)

    def refresh(self) -> bool:
        """Return whether somebody was enrolled, erased or renamed since the last look.

        Raises NotEnrolledError if the claimed person has gone, or too few people are left.
        """
        if time.time() >= self._expiry:
            erase_expired(self._store)
        stamp = self._store.database.stamp()
        if stamp is not None and stamp == self._stamp:
            return False
        revision = self._store.revision()
        has_changed = revision != self._revision
        if has_changed:
            self._expiry = next_expiry(self._store)
            self._load()
        self._stamp, self._revision = stamp, revision  # only now, since a busy store raises
        return has_changed

    def _load(self) -> None:
        try:
            self.gallery = load_gallery(self._store, self._model, self._claim)
        except StoreBusyError:
            raise
        except InputError as error:
            who = f"{self._claim} is no longer" if self._claim else "Nobody is any longer"
            raise NotEnrolledError(f"{who} enrolled with this headset.") from error
        if len(self.gallery.names) < self._least:
            raise NotEnrolledError("Too few people are still enrolled with this headset.")
