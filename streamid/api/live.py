"""Jobs on one source: `Files`, `Stream` or `Muse`.

`model` and `home` default to STREAMID_MODEL and STREAMID_HOME. `on_event` is told of contact,
progress and scores as they come.
"""

from collections import Counter
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from pathlib import Path

from streamid.dsp.montage import native_montage
from streamid.engine import enrolment
from streamid.engine import login as logins
from streamid.engine.messages import ChunkScore, Enrolment, Observer, Result, ignore
from streamid.engine.model_file import load_model
from streamid.engine.protocols import load_protocol
from streamid.engine.rates import false_match_rate
from streamid.errors import InputError
from streamid.event import Event
from streamid.io import files
from streamid.io.sources import Source
from streamid.resources import PathLike
from streamid.store.people import Store


@dataclass(frozen=True)
class Info(Event):
    """`channels` are the EEG electrodes, and `labels` every channel as the file spells it."""

    event = "info"
    source: str
    rate: float
    channels: list[str]
    samples: int
    seconds: float  # of signal
    span: float  # from the first sample to the last, gaps included
    labels: list[str]
    markers: dict[str, int]
    layout: str = ""  # the format, or the app whose table it is
    assumed: tuple[str, ...] = ()  # what the file does not say itself


def info(
    path: PathLike,
    *,
    channels: Sequence[str] | None = None,
    rate: float | None = None,
    stream: str | None = None,
) -> Info:
    """What a file holds."""
    recording = files.read(Path(path), rate, stream)
    header = recording.header.relabelled(channels)
    try:
        electrodes = list(native_montage(header).labels)
    except InputError:
        electrodes = [label or str(at) for at, label in enumerate(header.labels, 1)]
    span_s = float(recording.times[-1] - recording.times[0]) + 1 / header.rate_hz
    markers = dict(Counter(marker.label for marker in recording.markers))
    sizes = (len(recording.samples), round(recording.seconds, 3), round(span_s, 3))
    return Info(
        header.name,
        header.rate_hz,
        electrodes,
        *sizes,
        list(header.labels),
        markers,
        recording.layout,
        recording.assumed,
    )


def enroll(
    name: str,
    source: Source,
    *,
    seconds: float = 120.0,
    protocol: PathLike | None = None,
    save: PathLike | None = None,
    model: PathLike | None = None,
    home: PathLike | None = None,
    on_event: Observer = ignore,
) -> Enrolment:
    """Add a person, or one more sitting. Files are used whole; a stream, for `seconds` of usable
    signal, or for the steps of a `protocol`. `save` also keeps it as XDF in that corpus folder."""
    return enrolment.enrol(
        name,
        source,
        Store(home),
        load_model(model),
        seconds=seconds,
        protocol=load_protocol(str(protocol)) if protocol else None,
        save=Path(save) if save else None,
        observer=on_event,
    )


def login(
    name: str | None,
    source: Source,
    *,
    fmr: float | str = 0.01,
    timeout: float = 60.0,
    chunk: float = 15.0,
    adapt: bool = False,
    allow_replay: bool = False,
    model: PathLike | None = None,
    home: PathLike | None = None,
    on_event: Observer = ignore,
) -> Result:
    """One attempt: verify `name`, or with None find who it is. The result is true if accepted.

    `fmr` is the chance that a whole impostor attempt gets in. Raises LockedOutError after five
    failed live attempts in a row.
    """
    policy = logins.Policy(false_match_rate(fmr), chunk, timeout)
    attempt = logins.Login(Store(home), load_model(model), policy, name, on_event)
    return attempt.run(source, allow_replay=allow_replay, adapt=adapt)


def identify(
    source: Source,
    *,
    fmr: float | str = 0.01,
    chunk: float = 15.0,
    seconds: float | None = None,
    model: PathLike | None = None,
    home: PathLike | None = None,
    on_event: Observer = ignore,
) -> Generator[ChunkScore]:
    """A running decision after every chunk. It has none of the guards of `login`."""
    policy = logins.Policy(false_match_rate(fmr), chunk, seconds)
    return logins.identify(source, Store(home), load_model(model), policy, on_event)
