"""Play recordings back as live LSL streams."""

import logging
import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from streamid.errors import InputError, require_positive
from streamid.io.formats import files
from streamid.io.lsl.outlet import LAP_GAP_S, Publisher, replayed
from streamid.io.playlist import one_after_another
from streamid.recording import Array, Companion, Recording
from streamid.resources import PathLike

log = logging.getLogger(__name__)


class Replay(Publisher):
    """A replay publishes a file as the LSL stream `name`, and starts once a reader connects.

    `run()` publishes it to the end; a `with` block does so in a thread. `seconds` is its length.
    The file's markers and other streams go out too, on the EEG's clock and with its `source_id`.
    Each keeps its name, type, format and description, and gaps keep their length. If a replay is
    recorded again, at any speed, each marker stays within one EEG sample of its place.

    `name` is the file's name by default; `info` shows the name that the EEG was recorded under.
    Several files play in turn as one headset, with `gap` seconds of silence between them. They
    need the same channels and rate. `start` and `seconds` choose a part of the whole.

    When it has played to its end, its readers end as they do for a file, and `watch` locks first.
    A replay that is stopped or killed counts as a lost stream.
    """

    _announces_end = True

    def __init__(
        self,
        path: PathLike | Sequence[PathLike],
        *more: PathLike,
        gap: float = 5.0,
        speed: float = 1.0,
        name: str | None = None,
        loop: bool = False,
        channels: Sequence[str] | None = None,
        rate: float | None = None,
        stream: str | None = None,
        board: str | None = None,
        network: bool = False,
        start: float = 0.0,
        seconds: float | None = None,
    ) -> None:
        require_positive(seconds, "--seconds")
        require_positive(speed, "--speed")
        require_positive(rate, "--rate")
        if not 0 <= gap < math.inf:
            raise InputError("--gap must be 0 seconds or more.")
        paths = [*([path] if isinstance(path, str | os.PathLike) else path), *more]
        if not paths:
            raise InputError("A replay needs at least one recording.")
        each_file = [
            files.read(Path(each), rate, stream, as_sent=True, board=board) for each in paths
        ]
        each_file = [replace(each, header=each.header.relabelled(channels)) for each in each_file]
        recording = one_after_another(each_file, gap)
        # Played from its start or to its end, it keeps the markers that lie just outside the EEG.
        first_s = recording.times[0]
        span_s = first_s + (start or -math.inf), first_s + start + (seconds or math.inf)
        part = _part(recording, start, span_s)
        ends_s = recording.times[[part[0], part[-1]]]
        header = replace(
            recording.header,
            name=name or Path(paths[0]).stem,
            companions=tuple(_within(each, span_s, ends_s, loop) for each in recording.companions),
        )
        file_starts = np.cumsum([len(each.times) for each in each_file[:-1]]).tolist()
        lap_gap_s = gap + 1 / header.rate_hz if file_starts else LAP_GAP_S
        lap_s = float(ends_s[1] - ends_s[0] + lap_gap_s) if loop else None
        blocks = replayed(
            recording, part, speed=speed, lap_s=lap_s, pauses=file_starts, pause_s=gap
        )
        super().__init__(header, blocks, speed, network, lap_s)
        self.seconds = len(part) / header.rate_hz


def _part(recording: Recording, start_s: float, span_s: tuple[float, float]) -> range:
    """Return the samples from the first to the last that is stamped in this span."""
    name = recording.header.name
    times = recording.times
    if not 0 <= start_s <= (end_s := times.max() - times[0]):
        raise InputError(f"--start is from 0 to {end_s:.0f} s, where {name} ends.")
    is_kept = (times >= span_s[0]) & (times < span_s[1])
    if not is_kept.any():
        raise InputError(f"{name} has a gap there; choose another --start.")
    return range(is_kept.argmax(), len(times) - is_kept[::-1].argmax())


def _within(stream: Companion, span_s: tuple[float, float], ends_s: Array, loop: bool) -> Companion:
    """Return a stream's part in this span, with its times counted from the EEG's first sample."""
    kept = stream.only((stream.times >= span_s[0]) & (stream.times < span_s[1]))
    if loop and (is_late := kept.times > ends_s[1]).any():
        if stream.rate_hz:
            kept = kept.only(~is_late)
        else:
            log.warning(
                "%s is longer than the EEG. In a loop, it is cut off where the EEG ends.",
                stream.name,
            )
            kept = replace(kept, times=np.minimum(kept.times, ends_s[1]))
    return replace(kept, times=kept.times - ends_s[0])
