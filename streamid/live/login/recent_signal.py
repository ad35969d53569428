"""The signal of a login, held in case it is to be kept as a sitting."""

import math
from collections import deque
from collections.abc import Iterator

from streamid.live.window import Window
from streamid.model.settings import ATTEMPT_S
from streamid.recording import Block, Header, Recording
from streamid.store.people import Signal

_LEAST_S = 10.0


class RecentSignal:
    """The last minute of a source."""

    def __init__(self, header: Header) -> None:
        self._header = header
        self._blocks: deque[Block] = deque()

    def keeping(self, blocks: Iterator[Block]) -> Iterator[Block]:
        """Yield the blocks, a second at a time, so that next to nothing is kept after a
        decision.
        """
        for block in blocks:
            for part in Recording(self._header, *block).blocks(round(self._header.rate_hz)):
                self._blocks.append(part)
                while part.times[0] - self._blocks[0].times[-1] > ATTEMPT_S:
                    self._blocks.popleft()
                yield part

    def as_sitting(self, window: Window) -> Signal | None:
        """Return the signal of the decision's window, or None if too little of it is usable."""
        usable_s = sum(chunk.health.usable_s for chunk in window.chunks)
        if usable_s < _LEAST_S:
            return None
        heard = Recording.joined(self._header, self._blocks)
        start_s = heard.times[-1] - heard.times[0] - window.seconds
        return Signal((heard.between(start_s, math.inf),), usable_s, adapted=True)
