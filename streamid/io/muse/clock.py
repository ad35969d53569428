"""Work out sample times from a headband's packet counter, and from when its packets arrive."""

import numpy as np

from streamid import limits
from streamid.recording import Array

_LATE_PACKETS = 8  # a counter this little behind is a late packet, not a whole turn ahead
_CATCH_UP_S = 0.5  # packets that the computer held up come in a burst, far sooner than this
_DRIFT_GAIN = 0.01
_LARGEST_DRIFT = 0.005  # a Muse that states 256 Hz can deliver 255.4


class PacketClock:
    """This clock counts packets, so a loss leaves a gap of its true length.

    Arrival times are bursty, and only steer: they say how often the counter has wrapped, and they
    slew the sample times by at most 0.5 % to follow the headband's drift.
    """

    def __init__(self, rate_hz: float, modulus: int) -> None:
        self._rate_hz = rate_hz
        self._modulus = modulus
        self._counter: int | None = None
        self._arrival_s = self._end_s = 0.0
        self._late_since_s: float | None = None

    def times(self, counter: int, samples: int, arrival_s: float) -> Array | None:
        """Return the times (samples,) of a packet, or None if it is a repeat or came too late."""
        packet_s = samples / self._rate_hz
        if self._counter is None:
            self._end_s = arrival_s
        elif steps := self._steps(counter - self._counter, packet_s, arrival_s - self._arrival_s):
            self._end_s += steps * packet_s
            slew_s = _LARGEST_DRIFT * packet_s
            self._end_s += max(-slew_s, min(slew_s, _DRIFT_GAIN * (arrival_s - self._end_s)))
            self._show_silence(arrival_s, packet_s)
        else:
            return None
        self._counter = counter
        self._arrival_s = arrival_s
        return self._end_s - np.arange(samples)[::-1] / self._rate_hz

    def _show_silence(self, arrival_s: float, packet_s: float) -> None:
        """Leave a gap if packets stay late: then the headband fell silent, and not the computer."""
        if arrival_s - self._end_s < limits.BREAK_S - 2 * packet_s:
            self._late_since_s = None
        elif self._late_since_s is None:
            self._late_since_s = arrival_s
        elif arrival_s - self._late_since_s >= _CATCH_UP_S:
            self._end_s = arrival_s
            self._late_since_s = None

    def _steps(self, difference: int, packet_s: float, waited_s: float) -> int:
        steps = difference % self._modulus
        expected = waited_s / packet_s
        if steps == 1:  # nothing was lost, however long this packet took
            return 1
        if waited_s < limits.BREAK_S / 2 and (not steps or steps > self._modulus - _LATE_PACKETS):
            return 0
        steps += self._modulus * max(0, round((expected - steps) / self._modulus))
        # A counter that was reset says nothing about the gap.
        if abs(steps - expected) * packet_s > limits.BREAK_S - 2 * packet_s:
            return max(1, round(expected))
        return steps
