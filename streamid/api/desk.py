"""What an enrolment desk needs: the words of consent, and a summary of each visit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from streamid import archive
from streamid.event import Event
from streamid.io.tables import spreadsheet_csv
from streamid.messages import Enrolment, Result
from streamid.resources import PathLike
from streamid.store.copies import note_copy
from streamid.store.people import Store

_TERMS = (
    "What is stored: your name, this EEG recording, a template made from it, this consent, and the "
    "time and outcome of your logins, each with a short signature of its signal.",
    "If you set a PIN: a hash of it, and the EEG of up to eight of your logins, so that "
    "streamid learns to recognise you.",
    "Where: on this computer only, not encrypted. EEG can reveal things about your health.",
    "To erase it: ask the operator at any time; it takes one step, and cannot be undone.",
)
_RESEARCH_COPY = (
    "A research copy: the recording is also kept, with your name, in a folder that erasing does "
    "not reach. Ask the operator to delete it too."
)


def consent_text(*, research_copy: bool = False) -> str:
    """What to show a wearer before `enroll(consent=...)`: one term per line."""
    return "\n".join([*_TERMS, *[_RESEARCH_COPY] * research_copy])


@dataclass(frozen=True)
class Visit(Event):
    """One person at the desk. `come_again` says why they should, or is empty.

    The test login follows within minutes, so it says little about another day.
    """

    event = "visit"
    name: str
    quality: str  # good, fair, or none if nothing was stored
    usable: float = 0.0
    test_login: str = "not tried"  # or its outcome
    come_again: str = ""
    resembles: tuple[str, ...] = ()

    @classmethod
    def of(cls, enrolment: Enrolment) -> Self:
        """The visit of somebody who has just enrolled."""
        return cls(
            name=enrolment.name,
            quality=enrolment.quality,
            usable=enrolment.usable,
            come_again=enrolment.remarks[0] if enrolment.quality != "good" else "",
            resembles=enrolment.resembles,
        )

    def tested(self, result: Result) -> Self:
        """The same visit, with the outcome of its test login."""
        failure = "" if result else f"The test login failed. {result.advice or result.reason}"
        return replace(self, test_login=result.outcome, come_again=self.come_again or failure)

    def renamed(self, name: str, new_name: str | None) -> Self | None:
        """After a rename, or without `new_name` an erasure, which leaves no visit of theirs."""
        own, *others = (new_name if each == name else each for each in (self.name, *self.resembles))
        return replace(self, name=own, resembles=tuple(filter(None, others))) if own else None

    @staticmethod
    def csv(visits: Iterable["Visit"]) -> str:
        """The visits as CSV text that is safe to open in a spreadsheet."""
        titles = ("name", "quality", "usable_seconds", "test_login", "come_again", "resembles")
        rows = (
            (v.name, v.quality, v.usable, v.test_login, v.come_again, "; ".join(v.resembles))
            for v in visits
        )
        return spreadsheet_csv([titles, *rows])

    @staticmethod
    def save(visits: Sequence["Visit"], path: PathLike, *, home: PathLike | None = None) -> None:
        """Write them as CSV. Erasing a person later takes them out of that file too."""
        archive.write(Path(path), Visit.csv(visits).encode())
        names = {name for visit in visits for name in (visit.name, *visit.resembles)}
        note_copy(Store(home), "summary", Path(path), names)
