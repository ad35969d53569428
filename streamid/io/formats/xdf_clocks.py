"""Take a stream's timestamps to the clock of the computer that recorded it."""

import logging
from types import SimpleNamespace

import numpy as np

from streamid.io.formats.xdf_chunks import XdfStream
from streamid.recording import Array

log = logging.getLogger(__name__)

_NOISE_S = 0.005  # LSL's measurements of one offset differ by far less


def synchronised(stream: XdfStream, name: str) -> Array:
    """Return the timestamps, plus the robust line that pyxdf fits through the stream's clock
    offsets.

    It may drop a last sample that liblsl made up as an outlet closed. It uses up `stream.stamps`.
    """
    stamps = np.frombuffer(stream.stamps)
    times_s = list(stream.offset_times)
    offsets_s = list(stream.offsets)
    if _starts_unmeasured(offsets_s):
        log.warning(
            "%s: the first clock offset of %s is a 0 that was never measured, so it is left out. "
            "Other programs may misplace that stream.", name, stream.name,
        )  # fmt: skip
        del times_s[0], offsets_s[0]
    if len(set(offsets_s)) < 2 or not len(stamps):
        stamps += offsets_s[0] if offsets_s else 0.0
        return stamps

    from pyxdf import pyxdf  # only these two steps of it, which keep to what pyxdf itself shows

    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    fitted = SimpleNamespace(
        time_stamps=stamps, time_series=range(len(stamps)), clock_times=times_s,
        clock_values=offsets_s, clock_segments=[],
    )  # fmt: skip
    footer = {"footer": {"info": {"sample_count": [stream.stated_count]}}}
    pyxdf._clock_sync(pyxdf._truncate_corrupted_offsets({0: fitted}, {0: footer}))
    return np.asarray(fitted.time_stamps)


def _starts_unmeasured(offsets_s: list[float]) -> bool:
    """Three releases of `record` wrote an offset of 0 until LSL had measured the true one."""
    return len(offsets_s) > 1 and offsets_s[0] == 0 and abs(offsets_s[1]) > _NOISE_S
