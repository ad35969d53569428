"""Summarise what a corpus holds, for `describe`."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, Self

from streamid.corpus.cache import day_of
from streamid.corpus.layout import read_corpus
from streamid.corpus.read_options import ReadOptions
from streamid.dsp.montage import channels_left_out, electrodes_of
from streamid.errors import InputError
from streamid.io.formats.files import listing
from streamid.messages import Event
from streamid.parallel import Runner
from streamid.recording import Header


@dataclass(frozen=True)
class CorpusSummary(Event):
    """This event says what a corpus holds.

    It counts what can be read, and `unreadable` lists the rest.
    """

    event = "corpus"
    path: str
    people: int
    sittings: int
    recordings: int
    minutes: float
    days: int  # each person's different dates, added up; undated recordings do not count
    undated: int  # recordings
    people_on_several_days: int
    rates: dict[str, int]  # recordings at each rate in Hz
    montages: dict[str, int]  # recordings with each set of electrodes
    unreadable: dict[str, str]  # the cause, by path
    left_out: dict[str, list[str]] = field(default_factory=dict)  # what and why, by path

    @classmethod
    def of(cls, path: Path, reading: ReadOptions, runner: Runner) -> Self:
        """Read every recording of a corpus, and count what they hold."""
        listed = [
            (person, sitting, file)
            for person, sittings in read_corpus(path).items()
            for sitting, files in sittings.items()
            for file in files
        ]
        found = runner.map(partial(_look, reading), [file for *_, file in listed], "reading", 1)
        results = dict(zip(listed, found, strict=True))
        read = {entry: each for entry, each in results.items() if not isinstance(each, str)}
        headers = [look.header for look in read.values()]
        skipped = listing(path)[1] if path.is_dir() else {}
        left_out = {str(file): [f"the file: {reason}"] for file, reason in skipped.items()}
        left_out |= {str(entry[2]): look.left_out for entry, look in read.items() if look.left_out}
        dates = {(entry[0], day_of(look.header.recorded)) for entry, look in read.items()}
        days = Counter(person for person, day in dates if day)
        return cls(
            path=str(path),
            people=len({entry[0] for entry in read}),
            sittings=len({entry[:2] for entry in read}),
            recordings=len(read),
            minutes=round(sum(look.seconds for look in read.values()) / 60, 1),
            days=days.total(),
            undated=sum(not header.recorded for header in headers),
            people_on_several_days=sum(count > 1 for count in days.values()),
            rates=dict(Counter(f"{header.rate_hz:g}" for header in headers)),
            montages=dict(Counter(" ".join(electrodes_of(header)) for header in headers)),
            unreadable={str(e[2]): each for e, each in results.items() if isinstance(each, str)},
            left_out=left_out,
        )


class _Look(NamedTuple):
    header: Header
    seconds: float
    left_out: list[str]


def _look(reading: ReadOptions, path: Path) -> _Look | str:
    try:
        recording = reading.whole(path)
    except InputError as error:
        return str(error)
    header = replace(recording.header, companions=())
    return _Look(header, recording.seconds, [*channels_left_out(header), *recording.left_out])
