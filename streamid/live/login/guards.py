"""Keep a login's entry in the audit log, and apply the lock-out that counts those entries."""

from streamid.dsp.features.sketch import Sketcher
from streamid.messages import Result
from streamid.store.attempts import Attempts
from streamid.store.people import Store


class Guards:
    """The guards log one attempt, and count it towards the lock-out.

    Give `sketcher` to the chunker as a feature, and call `close` however the attempt ends.

    `entry` is its number in the log, once it has one.
    """

    def __init__(self, store: Store, claim: str | None, *, lockout: bool) -> None:
        self._attempts = Attempts(store.database)
        self._claim = claim
        self._lockout = lockout
        self.entry: int | None = None
        self._likely: str | None = None
        self._stored_frames: int | None = None  # of the sketch, while the attempt is open
        self.sketcher = Sketcher()
        if lockout:
            self._attempts.check_lock(claim)

    def begin(self, *, live: bool = False) -> int:
        """Enter the attempt in the log, and return its entry.

        It counts as failed until `finish`.
        """
        if self.entry is None:
            self.entry = self._attempts.begin(self._claim, lockout=self._lockout, live=live)
        return self.entry

    def before_score(self, likely_wearer: str | None) -> None:
        """Store a live attempt and its sketch before a score is shown, in case the process dies."""
        self._likely = likely_wearer or self._likely
        bits = self.sketcher.bits()
        self._attempts.keep_up(self.begin(live=True), bits, self._likely)
        self._stored_frames = len(bits)

    def finish(self, result: Result, logged_as: str = "") -> None:
        """Record how the attempt ended. One that never began leaves the store as it was."""
        if self._stored_frames == len(self.sketcher.bits()):
            self._stored_frames = None  # it is whole already
        self.close()
        if self.entry is not None:
            outcome = logged_as or result.outcome
            self._attempts.finish(self.entry, outcome, result.seconds, result.identity, result.by)

    def close(self) -> None:
        """Keep the whole sketch. The wait after an attempt that was stopped begins only now."""
        if self._stored_frames is not None:
            self._stored_frames = None
            self._attempts.keep_up(self.begin(), self.sketcher.bits(), self._likely)
