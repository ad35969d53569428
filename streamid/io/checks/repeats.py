"""Drop samples that a bridge has sent twice. Left in, their pattern is taken for identity."""

from itertools import count

import numpy as np

from streamid.recording import Array, Block

MEMORY_S = 4.0
# Equal values that prove a repeat: of EEG steps, about one in twenty agrees by chance.
_PROOF, _PROOF_IF_ADJACENT, _PROOF_IF_HABITUAL = 16, 6, 2
RAIL_STEP_UV = 500.0  # hum that swings from rail to rail repeats itself, and proves nothing
_MOST_COPIES = 8
_FEW_ROWS = 48


class RepeatFilter:
    """Finds runs of rows that equal an earlier run, of any length, whatever their timestamps.

    Rows are held back only while they may be the start of a repeat, and the result does not depend
    on how they were cut into blocks. `columns` are those that hold EEG; `first` is the start of the
    signal, from which it learns whether every single sample comes several times.
    """

    def __init__(self, rate_hz: float, columns: list[int], first: Array) -> None:
        leading = columns == list(range(len(columns)))  # a slice is far quicker
        self._columns = slice(len(columns)) if leading else columns
        self._memory = round(MEMORY_S * rate_hz)
        self._row = np.dtype(f"V{4 * len(columns)}")
        self._copies = _copies(first[:, columns])
        self._kept: list[bytes] = []
        self._places: dict[bytes, int] = {}  # of each kept row's latest occurrence
        self._held: list[tuple[bytes, Array, float]] = []
        self._source = self._start = self._proof = self._copied = 0
        self._matching = False
        self._last_s: tuple[float, ...] = (-np.inf, -np.inf)  # the last two kept timestamps
        self.dropped = 0

    def push(self, block: Block) -> Block:
        """The rows that are now known not to be repeats."""
        rows = np.ascontiguousarray(block.samples[:, self._columns], np.float32)
        keys = np.frombuffer(rows, self._row).tolist()
        fresh = not self._matching and self._places.keys().isdisjoint(keys)
        if fresh and len(set(keys)) == len(keys):
            self._places.update(zip(keys, count(len(self._kept))))
            self._kept += keys
            self._last_s, self._copied = (*self._last_s, *block.times[-2:].tolist())[-2:], 0
        elif len(keys) > _FEW_ROWS:  # most often one row agrees by chance, and halving finds it
            (samples, times), half = block, len(keys) // 2
            first = self.push(Block(samples[:half], times[:half]))
            second = self.push(Block(samples[half:], times[half:]))
            return Block(*map(np.concatenate, zip(first, second, strict=True)))
        else:
            out: list[tuple[Array, float]] = []
            for key, row, time_s in zip(keys, block.samples, block.times.tolist(), strict=True):
                self._take(key, row, time_s, out)
            block = _block(out, block.samples.shape[1])
        self._forget()
        return block

    def flush(self, channels: int) -> Block:
        """What is held back when the signal ends."""
        out: list[tuple[Array, float]] = []
        self._release(out)
        return _block(out, channels)

    def _take(self, key: bytes, row: Array, time_s: float, out: list[tuple[Array, float]]) -> None:
        if self._matching and key != self._kept[self._source]:
            self._release(out)
        if not self._matching:
            self._source = self._start = self._places.get(key, -1)
            if self._source < 0 or self._source < len(self._kept) - self._memory:
                return self._keep(key, row, time_s, out)
            if self._source == len(self._kept) - 1:
                return self._same_again(key, row, time_s, out)
            self._matching, self._proof = True, 0
        self._held.append((key, row, time_s))
        self._proof += self._moving(self._source)
        self._source += 1
        adjacent = self._source == len(self._kept)
        if_adjacent = _PROOF_IF_HABITUAL if self.dropped >= _PROOF else _PROOF_IF_ADJACENT
        if self._proof >= (if_adjacent if adjacent else _PROOF):
            self.dropped += len(self._held)
            self._held = []
        if adjacent:
            self._release(out)
        return None

    def _same_again(
        self, key: bytes, row: Array, time_s: float, out: list[tuple[Array, float]]
    ) -> None:
        """One equal row can be chance or a flat signal, unless it is the rule or has the same
        timestamp on a clock that otherwise ticks."""
        self._copied += 1
        if self._copied < self._copies or self._last_s[0] < self._last_s[1] == time_s:
            self.dropped += 1
        else:
            self._keep(key, row, time_s, out)

    def _moving(self, place: int) -> int:
        """How many channels of a kept row differ from its neighbour, as EEG does."""
        before, row = (np.frombuffer(self._kept[at], np.float32) for at in (abs(place - 1), place))
        steps = [abs(b - a) for a, b in zip(before.tolist(), row.tolist(), strict=True)]
        return sum(0 < step < RAIL_STEP_UV for step in steps)

    def _release(self, out: list[tuple[Array, float]]) -> None:
        held, self._held, self._matching = self._held, [], False
        for key, row, time_s in held:
            self._keep(key, row, time_s, out)

    def _keep(self, key: bytes, row: Array, time_s: float, out: list[tuple[Array, float]]) -> None:
        self._places[key] = len(self._kept)
        self._kept.append(key)
        self._last_s, self._copied = (self._last_s[1], time_s), 0
        out.append((row, time_s))

    def _forget(self) -> None:
        if len(self._kept) > 8 * self._memory and not self._matching:
            self._kept = self._kept[-self._memory - 1 :]
            self._places = dict(zip(self._kept, range(len(self._kept)), strict=True))


def _copies(samples: Array) -> int:
    """How many times each sample comes, if nearly all come equally often; otherwise 1."""
    starts = np.flatnonzero((np.diff(samples, axis=0) != 0).any(axis=1))
    if len(lengths := np.diff(starts)) < 8:
        return 1
    usual = int(np.median(lengths))
    return usual if usual <= _MOST_COPIES and np.mean(lengths == usual) > 0.9 else 1


def _block(rows: list[tuple[Array, float]], channels: int) -> Block:
    samples = np.array([row for row, _ in rows], np.float32).reshape(-1, channels)
    return Block(samples, np.array([time_s for _, time_s in rows], np.float64))
