"""What the XML description of an LSL stream, live or in an XDF file, says about its channels."""

import math
import re
from contextlib import suppress
from itertools import zip_longest
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, SubElement, fromstring

import numpy as np

from streamid.recording import Array, Header


class Channels(NamedTuple):
    """Each has an entry for every channel, which is empty where the description is silent."""

    labels: tuple[str, ...]
    units: tuple[str, ...]
    kinds: tuple[str, ...]
    scales: Array  # what the values are multiplied by, to be in their unit


def description_in(stream_xml: str) -> Element:
    """The `desc` element of a stream's XML, or of itself; an empty one if there is none."""
    with suppress(ParseError):
        root = fromstring(stream_xml)
        found = root if root.tag == "desc" else root.find("desc")
        if found is not None:
            found.tail = None
            return found
    return Element("desc")


def channels_of(description: Element, count: int) -> Channels:
    """Apps differ: some write `name` for `label`, and some leave out the `channels` element."""
    listed = description.findall("channels/channel") or description.findall("channel")
    listed = [*listed, *[Element("channel")] * count][:count]

    def each(*tags: str) -> tuple[str, ...]:
        texts = ([(channel.findtext(tag) or "").strip() for tag in tags] for channel in listed)
        return tuple(next(filter(None, found), "") for found in texts)

    scales = np.array([_scale(text) for text in each("scaling_factor")])
    return Channels(each("label", "name"), each("unit"), each("type"), scales)


def eeg_description(header: Header) -> Element:
    """The description of EEG in microvolts. It tells readers not to smooth over its gaps."""
    description = Element("desc")
    channels = SubElement(description, "channels")
    for label, kind in zip_longest(header.labels, header.kinds):
        channel = SubElement(channels, "channel")
        for tag, text in (("label", label), ("unit", "microvolts"), ("type", kind)):
            if text is not None:
                SubElement(channel, tag).text = xml_text(text)
    SubElement(SubElement(description, "synchronization"), "can_drop_samples").text = "true"
    return description


def xml_text(value: object) -> str:
    """The value as text that XML can hold."""
    return re.sub("[\0-\x1f\ud800-\udfff]", "?", str(value))


def _scale(text: str) -> float:
    with suppress(ValueError):
        if math.isfinite(scale := float(text)) and scale:
            return scale
    return 1.0
