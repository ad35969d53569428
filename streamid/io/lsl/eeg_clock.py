"""Relate the timestamps of a live EEG stream to this computer's LSL clock."""

import logging
import time
from collections import deque
from collections.abc import Iterator
from functools import cache

from streamid.io.lsl import liblsl
from streamid.recording import Block, Header, Remarks

log = logging.getLogger(__name__)

OTHER_CLOCK_S = 10.0
"""A sample that arrives further than this from its own time was stamped by some other clock."""

_MEMORY_S = 10.0


class EegClock:
    """This is the clock of one connection's EEG.

    Its timestamps plus `offset_s` are this computer's clock plus `lead_s`.

    `lead_s` is 0, unless the sender stamps in Unix time, or by a count of its own. Then it is the
    most by which the timestamps have lately led their arrival, as the quickest sample shows it.
    """

    def __init__(self, header: Header) -> None:
        self.header = header
        self._now = liblsl.library().local_clock
        self.offset_s = 0.0
        self.first_s = self.latest_s = 0.0  # its timestamps so far, plus `offset_s`
        self._leads: deque[tuple[float, float]] = deque()  # each with when it was seen
        self._since_s: float | None = None
        self._is_unix = False
        self._measured_s = (header.remarks or Remarks()).clock_offset_s
        self.is_own = False  # whether only the arrival of its samples ties it to another clock

    @property
    def lead_s(self) -> float:
        """Return how far its timestamps are ahead of this computer's clock."""
        if self.is_own:
            return max(lead_s for _, lead_s in self._leads)
        return unix_lead_s() + self.offset_s if self._is_unix else 0.0

    @property
    def is_settled(self) -> bool:
        """Return whether `lead_s` is known.

        The first samples have waited, so they show too little.
        """
        if self._since_s is None:
            return False
        return not self.is_own or self._leads[-1][0] > self._since_s + 1

    def following(self, blocks: Iterator[Block]) -> Iterator[Block]:
        """Yield the same blocks, whose times must be in seconds.

        The first waits for the clock offset.
        """
        for block in blocks:
            now_s = self._now()
            if self._since_s is None:
                self._begin(float(block.times[0]), now_s)
            elif (offset_s := self._measured_s()) is not None:
                self.offset_s = offset_s
            self.latest_s = float(block.times[-1]) + self.offset_s
            self._leads.append((now_s, self.latest_s - now_s))
            while self._leads[0][0] < now_s - _MEMORY_S:
                self._leads.popleft()
            yield block

    def _begin(self, stamp_s: float, now_s: float) -> None:
        while (offset_s := self._measured_s()) is None and self._now() < now_s + liblsl.MEASURING_S:
            time.sleep(0.02)
        if offset_s is None:
            log.warning("LSL could not measure the clock of %s.", self.header.name)
            self._measured_s = lambda: None  # a later offset would not fit what is written
        self.offset_s, self._since_s = offset_s or 0.0, self._now()
        self.first_s = stamp_s + self.offset_s
        self._is_unix = abs(stamp_s - unix_lead_s() - now_s) < OTHER_CLOCK_S
        self.is_own = not self._is_unix and abs(self.first_s - now_s) > OTHER_CLOCK_S


@cache
def unix_lead_s() -> float:
    """Return Unix time less this computer's LSL clock."""
    return float(time.time() - liblsl.library().local_clock())
