"""Pretend to be BlueZ and Muse headbands on a private D-Bus, so that the real bleak can run.

As with the real one, a link outlives the process that made it, and a linked headband does not
advertise. Packets are laid out as muselsl's decoders read them; none was captured from a device.
"""

# ruff: noqa: F821, F722 (dbus-fast reads D-Bus signatures from annotations)

import asyncio
import select
import struct
import subprocess
import threading
import time
from dataclasses import dataclass, field

import numpy as np
from dbus_fast import DBusError, PropertyAccess
from dbus_fast.aio import MessageBus
from dbus_fast.service import ServiceInterface, dbus_property, method

SERVICE = "0000fe8d-0000-1000-8000-00805f9b34fb"
ADAPTER_PATH = "/org/bluez/hci0"
CONTROL, TELEMETRY, ATHENA_DATA = 0x01, 0x0B, 0x13
ELECTRODES = (3, 4, 5, 6, 7)
BATTERY = 83


def interface(name, signatures, **members):
    """Make a D-Bus interface whose read-only properties live in its `values`."""

    def reader(key, signature):
        def get(self):
            return self.values[key]

        get.__name__, get.__annotations__ = key, {"return": signature}
        return dbus_property(PropertyAccess.READ)(get)

    class Base(ServiceInterface):
        def __init__(self, owner, **values):
            super().__init__(f"org.bluez.{name}1")
            self.owner, self.values = owner, values

        def update(self, **values):
            self.values |= values
            self.emit_properties_changed(values)

    return type(name, (Base,), {key: reader(key, s) for key, s in signatures.items()} | members)


class Adapter(interface("Adapter", {"Address": "s", "Roles": "as", "Powered": "b"})):
    @method()
    def SetDiscoveryFilter(self, settings: "a{sv}"):
        pass

    @method()
    def StartDiscovery(self):
        self.owner.scans += 1
        self.owner.scanners += 1

    @method()
    def StopDiscovery(self):
        self.owner.scanners -= 1


_DEVICE = {"Address": "s", "Name": "s", "Alias": "s", "Adapter": "o", "RSSI": "n", "UUIDs": "as"}
_DEVICE |= dict.fromkeys(("Paired", "Connected", "ServicesResolved"), "b")


class Device(interface("Device", _DEVICE)):
    @method()
    def Connect(self):
        self.owner.connect()

    @method()
    def Disconnect(self):
        self.owner.set_link(False)


Service = interface("GattService", {"UUID": "s", "Device": "o", "Primary": "b"})


class Characteristic(
    interface("GattCharacteristic", {"UUID": "s", "Service": "o", "Flags": "as", "Value": "ay"})
):
    @method()
    def StartNotify(self):
        pass

    @method()
    def WriteValue(self, value: "ay", options: "a{sv}"):
        self.owner.hear(bytes(value[1:-1]).decode())


@dataclass(eq=False)
class Headband:
    """This is a pretend Muse. `lost(packet, electrode)` counts packets from 1 on each link.

    Its `samples` may be swapped while it runs.
    """

    bus: MessageBus
    number: int
    samples: np.ndarray
    athena: bool = False
    speed: float = 1.0
    first_counter: int = 0
    lost: object = lambda packet, electrode: False
    refusals: int = 0
    drop_at_s: float = np.inf  # of signal; it is then out of range for `away_s`
    away_s: float = 0.0
    setup_drops: int = 0  # how many links drop at their first command
    battery_tag: int = 0x98  # newer Athenas send 0x88, ahead of the EEG
    commands: list = field(default_factory=list)
    linked: bool = False
    links: int = 0
    _device: object = None
    _sender: object = None
    _played: int = 0
    _back_at: float = 0.0
    _characteristics: dict = field(default_factory=dict)

    def __post_init__(self):
        self.name, self.address = f"Muse-{self.number:04}", f"00:55:DA:BE:00:{self.number:02}"
        self._path = f"{ADAPTER_PATH}/dev_{self.address.replace(':', '_')}"

    def advertise(self):
        if self.linked or time.monotonic() < self._back_at:
            return
        if self._device:
            self._device.update(RSSI=-55)
            return
        names = {"Address": self.address, "Name": self.name, "Alias": self.name}
        states = dict.fromkeys(("Paired", "Connected", "ServicesResolved"), False)
        self._device = Device(
            self, Adapter=ADAPTER_PATH, RSSI=-55, UUIDs=[SERVICE], **names, **states
        )
        self.bus.export(self._path, self._device)

    def connect(self):
        if self.refusals:
            self.refusals -= 1
            raise DBusError("org.bluez.Error.Failed", "le-connection-abort-by-local")
        if not self._characteristics:
            service = f"{self._path}/service0010"
            self.bus.export(service, Service(self, UUID=SERVICE, Device=self._path, Primary=True))
            kinds = (ATHENA_DATA, ATHENA_DATA + 1) if self.athena else (*ELECTRODES, TELEMETRY)
            # Not the handles that muselsl expects, as on a system that numbers them otherwise.
            for handle, kind in enumerate((CONTROL, *kinds), 0x51):
                uuid = f"273e{kind:04x}-4c4d-454d-96be-f03bac821358"
                flags = ["notify", "write-without-response"]
                made = Characteristic(self, UUID=uuid, Service=service, Flags=flags, Value=b"")
                self.bus.export(f"{service}/char{handle:04x}", made)
                self._characteristics[kind] = made
        self.links += 1
        self.set_link(True)

    def set_link(self, up):
        self.obey("h")
        self.linked = up
        self._device.update(Connected=up, ServicesResolved=up)

    def hear(self, command):
        self.commands.append(command)
        if self.setup_drops:
            self.setup_drops -= 1
            self.set_link(False)
        else:
            self.obey(command)

    def obey(self, command):
        if command == "h" and self._sender:
            self._sender.cancel()
            self._sender = None
        elif command in ("d", "dc001") and not self._sender:
            self._sender = asyncio.ensure_future(self._send())

    async def _send(self):
        size, started, packet = 4 if self.athena else 12, time.monotonic(), 0
        while self._played < 256 * self.drop_at_s:
            packet += 1
            await asyncio.sleep(started + packet * size / 256 / self.speed - time.monotonic())
            rows = self.samples.take(range(self._played, self._played + size), 0, mode="wrap")
            self._played += size
            encode = self._athena_packets if self.athena else self._legacy_packets
            for electrode, (kind, value) in enumerate(encode(self.first_counter + packet, rows)):
                if not self.lost(packet, electrode):
                    self._characteristics[kind].update(Value=value)
        self.drop_at_s, self._back_at = np.inf, time.monotonic() + self.away_s
        self.set_link(False)

    def _legacy_packets(self, counter, rows):
        codes = np.rint(np.pad(rows, ((0, 0), (0, 1))) * 4096 / 2000 + 2048).clip(0, 4095)
        for kind, column in zip(ELECTRODES, codes.astype(int).T, strict=True):
            digits = f"{counter % 2**16:04x}" + "".join(f"{code:03x}" for code in column)
            yield kind, bytes.fromhex(digits)
        if counter % 20 == 0:
            yield TELEMETRY, struct.pack(">HH16x", 0, BATTERY * 512)

    def _athena_packets(self, counter, rows):
        codes = np.rint(rows.ravel() * 16383 / 1450 + 8192).clip(0, 16383).astype(int)
        bits = (codes[:, None] >> np.arange(14) & 1).astype(np.uint8)
        body = np.packbits(bits, bitorder="little").tobytes()
        blocks = [struct.pack("<BB3x", 0x11, counter % 256) + body]
        if counter % 4 == 0:
            blocks.append(struct.pack("<B4x18h", 0x47, *range(18)))
        if counter % 60 == 0:
            battery = struct.pack("<B4xH18x", self.battery_tag, BATTERY * 256)
            blocks.insert(len(blocks) if self.battery_tag == 0x98 else 0, battery)
        body = b"".join(blocks)
        yield ATHENA_DATA, struct.pack("<BH6x", 9 + len(body), counter % 2**16) + body


class PatientBus(MessageBus):
    """dbus_fast drops its connection if the socket is full, as it can be on a busy machine."""

    def send(self, message):
        select.select([], [self._sock], [], 10)
        return super().send(message)


class PretendBluez:
    """This pretend BlueZ serves from a thread of its own, inside a `with` block."""

    def __init__(self, folder, denied=False):
        self._denied = denied
        self.address, self._config = f"unix:path={folder}/socket", folder / "bus.xml"
        self.headbands, self.scans, self.scanners = [], 0, 0
        self._loop = asyncio.new_event_loop()

    def __enter__(self):
        rules = '<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>'
        rules += '<deny send_destination="org.bluez"/>' * self._denied
        policy = f'<policy context="default">{rules}</policy>'
        self._config.write_text(f"<busconfig><listen>{self.address}</listen>{policy}</busconfig>")
        command = ["dbus-daemon", "--nofork", "--print-address", "--config-file", self._config]
        self._daemon = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        self._daemon.stdout.readline()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._call(self._start())
        return self

    def __exit__(self, *_):
        self._call(self._stop())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._daemon.terminate()
        self._daemon.communicate()

    def add(self, recording, **behaviour):
        number = len(self.headbands) + 1
        self.headbands.append(Headband(self._bus, number, recording.samples, **behaviour))
        return self.headbands[-1]

    def switch_off(self):
        self._adapter.values["Powered"] = False

    def _call(self, coroutine):
        asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()

    async def _start(self):
        self._bus = await PatientBus(bus_address=self.address).connect()
        self._adapter = Adapter(self, Address="00:11:22:33:44:55", Roles=["central"], Powered=True)
        self._bus.export(ADAPTER_PATH, self._adapter)
        await self._bus.request_name("org.bluez")
        self._advertising = asyncio.ensure_future(self._advertise())

    async def _stop(self):
        for task in asyncio.all_tasks() - {asyncio.current_task()}:
            task.cancel()
        self._bus.disconnect()
        await self._bus.wait_for_disconnect()

    async def _advertise(self):
        while True:
            await asyncio.sleep(0.2)
            for headband in self.headbands if self.scanners else []:
                headband.advertise()
