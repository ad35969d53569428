"""Turn a file of a corpus into the recording that goes into the signal path."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from streamid.dsp.montage import Montage, wire
from streamid.errors import InputError, require_positive
from streamid.io.checks.integrity import Checks, checked, repaired
from streamid.io.formats import files
from streamid.io.formats.annotations import JOIN_GAP_S
from streamid.recording import Array, Recording

_ASR_MEMORY_S, _ASR_PART_S = 0.3, 0.125


@dataclass(frozen=True)
class ReadOptions:
    """These options say how the files of a corpus are read.

    `cue` keeps only one cue or task, and `pool_reference` brings a cap to the Muse's montage.
    """

    channels: Sequence[str] | None = None
    rate_hz: float | None = None
    pool_reference: str | None = None
    asr: bool = False
    cue: str | None = None

    def __post_init__(self) -> None:
        require_positive(self.rate_hz, "--rate")
        object.__setattr__(
            self, "channels", tuple(self.channels or ()) or None
        )  # it is a cache key

    def whole(self, path: Path, checks: Checks = repaired) -> Recording:
        """Return all of a file, with its channels named, after the `checks`."""
        recording = files.read(path, self.rate_hz)
        recording = replace(recording, header=recording.header.relabelled(self.channels))
        recording = checked(recording, checks)
        if self.pool_reference:
            from streamid.corpus.pooling import as_muse

            recording = as_muse(recording, self.pool_reference)
        return recording

    def prepared(self, recording: Recording, path: Path, montage: Montage) -> Recording:
        """Return the recording after any artifact removal and any choice of cue."""
        if self.asr:
            recording = _reconstructed(recording, montage)
        return during(recording, self.cue, path) if self.cue else recording


def during(recording: Recording, cues: str, path: Path) -> Recording:
    """Return the stretches under any of these comma-separated cues, joined by small gaps.

    A cue names markers (one without a duration lasts until the next; `a/b` belongs to `a`), or a
    whole file by its BIDS task or PhysioNet run.
    """
    wanted = {cue.strip().casefold() for cue in cues.split(",")}
    tasks = re.findall(r"task-([^_.]+)|^s\d+(r\d+)\.", path.name.casefold())
    if wanted & {name for pair in tasks for name in pair if name}:
        return recording
    elapsed = recording.times - recording.times[0]
    kept = np.zeros(len(elapsed), bool)
    ends = [marker.onset_s for marker in recording.markers[1:]] + [np.inf]
    for marker, next_s in zip(recording.markers, ends, strict=False):
        if wanted & {marker.label.casefold(), marker.label.casefold().split("/")[0]}:
            stop_s = marker.onset_s + marker.duration_s if marker.duration_s else next_s
            kept |= (elapsed >= marker.onset_s) & (elapsed < stop_s)
    places = np.flatnonzero(kept)
    steps = np.diff(elapsed, prepend=0)[places]
    steps[np.diff(places, prepend=-1) > 1] += JOIN_GAP_S
    return Recording(recording.header, recording.samples[places], np.cumsum(steps))


def _reconstructed(recording: Recording, montage: Montage) -> Recording:
    """Apply artifact subspace reconstruction, calibrated on the recording's cleanest stretches."""
    try:
        from meegkit.asr import ASR
    except ImportError as error:
        raise InputError("--asr needs the `asr` extra of streamid.") from error
    from scipy.signal import butter, sosfilt

    rate_hz = recording.header.rate_hz
    picked = wire(recording.header, montage)(recording.samples)
    missing = ~np.isfinite(picked)
    centred = np.where(missing, 0, picked - np.nanmedian(picked, axis=0))
    signal: Array = sosfilt(butter(2, 1.0, "highpass", fs=rate_hz, output="sos"), centred.T)
    # meegkit judges each part by a median over its memory, and fades in over the part. Both must
    # be shorter than a blink, or the blink is outvoted.
    asr = ASR(sfreq=rate_hz, cutoff=20, memory=round(_ASR_MEMORY_S * rate_hz))
    try:
        asr.fit(signal)
        parts = np.array_split(signal, max(1, int(recording.seconds / _ASR_PART_S)), axis=1)
        cleaned = np.concatenate([asr.transform(part) for part in parts], axis=1).T.real
    except (ValueError, IndexError) as error:
        raise InputError(f"ASR found no clean stretch in {recording.header.name}.") from error
    samples = np.where(missing, np.nan, cleaned).astype(np.float32)
    header = replace(recording.header, labels=montage.labels)
    return replace(recording, header=header, samples=samples)
