"""This child process does one job on the radio, and reports to its parent as JSON Lines.

It writes a heartbeat, and winds up as soon as nobody reads it. That one way out serves a parent
that is done, has failed or was killed, on every system. Nothing reads standard input, which on
Windows would block NumPy's import.
"""

import asyncio
import json
import logging
import os
import signal
import sys
import time
from contextlib import suppress
from importlib import import_module, util
from typing import Any

from streamid import limits
from streamid.errors import InputError, NoSignalError, StreamidError
from streamid.io.lsl import liblsl
from streamid.io.lsl.outlet import axes_outlet, eeg_outlet
from streamid.io.muse import radio
from streamid.io.muse.process import Request
from streamid.recording import Array, Block, Header

_BEAT_S = 0.1
_FIRST_SAMPLE_S = 10.0
_KEEP_ALIVE_S = 10.0


def send(kind: str, **facts: object) -> bool:
    """Return whether the parent still listens."""
    try:
        os.write(1, json.dumps({"kind": kind, **facts}).encode() + b"\n")
    except OSError:
        return False
    return True


def say(text: str) -> None:
    """Have the parent show a notice."""
    send("notice", text=text)


def _described(muse: radio.Found) -> dict[str, Any]:
    return {"name": muse.name, "address": muse.device.address, "connected": muse.connected}


def _import_drivers() -> Any:
    """Import the drivers without muselsl's `__init__`.

    That would spend seconds on pandas and scikit-learn.
    """
    if spec := util.find_spec("muselsl"):
        sys.modules.setdefault("muselsl", util.module_from_spec(spec))
    return import_module("streamid.io.muse.drivers")


async def _serve(request: Request) -> None:
    deadline, known = time.monotonic() + request.wait_s, await radio.connected()
    match request.job:  # for "adapter", that was all
        case "scan":
            for muse in await radio.scan(known, None, request.scan_s):
                send("headband", **_described(muse))
        case "release":
            for muse in (muse for muse in known if muse.device.address == request.wanted):
                await radio.release(muse)
        case "stream":
            await _stream(known, request.wanted, request.scan_s, deadline)


async def _stream(
    known: list[radio.Found], wanted: str | None, scan_s: float, deadline: float
) -> None:
    """Publish one headband over LSL, until its link drops or it falls silent."""
    liblsl.library(network=False)
    importing = asyncio.create_task(asyncio.to_thread(_import_drivers))
    say(f"Looking for {wanted or 'a Muse'}.")
    found = await radio.scan(known, wanted, scan_s)
    if len(found) != 1:
        send("choice", headbands=list(map(_described, found)))
        return
    (muse,) = found
    source_id = f"Muse{muse.device.address}"  # as muselsl spells it
    if muse.connected:
        if any(s.source_id == source_id for s in await asyncio.to_thread(liblsl.discover)):
            raise InputError(
                f"Another program is streaming {muse.name}; stop it, or leave out --muse to read "
                "its stream."
            )
        await radio.release(muse)
    drivers = await importing
    send("headband", **_described(muse))
    say(f"Connecting to {muse.name} ({muse.device.address}).")
    while True:
        async with radio.linked(muse, deadline, say) as connection:
            if await _publish(muse.name, source_id, connection, drivers):
                return
            if connection.up or time.monotonic() > deadline:
                raise NoSignalError(
                    f"{muse.name} connected, but sent no EEG; switch it off and on."
                )
        say(f"The link to {muse.name} dropped while it was being set up. Connecting again.")


async def _publish(name: str, source_id: str, connection: radio.GattClient, drivers: Any) -> bool:
    """Publish the headband until the link drops or falls silent. Returns whether any EEG came."""
    if not connection.up:
        return False
    if not (kind := drivers.driver_for(connection)):
        raise InputError(f"{name} offers no EEG that muselsl knows; use its own app to stream it.")
    outlet = eeg_outlet(Header("Muse", drivers.RATE_HZ, kind.labels), source_id)
    motion = {
        sensor: axes_outlet("Muse", sensor, drivers.MOTION_HZ, unit, source_id)
        for sensor, unit in drivers.MOTION_UNITS.items()
    }
    due = time.monotonic() + _FIRST_SAMPLE_S
    heard = False
    battery = None

    def push(block: Block) -> None:
        nonlocal due, heard
        if not heard:
            send("outlet", uid=outlet.get_info().uid())
        outlet.push_chunk(block.samples, block.times.tolist())
        due = time.monotonic() + limits.STALL_S
        heard = True

    def push_motion(sensor: str, samples: Array) -> None:
        motion[sensor].push_chunk(samples.tolist())

    driver = kind(connection, liblsl.library().local_clock, push, push_motion)
    try:
        with suppress(*radio.FAILURES):
            await asyncio.to_thread(driver.begin)
            kept_alive = time.monotonic()
            while connection.up and time.monotonic() < due:
                if driver.battery != battery:
                    send("battery", level=(battery := driver.battery))
                if time.monotonic() - kept_alive >= _KEEP_ALIVE_S:
                    kept_alive = time.monotonic()
                    await asyncio.to_thread(driver.keep_alive)
                await asyncio.sleep(_BEAT_S)
    finally:
        if connection.up:
            with suppress(*radio.FAILURES):
                await asyncio.to_thread(driver.stop)
    return heard


async def _supervised(request: Request) -> None:
    task = asyncio.create_task(_serve(request))
    loop = asyncio.get_running_loop()
    signal.signal(signal.SIGTERM, lambda *_: loop.call_soon_threadsafe(task.cancel))
    while not task.done() and send("beat"):
        await asyncio.wait([task], timeout=_BEAT_S)
    task.cancel()
    try:
        await task
    except StreamidError as error:
        send("error", text=str(error), exit_code=error.exit_code)
    except asyncio.CancelledError:
        pass


def main() -> None:
    """Carry out the request that the parent gave as an argument."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides when to stop
    logging.disable()
    asyncio.run(_supervised(Request(*json.loads(sys.argv[1]))))
