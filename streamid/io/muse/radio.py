"""Use Bluetooth through bleak. Each failure names its cause, and says how to fix it."""

import asyncio
import sys
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager, suppress
from itertools import chain, repeat
from typing import Any, NamedTuple

from bleak import BleakAdapter, BleakClient, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakBluetoothNotAvailableError, BleakBluetoothNotAvailableReason, BleakError

from streamid.errors import NoSignalError

_MUSE_SERVICE = "0000fe8d-0000-1000-8000-00805f9b34fb"
# macOS answers only once the user has answered its question about permission, and Windows loads its
# Bluetooth libraries first.
_ADAPTER_S = {"darwin": 60.0, "win32": 20.0}.get(sys.platform, 3.0)
_RIVAL_S = 2.0  # a second headband in range advertises within this long of the first
_CONNECT_S = (8.0, 12.0, 20.0)  # bleak sits out its whole timeout after some refusals
FAILURES = (BleakError, OSError, EOFError)  # TimeoutError is an OSError

_CURES = {
    "linux": {
        "off": "switch it on in the settings, or with `rfkill unblock bluetooth` and "
        "`bluetoothctl power on`",
        "denied": "add your account to the group `bluetooth`, and log in again",
        "service": "install BlueZ, and run `sudo systemctl start bluetooth`",
    },
    "darwin": {
        "off": "switch it on in System Settings > Bluetooth",
        "denied": "allow your terminal in System Settings > Privacy & Security > Bluetooth",
        "service": "switch it off and on in System Settings > Bluetooth",
    },
    "win32": {
        "off": "switch it on in Settings > Bluetooth & devices",
        "denied": "allow it in Settings > Privacy & security > Radios",
        "service": "start the Bluetooth Support Service in services.msc",
    },
}


class Found(NamedTuple):
    """This is a Muse that a scan found."""

    name: str
    device: BLEDevice
    connected: bool  # to this computer, so that it does not advertise


def _unavailable(error: Exception) -> NoSignalError:
    cures = _CURES.get(sys.platform, _CURES["linux"])
    reason = error.reason.name if isinstance(error, BleakBluetoothNotAvailableError) else ""
    if reason == "POWERED_OFF":
        return NoSignalError(f"Bluetooth is switched off; {cures['off']}.")
    refused = isinstance(error, PermissionError) or "AccessDenied" in str(error)
    if refused or reason.startswith("DENIED"):
        return NoSignalError(f"streamid is not allowed to use Bluetooth; {cures['denied']}.")
    if reason.startswith("NO_"):
        return NoSignalError(
            "This computer has no Bluetooth Low Energy adapter; plug one in (Bluetooth 4.0 or "
            "later)."
        )
    cause = getattr(error, "strerror", None) or str(error) or "no answer"
    return NoSignalError(f"The Bluetooth service cannot be reached ({cause}); {cures['service']}.")


async def connected() -> list[Found]:
    """Return the Muses that are linked to this computer already. It starts no scan."""
    try:
        async with asyncio.timeout(_ADAPTER_S):
            adapter = await BleakAdapter.get()
            await _check_windows_radio()
            devices = await adapter.get_connected_devices([_MUSE_SERVICE])
    except FAILURES as error:
        raise _unavailable(error) from error
    # Windows ignores the service, and lists every mouse too.
    return [Found(d.name or "", d, True) for d in devices if _is_muse(d.name)]


def _is_muse(name: str | None) -> bool:
    return (name or "").casefold().startswith("muse")


async def _check_windows_radio() -> None:
    """Check the radio on Windows, where bleak looks at it only as a scan starts."""
    if sys.platform == "win32":
        from winrt.windows.devices.bluetooth import BluetoothAdapter
        from winrt.windows.devices.radios import RadioState

        reasons = BleakBluetoothNotAvailableReason
        if (adapter := await BluetoothAdapter.get_default_async()) is None:
            raise BleakBluetoothNotAvailableError("no adapter", reasons.NO_BLUETOOTH)
        if (await adapter.get_radio_async()).state != RadioState.ON:
            raise BleakBluetoothNotAvailableError("radio off", reasons.POWERED_OFF)


async def scan(known: list[Found], wanted: str | None, seconds: float) -> list[Found]:
    """Return the Muses with this name or address, or all, a little after the first has answered."""
    found: dict[str, Found] = {}
    first = asyncio.Event()

    def note(muse: Found) -> None:
        spellings = (muse.name.casefold(), muse.device.address.casefold())
        if wanted is None or wanted.casefold() in spellings:
            found[muse.device.address] = muse
            first.set()

    def on_advertisement(device: BLEDevice, data: AdvertisementData) -> None:
        name = data.local_name or device.name or ""
        if _is_muse(name):
            note(Found(name, device, any(device.address == k.device.address for k in known)))

    for muse in known:
        note(muse)
    try:
        async with BleakScanner(on_advertisement):
            with suppress(TimeoutError):
                await asyncio.wait_for(first.wait(), seconds)
                await asyncio.sleep(0 if wanted else _RIVAL_S)
    except FAILURES as error:
        raise _unavailable(error) from error
    return sorted(found.values(), key=lambda muse: (muse.name, muse.device.address))


async def release(muse: Found) -> None:
    """Disconnect a headband. BlueZ keeps a link after the process that made it has gone."""
    with suppress(*FAILURES):
        async with BleakClient(muse.device, timeout=_CONNECT_S[0]):
            pass


class GattClient:
    """This link serves threads other than the event loop's, since muselsl's classes block."""

    def __init__(self, client: BleakClient) -> None:
        self._client = client
        self._loop = asyncio.get_running_loop()

    @property
    def up(self) -> bool:
        """Return whether the link still stands."""
        return self._client.is_connected

    def has(self, uuid: str) -> bool:
        """Return whether the device offers this characteristic."""
        return self._client.services.get_characteristic(uuid) is not None

    def write(self, uuid: str, value: bytes) -> None:
        """Write to a characteristic, without waiting for an answer."""
        self._wait(self._client.write_gatt_char(uuid, value, response=False))

    def notify(self, uuid: str, callback: Callable[[bytes], None]) -> None:
        """Have each packet of a characteristic passed to `callback`."""
        self._wait(self._client.start_notify(uuid, lambda _, data: callback(bytes(data))))

    def _wait(self, call: Coroutine[Any, Any, None]) -> None:
        asyncio.run_coroutine_threadsafe(call, self._loop).result(_CONNECT_S[0])


@asynccontextmanager
async def linked(
    muse: Found, deadline: float, say: Callable[[str], None]
) -> AsyncIterator[GattClient]:
    """Try until `deadline` on the monotonic clock, cutting no try short; disconnect on leaving."""
    for attempt, timeout_s in enumerate(chain(_CONNECT_S, repeat(_CONNECT_S[-1])), 1):
        client = BleakClient(muse.device, timeout=timeout_s)
        try:
            await client.connect()
            break
        except FAILURES as error:
            if time.monotonic() > deadline:
                raise NoSignalError(
                    f"{muse.name} is in range, but does not accept a connection "
                    f"({str(error) or 'no answer'}); close the Muse app on any phone nearby, and "
                    "switch the headband off and on."
                ) from error
            say(f"Waiting for {muse.name} to accept the connection (try {attempt + 1}).")
            await asyncio.sleep(0.5)
    try:
        yield GattClient(client)
    finally:
        with suppress(*FAILURES):
            await client.disconnect()
