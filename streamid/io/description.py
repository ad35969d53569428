"""Read the channels from the XML description of an LSL stream, live or in an XDF file."""

import math
import re
from contextlib import suppress
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, SubElement, fromstring

import numpy as np

from streamid.labels import names_other_input
from streamid.recording import Array, Header


class Channels(NamedTuple):
    """Each field has an entry for every channel, which is empty where nothing is described."""

    labels: tuple[str, ...]
    units: tuple[str, ...]
    kinds: tuple[str, ...]
    scales: Array  # what the values are multiplied by, to be in their unit


def description_in(stream_xml: str) -> Element:
    """Return the `desc` element of a stream's XML, or of itself; an empty one if there is none."""
    with suppress(ParseError):
        return description_of(fromstring(stream_xml))
    return Element("desc")


def description_of(info: Element) -> Element:
    """Return the `desc` element of XML that is parsed already."""
    found = info if info.tag == "desc" else info.find("desc")
    if found is None:
        return Element("desc")
    found.tail = None
    return found


def channels_of(description: Element, count: int) -> Channels:
    """Read the channels from a stream's description.

    Apps differ: some write `name` for `label`, and some leave out the `channels` element.
    """
    listed = [*_listed(description), *[Element("channel")] * count][:count]

    def each(*tags: str) -> tuple[str, ...]:
        texts = ([(channel.findtext(tag) or "").strip() for tag in tags] for channel in listed)
        return tuple(next(filter(None, found), "") for found in texts)

    scales = np.array([_scale(text) for text in each("scaling_factor")])
    return Channels(each("label", "name"), each("unit"), each("type"), scales)


def not_eeg(header: Header) -> Array:
    """Return which channels (channels,) hold something else, by their type or their label."""
    others = np.array([names_other_input(label) for label in header.labels])
    others[list(header.other_channels)] = True
    return np.zeros_like(others) if others.all() else others


def eeg_description(header: Header) -> Element:
    """Return the source's own, with the EEG in microvolts.

    It tells readers not to smooth over gaps.
    """
    description = description_in(header.description)
    listed = _listed(description)
    is_as_sent = not_eeg(header) & bool(header.description)
    parent = (
        description if description.find("channel") is not None else _part(description, "channels")
    )
    listed += [SubElement(parent, "channel") for _ in header.labels[len(listed) :]]
    for at, (channel, label) in enumerate(zip(listed, header.labels, strict=False)):
        _part(channel, "label").text = xml_text(label)
        if not is_as_sent[at]:
            _part(channel, "unit").text = "microvolts"
            for applied in channel.findall("scaling_factor"):
                channel.remove(applied)
        if header.kinds:
            _part(channel, "type").text = xml_text(header.kinds[at])
        elif (overruled := channel.find("type")) is not None:  # by --channels
            channel.remove(overruled)
    _part(_part(description, "synchronization"), "can_drop_samples").text = "true"
    return description


def marker_text(sent: bytes) -> str:
    """Decode a marker as UTF-8, as LSL asks, or else as Windows-1252, which old programs send."""
    try:
        return sent.decode()
    except UnicodeDecodeError:
        return sent.decode("cp1252", "backslashreplace")


def _listed(description: Element) -> list[Element]:
    return description.findall("channels/channel") or description.findall("channel")


def _part(parent: Element, tag: str) -> Element:
    found = parent.find(tag)
    return SubElement(parent, tag) if found is None else found


def xml_text(value: object) -> str:
    """Return the value as text that XML can hold."""
    return re.sub("[\0-\x1f\ud800-\udfff]", "?", str(value))


def _scale(text: str) -> float:
    with suppress(ValueError):
        if math.isfinite(scale := float(text)) and scale:
            return scale
    return 1.0
