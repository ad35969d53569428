"""What the Muse's apps say in their OSC packets."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Literal, NamedTuple

from pythonosc.osc_message import OscMessage, ParseError

Kind = Literal["eeg", "marker", "battery", "touching", "bands", "other"]

_BUNDLE = b"#bundle\0"
_DEEPEST = 8  # bundles within bundles
_PETAL_IDS = 5  # ids and times before the channels
_ADDRESSES: dict[Kind, re.Pattern[str]] = {  # any prefix may come before each
    "eeg": re.compile(r"(^|/)eeg(/\d+)?$", re.I),
    "marker": re.compile(r"(^|/)marker(/[^/]+)?$", re.I),
    "battery": re.compile(r"(^|/)batt(/\d+)?$", re.I),
    "touching": re.compile(r"(^|/)touching_forehead(/\d+)?$", re.I),
    "bands": re.compile(r"(delta|theta|alpha|beta|gamma)_(absolute|relative)", re.I),
}


class Message(NamedTuple):
    """`values` are the numbers among its arguments; of EEG, just the channels."""

    kind: Kind
    address: str
    values: list[float]


def messages_in(packet: bytes, depth: int = 0) -> Iterator[Message]:
    """In the order in which they were packed, and without any that are malformed.

    python-osc's own bundles drop an address without a leading slash, and trust a stated size.
    """
    if not packet.startswith(_BUNDLE):
        with suppress(ParseError, ValueError, OverflowError):
            yield _understood(OscMessage(packet))
        return
    at = len(_BUNDLE) + 8  # past the time tag, which phones' clocks make useless
    while depth < _DEEPEST and (size := int.from_bytes(packet[at : at + 4])):
        yield from messages_in(packet[at + 4 : at + 4 + size], depth + 1)
        at += 4 + size


def _understood(message: OscMessage) -> Message:
    address = message.address
    kinds: list[Kind] = [kind for kind, form in _ADDRESSES.items() if form.search(address)]
    kind: Kind = kinds[0] if kinds else "other"
    arguments = message.params
    if kind == "eeg" and "petalstream" in address.casefold():
        arguments = arguments[_PETAL_IDS:]
    values = [float(each) for each in arguments if isinstance(each, int | float)]
    if kind == "eeg" and (len(values) < 4 or len(values) < len(arguments)):
        kind = "other"
    return Message(kind, address, values)
