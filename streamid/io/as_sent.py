"""Convert an LSL stream's EEG to microvolts, and keep its other channels as they were sent."""

import logging
from dataclasses import replace
from xml.etree.ElementTree import Element, tostring

import numpy as np

from streamid.io import units
from streamid.io.description import channels_of, description_in, not_eeg
from streamid.recording import Array, Header

log = logging.getLogger(__name__)

_BEYOND_FLOAT32 = ("double64", "int32", "int64")


def with_description(header: Header, description: Element, form: str) -> Header:
    """Return the header with its description.

    Its samples become doubles if a trigger, a counter or a clock may need that.
    """
    needs_doubles = form in _BEYOND_FLOAT32 and not_eeg(header).any()
    form = "double64" if needs_doubles else "float32"
    return replace(header, description=tostring(description, "unicode"), form=form)


class Conversion:
    """A conversion turns a stream's values into samples.

    `assumed` says which unit their size suggested.
    """

    def __init__(self, header: Header, some_values: Array) -> None:
        channels = channels_of(description_in(header.description), len(header.labels))
        self._others = not_eeg(header)
        self._has_doubles = header.form == "double64"
        self._factors = np.ones(len(header.labels))
        eeg = np.flatnonzero(~self._others)
        scaled = some_values[:, eeg] * channels.scales[eeg]
        stated = [channels.units[at] for at in eeg]
        factors, self.assumed = units.microvolt_factors(scaled, stated, header.name)
        self.is_sure = units.microvolt_factor(scaled) is not None  # a flat signal shows no unit
        self._factors[eeg] = factors * channels.scales[eeg]
        self._header = header
        self._has_told_of_rounding = False
        self._tell_of_rounding(some_values)

    def __call__(self, values: Array) -> Array:
        """Convert values to samples. Both are shaped (samples, channels)."""
        samples = units.scaled(values, self._factors)
        self._tell_of_rounding(values)
        if self._has_doubles:
            return np.where(self._others, values.astype(float), samples)
        return samples

    def _tell_of_rounding(self, values: Array) -> None:
        """Warn if a channel's whole numbers have to be rounded.

        A stream has one format, and a double holds whole numbers only up to 2 ** 53.
        """
        if values.dtype != np.int64 or self._has_told_of_rounding:
            return
        if len(rounded := np.flatnonzero((np.abs(values) > 2**53).any(axis=0))):
            self._has_told_of_rounding = True
            log.warning(
                "%s: the 64-bit integers of channel %s are rounded to 15 digits. Send them as a "
                "stream of their own to keep them exact.",
                self._header.name, self._header.labels[rounded[0]] or rounded[0] + 1,
            )  # fmt: skip
