"""Read a Muse through a child process that publishes it over LSL, and is replaced after a drop.

Sample times come from the packet counters, so a delay in the computer is not taken for a gap. A
lost packet leaves a gap of its true length, or NaN if only one electrode's packet was lost. The
child asks for the preset p21, which leaves the optical sensors off, and sends older Muses a
keep-alive every 10 s. Motion goes out as streams of its own.

A headband that a crashed program left connected is disconnected and then taken, unless an LSL
stream shows that it is in use.
"""

import logging
import re
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from streamid.errors import InputError, NoSignalError, StreamidError
from streamid.io.lsl import liblsl
from streamid.io.lsl.inlet import Inlet
from streamid.io.lsl.stream import Stream
from streamid.io.muse import process
from streamid.io.muse.process import Request
from streamid.messages import Event
from streamid.recording import Block

log = logging.getLogger(__name__)

_MAC = re.compile(r"([0-9a-f]{2}[:-]){5}[0-9a-f]{2}", re.I)
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.I)  # macOS hides addresses
_NAME = re.compile(r"muse[\w -]{0,30}", re.I)
_SCAN_S = 8.0
_LONG_SCAN_S = 300.0  # while waiting without end; a scan is over once the headband answers
_OUTLET_S = 20.0


@dataclass(frozen=True)
class Headband(Event):
    """This event names a Muse in range.

    One that is `connected` is linked to this computer already.
    """

    event = "headband"
    name: str
    address: str
    connected: bool = False


def headbands(*, required: bool = False) -> list[Headband]:
    """Scan for Muses. Raises NoSignalError without Bluetooth, or without a `required` one."""
    found = [_headband(message) for message in process.run(Request("scan", scan_s=_SCAN_S))]
    if required and not found:
        raise not_one(found)
    return found


def _headband(facts: process.Message) -> Headband:
    return Headband(facts["name"], facts["address"], facts["connected"])


def not_one(found: Sequence[Headband], wanted: str | None = None) -> StreamidError:
    """Return why a scan that found none or several cannot be used."""
    if found:
        listed = ", ".join(f"{each.name} ({each.address})" for each in found)
        return InputError(
            f"Several Muses are in range: {listed}. Choose one, as in --muse {found[0].name}."
        )
    listing = " `streamid headbands` lists those in range." if wanted else ""
    return NoSignalError(
        f"No Muse{f' {wanted}' if wanted else ''} was found; switch the headband on, bring it "
        f"near, and close the Muse app on any phone, which hides it.{listing}"
    )


class Muse(Stream):
    """This source reads the Muse with this Bluetooth address or name, or else the only one near.

    Once connected, `headband` says which it is, and no other is ever taken in its place. `battery`
    is its charge as a fraction, if it sends that. `wait` is the seconds allowed to connect, or to
    connect again.
    """

    def __init__(self, address: str | None = None, *, network: bool = False, wait: float = 45.0):
        if address is not None and _MAC.fullmatch(address):
            address = address.replace("-", ":").upper()
        elif address is not None and not (_UUID.fullmatch(address) or _NAME.fullmatch(address)):
            raise InputError(
                f"{address!r} is not a Bluetooth address such as 00:55:DA:B0:12:34, or a name "
                "such as Muse-1234; `streamid headbands` shows yours."
            )
        super().__init__("Muse", network=network, wait=wait)
        self.headband: Headband | None = None
        self._wanted = address
        self._child: process.Child | None = None
        self._last_notice = ""

    def _connect(self, lost: str | None) -> tuple[Inlet, list[Block]]:
        liblsl.library(self.network)
        again = self._child is not None
        self._release()
        wanted = self.headband.address if self.headband else self._wanted
        scan_s = self._wait_s if again else min(_SCAN_S, self._wait_s)
        request = Request("stream", wanted, scan_s, self._wait_s)
        if self.always_waits:
            request = Request("stream", wanted, _LONG_SCAN_S, _LONG_SCAN_S + self._wait_s)
        child = self._child = process.Child(request, self._note)
        for message in child.messages(self._halted):
            if message["kind"] == "notice":
                if not (self.always_waits and message["text"] == self._last_notice):
                    log.warning("%s", message["text"])
                self._last_notice = message["text"]
            elif message["kind"] == "choice":
                raise not_one(list(map(_headband, message["headbands"])), wanted)
            elif "uid" in message and (connection := self._subscribe(child, message["uid"])):
                return connection
        raise NoSignalError("The Muse was lost; bring it near, and check its battery.")

    def _subscribe(self, child: process.Child, uid: str) -> tuple[Inlet, list[Block]] | None:
        """Subscribe to the child's own outlet, and never to a namesake.

        None if the child ends first.
        """
        deadline = time.monotonic() + _OUTLET_S
        while child.running and not self._halted():
            own = (s for found in liblsl.answers(self.network) for s in found if s.uid == uid)
            if connection := self._listen(list(islice(own, 1))):
                return connection
            if time.monotonic() > deadline:
                raise NoSignalError(
                    "The Muse is connected, but LSL does not pass its signal on; run "
                    "`streamid doctor`."
                )
        return None

    def _lost(self, name: str) -> str:
        which = self.headband.name if self.headband else "The Muse"
        return f"{which} was lost and did not come back; bring it near, and check its battery."

    def _note(self, message: process.Message) -> None:
        if message["kind"] == "headband":
            self.headband = _headband(message)
        elif message["kind"] == "battery":
            self._note_battery(message["level"])

    def _release(self) -> None:
        child = self._child
        self._child = None
        if child and not child.close() and self.headband:
            with suppress(StreamidError):
                process.run(Request("release", self.headband.address))
