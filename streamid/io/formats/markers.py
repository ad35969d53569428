"""Extract markers from the streams, channels and columns that carry them."""

import re
from collections.abc import Iterable

import numpy as np

from streamid.io.description import channels_of, description_in
from streamid.recording import Array, Companion, Marker

TRIGGER_LABEL = re.compile(
    r"status|trig(ger)?s?\d*|trg|markers?(hardware)?[ _]?\d*|sti ?\d+|stim", re.I
)
"""The labels of a channel that holds event codes."""

_MOST_PER_S = 20  # a channel that changes more often than this holds no events


def of_stream(stream: Companion, start_s: float) -> list[Marker]:
    """Return a marker for each sample, with all its values. At a steady rate, 0 stands for none."""
    if columns := _column_labels(stream):
        rows, places = np.nonzero(stream.values)
        onsets_s = stream.times[rows] - start_s
        durations_s = stream.values[rows, places].clip(0)
        labels = (columns[at] for at in places)
        return list(map(Marker, onsets_s.tolist(), durations_s.tolist(), labels))
    if stream.rate_hz and stream.form != "string":
        stream = stream.only(_onsets(stream.values))
    markers = (
        Marker(onset_s, 0.0, label(values))
        for onset_s, values in zip((stream.times - start_s).tolist(), stream.values, strict=True)
    )
    return [marker for marker in markers if not stream.rate_hz or marker.label not in ("", "0")]


def _column_labels(stream: Companion) -> tuple[str, ...]:
    """Return the labels of annotations as MNE-LSL sends them.

    Each label has a column, which holds a duration or -1.
    """
    if stream.form == "string" or stream.kind.lower() != "annotations":
        return ()
    labels = channels_of(description_in(stream.description), stream.values.shape[1]).labels
    return labels if all(labels) else ()


def of_channel(codes: Array, times: Array) -> list[Marker]:
    """Return a marker wherever a trigger channel (samples,) takes a new value other than 0."""
    onsets = _onsets(np.nan_to_num(codes)[:, None])
    if len(onsets) > _MOST_PER_S * (1 + np.ptp(times)):
        return []
    return [Marker(float(times[at]), 0.0, label(codes[at : at + 1])) for at in onsets]


def label(values: Iterable[object]) -> str:
    """Return the values of one marker as one text."""
    texts = (each if isinstance(each, str) else str(each).removesuffix(".0") for each in values)
    return " ".join(filter(None, texts))


def _onsets(values: Array) -> Array:
    """Return the places where the rows (samples, channels) change to anything but zeros."""
    before = np.concatenate([np.zeros_like(values[:1]), values[:-1]])
    return np.flatnonzero((values != before).any(axis=1) & (np.nan_to_num(values) != 0).any(axis=1))
