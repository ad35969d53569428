"""Drive muselsl's device classes, which know the commands and packets, with our own timing.

Their own timestamps come from a fit that can diverge, and miscount lost packets. The methods
overridden here are private to muselsl, which is why its version is pinned.
"""

from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np
from muselsl import athena, constants, muse

from streamid.io.muse.clock import PacketClock
from streamid.recording import Array, Block

RATE_HZ = 256.0
# muselsl tells characteristics apart by Linux's handles, which other systems may number otherwise.
_EEG_HANDLES = (32, 35, 38, 41, 44)
_HANDLES = {
    constants.MUSE_GATT_ATTR_STREAM_TOGGLE: 14,
    constants.MUSE_GATT_ATTR_GYRO: 20,
    constants.MUSE_GATT_ATTR_ACCELEROMETER: 23,
    constants.MUSE_GATT_ATTR_TELEMETRY: 26,
    constants.MUSE_GATT_ATTR_TP9: 32,
    constants.MUSE_GATT_ATTR_AF7: 35,
    constants.MUSE_GATT_ATTR_AF8: 38,
    constants.MUSE_GATT_ATTR_TP10: 41,
    constants.MUSE_GATT_ATTR_RIGHTAUX: 44,
}
_OPEN_PACKETS = 2  # electrodes can be a packet out of step with each other
_PRESET = "p21"  # the EEG, motion and battery: no optics, whose packets and LED nobody here needs
MOTION_HZ = 52.0
MOTION_UNITS = {"ACC": "g", "GYRO": "dps"}  # by the type of the stream, as muselsl names them

# muselsl takes the rest of a packet for newer firmware's battery block, and so drops the EEG there.
constants.MUSE_ATHENA_SENSOR_CONFIG[0x88] = constants.MUSE_ATHENA_SENSOR_CONFIG[0x98]

OnMotion: TypeAlias = Callable[[str, Array], None]
"""Gets a key of MOTION_UNITS, and its latest samples (samples, 3)."""


class Gatt(Protocol):
    """This is a connected device. Its methods block."""

    def has(self, uuid: str) -> bool:
        """Return whether the device offers this characteristic."""

    def write(self, uuid: str, value: bytes) -> None:
        """Write to a characteristic."""

    def notify(self, uuid: str, callback: Callable[[bytes], None]) -> None:
        """Have each packet of a characteristic passed to `callback`."""


class _Device:
    """This wraps a `Gatt` in the methods that muselsl calls."""

    def __init__(self, gatt: Gatt) -> None:
        self._gatt = gatt

    def subscribe(self, uuid: str, callback: Callable[[int, bytes], None]) -> None:
        if self._gatt.has(uuid):
            self._gatt.notify(uuid, lambda packet: callback(_HANDLES.get(uuid, 0), packet))

    def char_write_handle(self, handle: int, value: list[int], response: bool) -> None:
        self._gatt.write(constants.MUSE_GATT_ATTR_STREAM_TOGGLE, bytes(value))


class _Timed:
    """Both generations of Muse share this timing.

    `battery` is a fraction, once the headband has sent it.
    """

    labels: tuple[str, ...]
    battery: float | None = None

    def __init__(
        self, gatt: Gatt, modulus: int, now: Callable[[], float], on_block: Callable[[Block], None]
    ) -> None:
        self.device = _Device(gatt)
        self._clock = PacketClock(RATE_HZ, modulus)
        self._now = now
        self._on_block = on_block

    def _deliver(self, counter: int, samples: Array) -> None:
        if (times := self._clock.times(counter, len(samples), self._now())) is not None:
            self._on_block(Block(np.ascontiguousarray(samples, np.float32), times))


class Legacy(_Timed, muse.Muse):  # type: ignore[misc]
    """This drives a Muse 2016, 2 or S.

    Each electrode has its own packets, and a lost one becomes NaN.
    """

    labels = ("TP9", "AF7", "AF8", "TP10", "Right AUX")

    def __init__(
        self,
        gatt: Gatt,
        now: Callable[[], float],
        on_block: Callable[[Block], None],
        on_motion: OnMotion,
    ) -> None:
        muse.Muse.__init__(
            self,
            "",
            callback_eeg=on_block,
            callback_telemetry=self._on_telemetry,
            callback_acc=lambda samples, _: on_motion("ACC", samples.T),
            callback_gyro=lambda samples, _: on_motion("GYRO", samples.T),
        )
        _Timed.__init__(self, gatt, 2**16, now, on_block)
        self._open: dict[int, Array] = {}

    def begin(self) -> None:
        """Subscribe to the electrodes, and start the stream."""
        self.select_preset(_PRESET)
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
    """This drives a Muse S Athena.

    A packet holds blocks of several sensors, and both packets and blocks are counted.
    """

    labels = athena.EEG_CHANNEL_NAMES

    def __init__(
        self,
        gatt: Gatt,
        now: Callable[[], float],
        on_block: Callable[[Block], None],
        on_motion: OnMotion,
    ) -> None:
        athena.Athena.__init__(self, "", preset=_PRESET)
        self._on_motion = on_motion
        _Timed.__init__(self, gatt, 2**8, now, on_block)
        self._last_packet = b""
        self._skipped = False
        self._last_block = self._blocks = 0

    def begin(self) -> None:
        """Subscribe to the packets, and start the stream."""
        self._subscribe_control()
        self._subscribe_data()
        self._run_init_sequence()
        self.start()

    def keep_alive(self) -> None:
        """Do nothing, since an Athena streams on by itself."""

    def _handle_data(self, handle: int, data: bytes) -> None:
        for packet in athena.split_packets(data):
            if packet == self._last_packet:
                continue
            step = _uint16(packet[1:]) - _uint16(self._last_packet[1:])
            self._skipped |= not self._last_packet or step % 2**16 != 1
            self._last_packet = packet
            for tag, number, payload in athena.iter_sensor_blocks(packet):
                sensor, channels, samples, *_ = athena.get_sensor_config(tag)
                if sensor == "eeg":
                    self._on_eeg(number % 256, athena.decode_eeg(payload, channels, samples))
                elif sensor == "acc_gyro" and len(payload) == 12 * samples:
                    acceleration, rotation = athena.decode_acc_gyro(payload, samples)
                    self._on_motion("ACC", acceleration.T)
                    self._on_motion("GYRO", rotation.T)
                elif sensor == "battery" and (percent := _uint16(payload) / 256):
                    self.battery = min(1.0, percent / 100)  # muselsl's own scale reads half

    def _on_eeg(self, block: int, microvolts: Array) -> None:
        """Take in one EEG packet.

        The packet counter says whether anything was lost, and the block counter how much.
        """
        self._blocks += block - self._last_block if self._skipped else 1
        self._last_block = block
        self._skipped = False
        self._deliver(self._blocks, microvolts[: len(self.labels)].T)


def _uint16(data: bytes) -> int:
    return int.from_bytes(data[:2], "little")


def driver_for(gatt: Gatt) -> type[Legacy] | type[Athena] | None:
    """Return the driver for this generation of Muse, or None for an unknown one."""
    if gatt.has(constants.MUSE_ATHENA_GATT_DATA_1):
        return Athena
    return Legacy if gatt.has(constants.MUSE_GATT_ATTR_TP9) else None
