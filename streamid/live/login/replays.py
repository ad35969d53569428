"""Check whether a login's signal was heard before, in an earlier attempt or in a sitting."""

import hashlib
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress

from streamid.dsp.chunks import Headset, cut
from streamid.dsp.features.sketch import REPEAT_SCORE, Sketcher, SketchSearch
from streamid.errors import InputError
from streamid.model.settings import ATTEMPT_S
from streamid.recording import Array
from streamid.store import sketches
from streamid.store.people import Signal, Store


class ReplayCheck:
    """This checks whether one attempt, whose signal the `sketcher` sees, is a replay.

    `owners` names the people in whose sittings it looks.
    """

    def __init__(self, store: Store, headset: Headset, sketcher: Sketcher) -> None:
        self._store = store
        self._headset = headset
        self._sketcher = sketcher
        self._search = SketchSearch()
        self._owners: set[str] = set()
        self._read_at: float | None = None  # when the earlier attempts were read

    def work_ahead(self, owners: Iterable[str], own_attempt: int | None) -> None:
        """Compare the signal so far while more is awaited, so that no decision waits for that."""
        if len(bits := self._sketcher.bits()):
            self._look_in(owners, bits.shape[1])
            if self._read_at is None:
                self._read_attempts(own_attempt, bits.shape[1])
            self._search.catch_up(bits)

    def is_replay(self, owners: Iterable[str], own_attempt: int | None) -> bool:
        """Return whether any of the signal is known, from elsewhere than this very attempt."""
        bits = self._sketcher.bits()
        self._look_in(owners, bits.shape[1])
        self._read_attempts(own_attempt, bits.shape[1])
        return self._search.likeness(bits) > REPEAT_SCORE

    def _read_attempts(self, own_attempt: int | None, width: int) -> None:
        """Read the sketches of earlier attempts.

        The first call reads all of them, and later calls read those that another process has added.
        """
        since = self._read_at
        self._read_at = time.time()
        self._search.add(sketches.of_attempts(self._store.database, own_attempt, since), width)

    def _look_in(self, owners: Iterable[str], width: int) -> None:
        new = set(owners) - self._owners
        self._owners |= new
        known = [bits for name in new for bits in sketches_of(self._store, self._headset, name)]
        self._search.add(known, width)


def sketches_of(store: Store, headset: Headset, name: str) -> list[Array]:
    """Return the sketches of a person's sittings. Any that the store lacks are made, and kept."""
    cached = sketches.of_sittings(store.database, name, _key(headset))
    if None in cached.values():
        for number, signal in store.signals(name).items():
            if cached.get(number) is None:
                cached[number] = made = list(_sketched(signal, headset))
                keep_sketches(store, headset, number, made)
    return [bits for each in cached.values() for bits in each or []]


def keep_sketches(store: Store, headset: Headset, sitting: int, made: Iterable[Array]) -> None:
    """Cache those of one sitting's recordings, as this headset reads them."""
    sketches.keep_of_sitting(store.database, sitting, _key(headset), made)


def _key(headset: Headset) -> str:
    return hashlib.sha256(repr(headset).encode()).hexdigest()[:16]


def _sketched(signal: Signal, headset: Headset) -> Iterator[Array]:
    for recording in signal.recordings:
        with suppress(InputError):  # made with another headset
            cut(recording, headset, [sketcher := Sketcher()], ATTEMPT_S)
            yield sketcher.bits()
