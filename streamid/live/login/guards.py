"""The guards of a live login: its audit record, the lock-out, and the check for a replay."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain

from streamid.dsp.chunks import Headset, cut
from streamid.dsp.features.sketch import REPEAT_SCORE, Sketcher, likeness
from streamid.errors import InputError
from streamid.model.settings import ATTEMPT_S
from streamid.recording import Array
from streamid.store.attempts import Attempts
from streamid.store.people import Store


class Guards:
    """For one attempt. Give `sketcher` to the chunker as a feature, and `close` however it ends."""

    def __init__(self, store: Store, headset: Headset, claim: str | None, *, lockout: bool) -> None:
        self._store, self._attempts = store, Attempts(store.database)
        self._headset, self._claim, self._lockout = headset, claim, lockout
        self._record: int | None = None
        self._accepted: str | None = None
        self.sketcher = Sketcher()
        if lockout:
            self._attempts.check_lock(claim)

    def before_score(self) -> None:
        """From its first score on, the attempt counts as failed until it is `finish`ed."""
        if self._record is None:
            self._record = self._attempts.begin(self._claim, lockout=self._lockout)

    def is_replay(self, likely_owners: Iterable[str]) -> bool:
        """Whether any of the signal came in an earlier attempt, or these people's enrolments."""
        bits, known = self.sketcher.bits(), chain(*map(self._enrolments, likely_owners))
        earlier = chain(known, self._attempts.sketches())
        return any(likeness(bits, other) > REPEAT_SCORE for other in earlier)

    def finish(self, outcome: str, seconds: float, accepted: str | None) -> None:
        """Record how the attempt ended."""
        self._accepted = accepted
        if self._record is not None:
            self._attempts.finish(self._record, outcome, seconds, accepted)

    def close(self) -> None:
        """An attempt that ended before its first score leaves the store as it was."""
        if self._record is not None and (bits := self.sketcher.bits()).any():
            self._attempts.add_sketch(self._accepted or self._claim, bits)

    def _enrolments(self, name: str) -> Iterator[Array]:
        for signal in self._store.signals(name).values():
            for recording in signal.recordings:
                with suppress(InputError):  # made with another headset
                    cut(recording, self._headset, [sketcher := Sketcher()], ATTEMPT_S)
                    yield sketcher.bits()
