"""Measure real time, including any time for which the computer was asleep."""

import time


class Stopwatch:
    """A stopwatch measures the time since it was made or restarted.

    The monotonic clock stands still while a computer sleeps, and the wall clock can be set. So
    both are read, and the longer time counts. A mistake then locks, and never keeps a door open.
    """

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        """Begin again at zero."""
        self._started = time.monotonic(), time.time()

    @property
    def seconds(self) -> float:
        """Return the seconds that have passed since the start."""
        monotonic_s, wall_s = self._started
        return max(time.monotonic() - monotonic_s, abs(time.time() - wall_s))
