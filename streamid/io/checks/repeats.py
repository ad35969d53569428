"""Drop samples that a bridge has sent twice. Left in, their pattern is taken for identity."""

from bisect import bisect_left

import numpy as np

from streamid.recording import Array, Block

MEMORY_S = 4.0
# Equal values that prove a repeat: of EEG steps, about one in twenty agrees by chance.
_PROOF, _PROOF_IF_ADJACENT, _PROOF_IF_HABITUAL = 16, 6, 2
RAIL_STEP_UV = 500.0  # hum that swings from rail to rail repeats itself, and proves nothing
_MOST_COPIES = 8
_HASH_BASE = np.uint64(0x9E3779B97F4A7C15)  # any large odd number


class RepeatFilter:
    """This filter finds runs of rows that equal an earlier run, whatever their timestamps.

    Rows are held back only while they may be the start of a repeat, and the result does not depend
    on how they were cut into blocks. `columns` are those that hold EEG; `first` is the start of the
    signal, from which it learns whether every single sample comes several times.
    """

    def __init__(self, rate_hz: float, columns: list[int], first: Array) -> None:
        self._columns = columns
        self._row_bytes = 4 * len(columns)
        self._hash_weights = np.full(len(columns), _HASH_BASE).cumprod()
        self._memory = round(MEMORY_S * rate_hz)
        self._copies = _copies(first[:, columns])
        self._kept = bytearray()  # the EEG of the latest kept rows, as float32
        self._held: list[tuple[bytes, Block]] = []
        self._passed: list[Block] = []  # kept, and not yet handed on
        self._source = self._proof = self._copied = 0
        self._matching = False
        self._last_s: tuple[float, ...] = (-np.inf, -np.inf)  # the last two kept timestamps
        self.dropped = 0

    def push(self, block: Block) -> Block:
        """Return the rows that are now known not to be repeats."""
        samples, times = block
        eeg = samples[:, self._columns].astype(np.float32).tobytes()
        size = self._row_bytes

        def rows(start: int, stop: int) -> tuple[bytes, Block]:
            return eeg[start * size : stop * size], Block(samples[start:stop], times[start:stop])

        suspects = [*self._suspects(eeg), len(times)]
        at = 0
        while at < len(times):
            stop = suspects[bisect_left(suspects, at)]
            if self._matching or stop == at:
                stop = at + 1
                self._take(*rows(at, stop))
            else:
                self._keep(*rows(at, stop))
            at = stop
        if not self._matching:
            del self._kept[: -(self._memory + 1) * size]
        return self._hand_on(samples.shape[1])

    def flush(self, channels: int) -> Block:
        """Return what is held back when the signal ends."""
        self._release()
        return self._hand_on(channels)

    def _suspects(self, eeg: bytes) -> list[int]:
        """Return the places of the new rows that may equal another row.

        The rest need no closer look.
        """
        words = np.frombuffer(self._kept + eeg, np.uint32).reshape(-1, len(self._columns))
        hashes = words @ self._hash_weights
        rising = np.sort(hashes)
        twice = rising[1:][rising[1:] == rising[:-1]]
        if not len(twice):
            return []
        new = hashes[self._count :]
        nearest = twice[np.searchsorted(twice[:-1], new)]
        return list(np.flatnonzero(nearest == new).tolist())

    def _take(self, eeg: bytes, row: Block) -> None:
        if self._matching and eeg != self._row(self._source):
            self._release()
        if not self._matching:
            self._source = self._latest(eeg)
            if self._source < 0:
                return self._keep(eeg, row)
            if self._source == self._count - 1:
                return self._same_again(eeg, row)
            self._matching = True
            self._proof = 0
        self._held.append((eeg, row))
        self._proof += self._moving(self._source)
        self._source += 1
        adjacent = self._source == self._count
        if_adjacent = _PROOF_IF_HABITUAL if self.dropped >= _PROOF else _PROOF_IF_ADJACENT
        if self._proof >= (if_adjacent if adjacent else _PROOF):
            self.dropped += len(self._held)
            self._held = []
        if adjacent:
            self._release()
        return None

    def _same_again(self, eeg: bytes, row: Block) -> None:
        """Drop a row that equals the one before it, if it is a true repeat.

        One equal row can be chance or a flat signal. It is dropped only if repeating is the rule,
        or if it has the same timestamp on a clock that otherwise ticks.
        """
        self._copied += 1
        if self._copied < self._copies or self._last_s[0] < self._last_s[1] == row.times[0]:
            self.dropped += 1
        else:
            self._keep(eeg, row)

    @property
    def _count(self) -> int:
        return len(self._kept) // self._row_bytes

    def _row(self, place: int) -> bytearray:
        return self._kept[place * self._row_bytes : (place + 1) * self._row_bytes]

    def _latest(self, eeg: bytes) -> int:
        """Return the place of the last equal row within its memory, or -1 if there is none."""
        start = max(0, self._count - self._memory) * self._row_bytes
        at = self._kept.rfind(eeg, start)
        while at > 0 and at % self._row_bytes:  # the bytes of two rows agreed by chance
            at = self._kept.rfind(eeg, start, at + self._row_bytes - 1)
        return at // self._row_bytes

    def _moving(self, place: int) -> int:
        """Return how many channels of a kept row differ from its neighbour, as EEG does."""
        before, row = (np.frombuffer(self._row(at), np.float32) for at in (abs(place - 1), place))
        steps = [abs(b - a) for a, b in zip(before.tolist(), row.tolist(), strict=True)]
        return sum(0 < step < RAIL_STEP_UV for step in steps)

    def _release(self) -> None:
        held = self._held
        self._held = []
        self._matching = False
        for eeg, row in held:
            self._keep(eeg, row)

    def _keep(self, eeg: bytes, rows: Block) -> None:
        self._kept += eeg
        self._last_s = (*self._last_s, *rows.times[-2:].tolist())[-2:]
        self._copied = 0
        self._passed.append(rows)

    def _hand_on(self, channels: int) -> Block:
        passed = self._passed
        self._passed = []
        if not passed:
            return Block(np.zeros((0, channels), np.float32), np.zeros(0))
        return Block.joined(passed)


def _copies(samples: Array) -> int:
    """Return how many times each sample comes, if nearly all come equally often; otherwise 1."""
    starts = np.flatnonzero((np.diff(samples, axis=0) != 0).any(axis=1))
    if len(lengths := np.diff(starts)) < 8:
        return 1
    usual = int(np.median(lengths))
    return usual if usual <= _MOST_COPIES and np.mean(lengths == usual) > 0.9 else 1
