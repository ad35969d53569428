"""Decode the OSC packets that EEG apps send."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import zip_longest
from typing import Literal, NamedTuple

import numpy as np
from pythonosc.osc_message import OscMessage, ParseError

Kind = Literal["eeg", "channel", "marker", "battery", "touching", "bands", "other"]

_BUNDLE = b"#bundle\0"
_DEEPEST = 8  # bundles within bundles
_PETAL_IDS = 5  # ids and times before the channels
_ADDRESSES: dict[Kind, re.Pattern[str]] = {  # any prefix may come before each
    "eeg": re.compile(r"(^|/)eeg(/\d+)?$|/openbci(/time-?series[\w-]*)?$", re.I),
    "channel": re.compile(r"/time-?series[\w-]*/ch\d{1,3}$", re.I),  # several samples of just one
    "marker": re.compile(r"(^|/)marker(/[^/]+)?$", re.I),
    "battery": re.compile(r"(^|/)batt(/\d+)?$", re.I),
    "touching": re.compile(r"(^|/)touching_forehead(/\d+)?$", re.I),
    "bands": re.compile(r"(delta|theta|alpha|beta|gamma)_(absolute|relative)", re.I),
}


_OF_A_MUSE = re.compile(r"(^|/)(muse[^/]*|person\d*|petalstream)/eeg", re.I)
_OF_ANOTHER_MAKER = re.compile("openbci|ganglion|cyton|brainflow|emotiv|unicorn|neuro", re.I)
_MUSE_RANGE = (0.0, 1683.0)  # of the raw values, which rest near the middle
_WEARER = re.compile(r"(.*?)/?(?:elements/)?(?:eeg|batt|touching_forehead)(?:/(\d+))?", re.I)


class Message(NamedTuple):
    """This is one OSC message.

    `values` are the numbers among its arguments; for EEG, they are just the channels.
    """

    kind: Kind
    address: str
    values: list[float]


def messages_in(packet: bytes, depth: int = 0) -> Iterator[Message]:
    """Yield a packet's messages in their order, and skip any that is malformed.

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
    if kind == "eeg" and address.casefold().endswith("openbci") and type(arguments[0]) is int:
        kind = "other"  # a channel's number, and then its spectrum or its band powers
    return Message(kind, address, values)


def is_from_a_muse(eeg: Sequence[Message]) -> bool:
    """Go by the address. Under a prefix of the user's own, the values must be a Muse's too."""
    address = eeg[0].address
    inputs = len(eeg[0].values)
    if _OF_A_MUSE.search(address):
        return True
    if _OF_ANOTHER_MAKER.search(address) or inputs > 8:
        return False
    if inputs <= 6 and re.fullmatch(r"/?eeg(/\d+)?", address, re.I):
        return True
    values = np.array([message.values[:4] for message in eeg])
    is_in_range = not ((values < _MUSE_RANGE[0]) | (values > _MUSE_RANGE[1])).any()
    return is_in_range and bool(np.mean(np.abs(values - np.mean(_MUSE_RANGE)) < 400) > 0.5)


def is_of_same_wearer(address: str, eeg_address: str) -> bool:
    """Return whether two addresses belong to the same wearer.

    An app that sends several headsets gives each its own prefix, or its own last number.
    """
    ours = _WEARER.fullmatch(eeg_address)
    theirs = _WEARER.fullmatch(address)
    if not (ours and theirs):
        return False
    prefixes = {match[1].casefold().removesuffix("muse").strip("/") for match in (ours, theirs)}
    return len(prefixes) == 1 and (ours[2] == theirs[2] or None in (ours[2], theirs[2]))


class ChannelJoiner:
    """This joins messages that each hold some samples of one channel into whole samples."""

    def __init__(self) -> None:
        self._channels: set[int] = set()
        self._round: dict[int, list[float]] = {}
        self._has_begun = False

    def add(self, message: Message) -> list[Message]:
        """Return the samples of the round that this message ends. A lost message becomes NaN."""
        address, _, digits = message.address.lower().rpartition("/ch")
        channel = int(digits)
        samples = list[Message]()
        self._channels.add(channel)
        if self._round and channel <= max(self._round):
            self._has_begun |= len(self._round) == len(self._channels)
            columns = [self._round.get(each, []) for each in sorted(self._channels)]
            rows = zip_longest(*columns, fillvalue=np.nan) if self._has_begun else ()
            samples = [Message("eeg", address, list(row)) for row in rows]
            self._round = {}
        self._round[channel] = message.values
        return samples
