"""muselsl's device classes, which know the commands and the packets, with our own timing.

Their own timestamps come from a fit that can diverge, and miscount lost packets. The methods
overridden here are private to muselsl, which is why its version is pinned.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from muselsl import athena, constants, muse

from streamid.io.muse.clock import PacketClock
from streamid.recording import Array, Block

RATE_HZ = 256.0
# muselsl tells characteristics apart by Linux's handles, which other systems may number otherwise.
_EEG_HANDLES = (32, 35, 38, 41, 44)
_HANDLES = {
    constants.MUSE_GATT_ATTR_STREAM_TOGGLE: 14,
    constants.MUSE_GATT_ATTR_TELEMETRY: 26,
    constants.MUSE_GATT_ATTR_TP9: 32,
    constants.MUSE_GATT_ATTR_AF7: 35,
    constants.MUSE_GATT_ATTR_AF8: 38,
    constants.MUSE_GATT_ATTR_TP10: 41,
    constants.MUSE_GATT_ATTR_RIGHTAUX: 44,
}
_OPEN_PACKETS = 2  # electrodes can be a packet out of step with each other


class Gatt(Protocol):
    """A connected device. Its methods block."""

    def has(self, uuid: str) -> bool:
        """Whether the device offers this characteristic."""

    def write(self, uuid: str, value: bytes) -> None:
        """Write to a characteristic."""

    def notify(self, uuid: str, callback: Callable[[bytes], None]) -> None:
        """Have each packet of a characteristic passed to `callback`."""


class _Device:
    """A `Gatt` with the methods that muselsl calls."""

    def __init__(self, gatt: Gatt) -> None:
        self._gatt = gatt

    def subscribe(self, uuid: str, callback: Callable[[int, bytes], None]) -> None:
        if self._gatt.has(uuid):
            self._gatt.notify(uuid, lambda packet: callback(_HANDLES.get(uuid, 0), packet))

    def char_write_handle(self, handle: int, value: list[int], response: bool) -> None:
        self._gatt.write(constants.MUSE_GATT_ATTR_STREAM_TOGGLE, bytes(value))


class _Timed:
    """What both generations share. `battery` is a fraction, once the headband has sent it."""

    labels: tuple[str, ...]
    battery: float | None = None

    def __init__(
        self, gatt: Gatt, modulus: int, now: Callable[[], float], on_block: Callable[[Block], None]
    ) -> None:
        self.device, self._clock = _Device(gatt), PacketClock(RATE_HZ, modulus)
        self._now, self._on_block = now, on_block

    def _deliver(self, counter: int, samples: Array) -> None:
        if (times := self._clock.times(counter, len(samples), self._now())) is not None:
            self._on_block(Block(np.ascontiguousarray(samples, np.float32), times))


class Legacy(_Timed, muse.Muse):  # type: ignore[misc]
    """A Muse 2016, 2 or S. Each electrode has its own packets; a lost one becomes NaN."""

    labels = ("TP9", "AF7", "AF8", "TP10", "Right AUX")

    def __init__(
        self, gatt: Gatt, now: Callable[[], float], on_block: Callable[[Block], None]
    ) -> None:
        muse.Muse.__init__(self, "", callback_eeg=on_block, callback_telemetry=self._on_telemetry)
        _Timed.__init__(self, gatt, 2**16, now, on_block)
        self._open: dict[int, Array] = {}

    def begin(self) -> None:
        """Subscribe to the electrodes, and start the stream."""
        self.refresh_subscriptions()
        self.start()

    def _handle_eeg(self, handle: int, data: bytes) -> None:
        counter, microvolts = self._unpack_eeg_channel(data)
        samples = self._open.setdefault(counter, np.full((12, len(self.labels)), np.nan))
        samples[:, _EEG_HANDLES.index(handle)] = microvolts
        whole = not np.isnan(samples).any()
        while len(self._open) > _OPEN_PACKETS or (whole and counter in self._open):
            oldest = next(iter(self._open))
            self._deliver(oldest, self._open.pop(oldest))

    def _on_telemetry(self, time_s: float, percent: float, *_: float) -> None:
        self.battery = min(1.0, percent / 100)


class Athena(_Timed, athena.Athena):  # type: ignore[misc]
    """A Muse S Athena. A packet holds blocks of several sensors; packets and blocks are counted."""

    labels = athena.EEG_CHANNEL_NAMES

    def __init__(
        self, gatt: Gatt, now: Callable[[], float], on_block: Callable[[Block], None]
    ) -> None:
        athena.Athena.__init__(self, "")
        _Timed.__init__(self, gatt, 2**8, now, on_block)
        self._last_packet, self._skipped = b"", False
        self._last_block = self._blocks = 0

    def begin(self) -> None:
        """Subscribe to the packets, and start the stream."""
        self._subscribe_control()
        self._subscribe_data()
        self._run_init_sequence()
        self.start()

    def _handle_data(self, handle: int, data: bytes) -> None:
        for packet in athena.split_packets(data):
            if packet == self._last_packet:
                continue
            self._skipped |= not self._last_packet or (packet[1] - self._last_packet[1]) % 256 != 1
            self._last_packet = packet
            for tag, number, payload in athena.iter_sensor_blocks(packet):
                sensor, channels, samples, *_ = athena.get_sensor_config(tag)
                if sensor == "eeg":
                    self._on_eeg(number % 256, athena.decode_eeg(payload, channels, samples))
                elif sensor == "battery" and (percent := athena.decode_battery(payload)):
                    self.battery = min(1.0, percent / 100)

    def _on_eeg(self, block: int, microvolts: Array) -> None:
        """The packet counter says whether anything was lost, and the block counter how much."""
        self._blocks += block - self._last_block if self._skipped else 1
        self._last_block, self._skipped = block, False
        self._deliver(self._blocks, microvolts[: len(self.labels)].T)


def driver_for(gatt: Gatt) -> type[Legacy] | type[Athena] | None:
    """The driver for this generation of Muse; None for an unknown one."""
    if gatt.has(constants.MUSE_ATHENA_GATT_DATA_1):
        return Athena
    return Legacy if gatt.has(constants.MUSE_GATT_ATTR_TP9) else None
