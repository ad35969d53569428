"""Markers from the streams, channels and columns that carry them."""

import re
from collections.abc import Iterable

import numpy as np

from streamid.recording import Array, Companion, Marker

TRIGGER_LABEL = re.compile(
    r"status|trig(ger)?s?\d*|trg|markers?(hardware)?[ _]?\d*|sti ?\d+|stim", re.I
)
"""The labels of a channel that holds event codes."""

_MOST_PER_S = 20  # a channel that changes more often than this holds no events


def of_stream(stream: Companion, start_s: float) -> list[Marker]:
    """A marker for each sample, with all its values. At a steady rate, 0 stands for none."""
    places = np.arange(len(stream.times))
    if stream.rate_hz and stream.form != "string":
        places = _onsets(stream.values)
    markers = (
        Marker(float(stream.times[at] - start_s), 0.0, label(stream.values[at])) for at in places
    )
    return [marker for marker in markers if not stream.rate_hz or marker.label not in ("", "0")]


def of_channel(codes: Array, times: Array) -> list[Marker]:
    """A marker wherever a trigger channel (samples,) takes a new value other than 0."""
    onsets = _onsets(np.nan_to_num(codes)[:, None])
    if len(onsets) > _MOST_PER_S * (1 + np.ptp(times)):
        return []
    return [Marker(float(times[at]), 0.0, label(codes[at : at + 1])) for at in onsets]


def label(values: Iterable[object]) -> str:
    """The values of one marker as one text."""
    texts = (each if isinstance(each, str) else str(each).removesuffix(".0") for each in values)
    return " ".join(filter(None, texts))


def _onsets(values: Array) -> Array:
    """The places where the rows (samples, channels) change to anything but zeros."""
    before = np.concatenate([np.zeros_like(values[:1]), values[:-1]])
    return np.flatnonzero((values != before).any(axis=1) & (np.nan_to_num(values) != 0).any(axis=1))
