"""Cache features on disk by their content, so that jobs need little memory and can resume."""

import hashlib
import zipfile
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamid.corpus.read_options import ReadOptions
from streamid.dsp.chunks import Chunk, Headset, cut, regroup
from streamid.dsp.health import SUMS, Health
from streamid.dsp.settings import HealthSettings
from streamid.dsp.stats import Feature, Stats, total
from streamid.io import archive
from streamid.io.checks.integrity import checked, in_seconds, repaired
from streamid.io.formats import bids
from streamid.recording import Array, Arrays, Recording
from streamid.scorers.base import ChunkStats
from streamid.scorers.settings import REFERENCE_S

_VERSION = 8  # raise it whenever a reader, a verdict or a feature changes


class _Usable(NamedTuple):
    """This names the pieces of a usable chunk, with what a scorer needs to know of its health."""

    pieces: slice
    electrodes: Array
    seconds: float


@dataclass(frozen=True)
class CachedSegment:
    """A segment stands for one file's cached chunks.

    `digest` identifies its signal, whatever the file is called.
    """

    path: Path
    stem: Path
    digest: str
    health_settings: HealthSettings
    day: date | None = None  # of the recording, if the file tells
    usable: tuple[_Usable, ...] = field(default=(), compare=False)

    def chunks(self, features: Sequence[Feature]) -> list[Chunk]:
        """Return the file's pieces, each with the statistics of these features."""
        index = _load(_place(self.stem, None))
        spectra = _split(index["spectra"], index["counts"])
        columns = {feature: self._stats(feature) for feature in dict.fromkeys(features)}
        return [
            Chunk(
                float(start_s),
                float(end_s),
                Health(
                    **{name: index[name][at] for name in SUMS},
                    settings=self.health_settings,
                    spectra=spectra[at],
                ),
                tuple(columns[feature][at] for feature in features),
                bool(whole),
                bool(after_break),
            )
            for at, (start_s, end_s, whole, after_break) in enumerate(index["spans"])
        ]

    def to_learn_from(self, feature: Feature) -> list[ChunkStats]:
        """Return the file's `usable` chunks. Training reads them often, but judges them once."""
        stats = self._stats(feature)
        return [ChunkStats(total(stats[at]), mask, seconds) for at, mask, seconds in self.usable]

    def rows(self, feature: Feature) -> Array:
        """Return every frame of the file, shaped (frames, derivations, dimensions)."""
        with np.load(_place(self.stem, feature)) as saved:
            return np.asarray(saved["rows"])

    def start(self, reading: ReadOptions, seconds: float) -> Recording:
        """Return the first seconds of the signal itself."""
        return checked(reading.whole(self.path, in_seconds).between(0, seconds), repaired)

    def _stats(self, feature: Feature) -> list[Stats]:
        saved = _load(_place(self.stem, feature))
        return list(map(Stats, saved["sums"], _split(saved["rows"], saved["counts"])))


def extract(
    folder: Path,
    reading: ReadOptions,
    headset: Headset,
    features: Sequence[Feature],
    chunk_s: float,
    path: Path,
) -> CachedSegment | None:
    """Cache whatever is not there yet. None if the file has no signal under the reading's cue."""
    named = path.name if reading.cue else ""  # a task can be in the name alone
    key = _hash(repr((_VERSION, _content_hash(path), named, reading, headset, float(chunk_s))))
    stem = folder / key
    wanted = [feature for feature in dict.fromkeys(features) if not _whole(_place(stem, feature))]
    if not wanted and _whole(_place(stem, None)):
        index = _load(_place(stem, None))
        known = index["digest"].tobytes().hex()
        day = day_of(float(index["recorded"]))
        segment = CachedSegment(path, stem, known, headset.settings.health, day)
        return replace(segment, usable=_usable(segment.chunks([]), headset))

    whole = reading.whole(path)
    chunks = cut(reading.prepared(whole, path, headset.montage), headset, wanted, chunk_s)
    if not chunks:
        return None
    for at, feature in enumerate(wanted):
        stats = [chunk.stats[at] for chunk in chunks]
        _save(
            _place(stem, feature),
            sums=np.stack([each.sums for each in stats]),
            rows=np.concatenate([each.rows for each in stats]),
            counts=np.array([len(each.rows) for each in stats]),
        )
    digest = signal_digest(whole)
    _save(
        _place(stem, None),
        spans=np.array([(c.start_s, c.end_s, c.whole, c.after_break) for c in chunks]),
        spectra=np.concatenate([chunk.health.spectra for chunk in chunks]),
        counts=np.array([len(chunk.health.spectra) for chunk in chunks]),
        digest=np.frombuffer(digest, np.uint8),
        recorded=np.array(whole.header.recorded or 0),
        **{name: np.stack([getattr(chunk.health, name) for chunk in chunks]) for name in SUMS},
    )
    day = day_of(whole.header.recorded)
    usable = _usable(chunks, headset)
    return CachedSegment(path, stem, digest.hex(), headset.settings.health, day, usable)


def _usable(pieces: Sequence[Chunk], headset: Headset) -> tuple[_Usable, ...]:
    starts = [piece.start_s for piece in pieces]
    joined = regroup((replace(piece, stats=()) for piece in pieces), REFERENCE_S)
    return tuple(
        _Usable(
            slice(bisect_left(starts, chunk.start_s), bisect_left(starts, chunk.end_s)),
            chunk.health.electrodes,
            max(chunk.health.usable_s, 1.0),
        )
        for chunk in headset.usable(joined)
    )


def day_of(recorded: float | None) -> date | None:
    """Return the local date of a Unix time, if there is one."""
    return date.fromtimestamp(recorded) if recorded else None


def signal_digest(recording: Recording) -> bytes:
    """Return a digest of where each second of the first minute peaks.

    It does not depend on the file's format, its unit or the order of its channels.
    """
    size = round(recording.header.rate_hz)
    whole = min(60, len(recording.samples) // size)
    seconds = recording.samples[: whole * size].reshape(whole, size, recording.samples.shape[1])
    peaks = np.sort(np.nan_to_num(seconds).argmax(axis=1), axis=1).astype("<i4")
    return hashlib.sha256((peaks if peaks.any() else recording.samples).tobytes()).digest()[:8]


def _content_hash(path: Path) -> str:
    """Return a hash of the file, and of the data, parts and sidecars that belong to it."""
    parts = sorted(p for p in path.iterdir() if p.is_file()) if path.is_dir() else [path]
    if path.suffix.lower() in (".vhdr", ".ahdr", ".set"):
        parts = sorted(p for p in path.parent.iterdir() if p.stem == path.stem and p.is_file())
    digest = hashlib.sha256()
    for part in (*parts, *bids.sidecars(path).values()):
        with part.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:24]


def _place(stem: Path, feature: Feature | None) -> Path:
    return stem.with_name(f"{stem.name}-{_hash(repr(feature))[:12]}.npz")


def _split(rows: Array, counts: Array) -> list[Array]:
    return [rows[start:stop] for start, stop in pairwise([0, *accumulate(counts.tolist())])]


def _whole(path: Path) -> bool:
    return zipfile.is_zipfile(path)


def _save(path: Path, **arrays: Array) -> None:
    with archive.replacing(path) as file:
        np.savez(file, allow_pickle=False, **arrays)


def _load(path: Path) -> Arrays:
    with np.load(path) as saved:
        return dict(saved)
