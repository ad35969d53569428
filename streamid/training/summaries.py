"""`describe`: what a corpus holds, and what a model is good for."""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self

from streamid.dsp.montage import electrodes_of
from streamid.engine.model import Model
from streamid.engine.rates import lowest_measurable
from streamid.engine.runner import Runner
from streamid.errors import InputError
from streamid.event import Event
from streamid.recording import Header
from streamid.training.cache import day_of
from streamid.training.corpus import read_corpus
from streamid.training.read_options import ReadOptions


@dataclass(frozen=True)
class CorpusSummary(Event):
    """What a corpus holds. Counts are of what can be read, and `unreadable` gives the rest."""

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

    @classmethod
    def of(cls, path: Path, reading: ReadOptions, runner: Runner) -> Self:
        listed = [
            (person, sitting, file)
            for person, sittings in read_corpus(path).items()
            for sitting, files in sittings.items()
            for file in files
        ]
        found = runner.map(partial(_look, reading), [file for *_, file in listed], "reading", 1)
        results = dict(zip(listed, found, strict=True))
        read = {entry: each for entry, each in results.items() if not isinstance(each, str)}
        headers = [header for header, _ in read.values()]
        dates = {(entry[0], day_of(header.recorded)) for entry, (header, _) in read.items()}
        days = Counter(person for person, day in dates if day)
        return cls(
            path=str(path),
            people=len({entry[0] for entry in read}),
            sittings=len({entry[:2] for entry in read}),
            recordings=len(read),
            minutes=round(sum(seconds for _, seconds in read.values()) / 60, 1),
            days=days.total(),
            undated=sum(not header.recorded for header in headers),
            people_on_several_days=sum(count > 1 for count in days.values()),
            rates=dict(Counter(f"{header.rate_hz:g}" for header in headers)),
            montages=dict(Counter(" ".join(electrodes_of(header)) for header in headers)),
            unreadable={str(e[2]): each for e, each in results.items() if isinstance(each, str)},
        )


def _look(reading: ReadOptions, path: Path) -> tuple[Header, float] | str:
    try:
        recording = reading.whole(path)
    except InputError as error:
        return str(error)
    return recording.header, recording.seconds


@dataclass(frozen=True)
class ModelSummary(Event):
    """What a model was trained on. `good_for` says in sentences what follows from that."""

    event = "model"
    path: str
    digest: str
    channels: tuple[str, ...]
    scorers: tuple[str, ...]
    corpora: tuple[str, ...]
    people: int
    recordings: int
    pairs: int  # of different people, on which its thresholds were measured
    lowest_fmr: float | None  # that those can measure; None if it supports no login
    good_for: tuple[str, ...]

    @classmethod
    def of(cls, path: Path, model: Model) -> Self:
        about, montage, pairs = model.about, model.headset.montage, model.calibration.pairs
        lowest = float(f"{lowest_measurable(pairs):.2g}") if pairs else None
        good_for = [
            "It reads a Muse, or a cap with those positions and Fpz."
            if montage.muse
            else "It reads a headset with these channels, referenced as in its training.",
            f"Its thresholds are measured down to --fmr {lowest:g}, and extrapolated below that."
            if lowest and lowest < 0.5
            else "It can rank people, but too few were held out to measure a login's threshold.",
            "It was calibrated across sittings."
            if about.get("calibrated_across_sittings")
            else "It was calibrated within sittings, so it is too sure of a later day.",
            "It was calibrated with each laboratory left out, so it is meant for new ones."
            if about.get("calibrated_across_laboratories")
            else "Nothing shows how it does outside the laboratories that trained it.",
        ]
        if adapted := about.get("adapted_to_people"):
            good_for.append(f"It was then adapted to the laboratory of {adapted} people.")
        return cls(
            path=str(path),
            digest=model.id,
            channels=montage.labels,
            scorers=tuple(f"{p.recipe.family}, {p.recipe.backend}" for p in model.parts),
            corpora=tuple(about.get("corpora", ())),
            people=about.get("people", 0),
            recordings=len(about.get("recordings", ())),
            pairs=pairs,
            lowest_fmr=lowest,
            good_for=tuple(good_for),
        )
