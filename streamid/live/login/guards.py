"""The guards of a login: its audit record, the lock-out, and the check for a replay."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain

from streamid.dsp.chunks import Headset, cut
from streamid.dsp.features.sketch import REPEAT_SCORE, Sketcher, likeness
from streamid.errors import InputError
from streamid.messages import Result
from streamid.model.settings import ATTEMPT_S
from streamid.recording import Array
from streamid.store.attempts import Attempts
from streamid.store.people import Store


class Guards:
    """For one attempt. Give `sketcher` to the chunker as a feature, and `close` however it ends."""

    def __init__(self, store: Store, claim: str | None, *, lockout: bool) -> None:
        self._store, self._attempts = store, Attempts(store.database)
        self._claim, self._lockout = claim, lockout
        self._record: int | None = None
        self._is_open = False  # scored, and not yet finished
        self._likely: str | None = None
        self.sketcher = Sketcher()
        if lockout:
            self._attempts.check_lock(claim)

    def begin(self) -> int:
        """From now on, the attempt counts as failed until it is `finish`ed. Returns its record."""
        if self._record is None:
            self._record = self._attempts.begin(self._claim, lockout=self._lockout)
        return self._record

    def before_score(self, likely_wearer: str | None) -> None:
        """Store the attempt and its sketch before a score is shown, in case the process dies."""
        self._likely = likely_wearer or self._likely
        self._attempts.keep_up(self.begin(), self.sketcher.bits(), self._likely)
        self._is_open = True

    def is_replay(self, headset: Headset, likely_owners: Iterable[str]) -> bool:
        """Whether any of the signal came in an earlier attempt, or in these people's sittings."""
        bits = self.sketcher.bits()
        known = (self._sittings(headset, name) for name in dict.fromkeys(likely_owners))
        earlier = chain(chain.from_iterable(known), self._attempts.sketches(self._record))
        return any(likeness(bits, other) > REPEAT_SCORE for other in earlier)

    def finish(self, result: Result, logged_as: str = "") -> None:
        """Record how the attempt ended. One that never began leaves the store as it was."""
        self.close()
        if self._record is not None:
            outcome = logged_as or result.outcome
            self._attempts.finish(self._record, outcome, result.seconds, result.identity, result.by)

    def close(self) -> None:
        """Keep the whole sketch. The wait after an attempt that was stopped begins only now."""
        if self._is_open:
            self._is_open = False
            self._attempts.keep_up(self.begin(), self.sketcher.bits(), self._likely)

    def _sittings(self, headset: Headset, name: str) -> Iterator[Array]:
        for signal in self._store.signals(name).values():
            for recording in signal.recordings:
                with suppress(InputError):  # made with another headset
                    cut(recording, headset, [sketcher := Sketcher()], ATTEMPT_S)
                    yield sketcher.bits()
