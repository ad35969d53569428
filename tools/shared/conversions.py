"""Convert the public recordings to EDF. A row of sources.tsv names one of KINDS."""

import io
from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

import edfio
import numpy as np
import pandas as pd
from scipy.signal import resample_poly

from streamid.recording import Array

MUSE = ["TP9", "AF7", "AF8", "TP10"]
TEN_TWENTY = {
    "fp1", "fp2", "f7", "f3", "fz", "f4", "f8", "t7", "c3", "cz", "c4", "t8", "p7", "p3", "pz",
    "p4", "p8", "o1", "o2", "t9", "t10",
}  # fmt: skip
MUSE_TITLES = [
    MUSE, ["TP9", "FP1", "FP2", "TP10"], ["0", "1", "2", "3"],
    *([f"{prefix}{number}" for number in range(1, 5)] for prefix in ("EEG_", "CHANNEL ", "CH")),
]  # fmt: skip
Row = Mapping[str, str]


class Grid(NamedTuple):
    """A device gives values on this grid: whole steps of microvolts, from `low` to `high`."""

    step: float
    low: int
    high: int


FINE = Grid(0.125, -16000, 16000)


def muselsl(blobs: Sequence[bytes], row: Row) -> bytes:
    samples = pd.read_csv(io.BytesIO(blobs[0]))[MUSE].to_numpy(float)[: int(row["seconds"]) * 256]
    return _edf(samples, MUSE, 256, Grid(0.48828125, -2048, 2047), row["start"])


def table(blobs: Sequence[bytes], row: Row) -> bytes:
    """Convert any app's table of a Muse, less its offset. The row's `seconds` is SECONDS@RATE."""
    seconds, rate_hz = map(int, row["seconds"].split("@"))
    frame = pd.read_csv(
        io.BytesIO(blobs[0]), low_memory=False, on_bad_lines="skip", index_col=False,
        compression="zip" if blobs[0].startswith(b"PK") else None,
    )  # fmt: skip
    frame.columns = [str(t).strip().upper().removeprefix("RAW_").split(" (")[0] for t in frame]
    titles = next(titles for titles in MUSE_TITLES if set(titles) <= set(frame.columns))
    numbers = frame[titles].apply(pd.to_numeric, errors="coerce").dropna()
    samples = numbers.to_numpy(float)[: seconds * rate_hz]
    return _edf(samples - np.median(samples, axis=0), MUSE, rate_hz, FINE, row["start"])


def rounds(blobs: Sequence[bytes], row: Row) -> bytes:
    """Join the rounds of one game end to end, with an annotation at each join."""
    parts = [np.load(io.BytesIO(blob))["raw"].astype(float) for blob in blobs]
    parts = [part[np.isfinite(part).all(axis=1)] for part in parts if part.ndim == 2]
    joins_s = np.cumsum([len(part) for part in parts])[:-1] / 220
    notes = [edfio.EdfAnnotation(round(at, 3), None, "EDGE boundary") for at in joins_s]
    return _edf(np.concatenate(parts), MUSE, 220, Grid(1.64498, 0, 1023), notes=notes)


def ten_twenty(blobs: Sequence[bytes], row: Row) -> bytes:
    """Keep the first minute of a cap's 10-20 electrodes."""
    edf = edfio.read_edf(blobs[0])
    edf.drop_signals([label for label in edf.labels if label.strip(".").lower() not in TEN_TWENTY])
    edf.slice_between_seconds(0, 60)
    return edf.to_bytes()


def halved(blobs: Sequence[bytes], row: Row) -> bytes:
    """Keep the 19 scalp electrodes, and resample them from 500 Hz to 250 Hz."""
    scalp = edfio.read_edf(blobs[0]).signals[:19]
    samples = resample_poly(np.stack([each.data for each in scalp], axis=1), 1, 2)
    labels = [each.label.removeprefix("EEG ") for each in scalp]
    return _edf(samples[: int(row["seconds"]) * 250], labels, 250, FINE)


def blink_jaw(blobs: Sequence[bytes], row: Row) -> bytes:
    """Keep four channels of an OpenBCI, with the cues as annotations."""
    frame, numbers = pd.read_csv(io.BytesIO(blobs[0])), (1, 2, 7, 8)
    samples = frame[[f"Channel {number}" for number in numbers]].to_numpy(float)
    cues = frame["Direction"].map({"Rest": "rest", "Left": "blink", "Right": "jaw"}).to_numpy()
    cues = cues[: len(cues) // 250 * 250]
    edges = [0, *(np.flatnonzero(cues[1:] != cues[:-1]) + 1), len(cues)]
    notes = [edfio.EdfAnnotation(a / 250, (b - a) / 250, cues[a]) for a, b in pairwise(edges)]
    labels, grid = [f"ch{number}" for number in numbers], Grid(0.1, -32000, 32000)
    return _edf(samples - np.median(samples, axis=0), labels, 250, grid, notes=notes)


def copy(blobs: Sequence[bytes], row: Row) -> bytes:
    return blobs[0]


def _edf(
    samples: Array,
    labels: Sequence[str],
    rate_hz: int,
    grid: Grid,
    start: str = "",
    notes: Sequence[edfio.EdfAnnotation] | None = None,
) -> bytes:
    """Make an EDF of the whole seconds of samples (time, channel)."""
    samples = samples[: len(samples) // rate_hz * rate_hz]
    ends = round(grid.low * grid.step, 3), round(grid.high * grid.step, 3)
    signals = [
        edfio.EdfSignal(
            np.clip(column, *ends), rate_hz, label=label, physical_dimension="uV",
            physical_range=ends, digital_range=(grid.low, grid.high),
        )
        for column, label in zip(samples.T, labels, strict=True)
    ]  # fmt: skip
    when = datetime.fromisoformat(start) if start else None
    recording = edfio.Recording(startdate=when and when.date())
    return edfio.Edf(
        signals, annotations=notes, starttime=when and when.time(), recording=recording
    ).to_bytes()


KINDS = {k.__name__: k for k in (muselsl, table, rounds, ten_twenty, halved, blink_jaw, copy)}
