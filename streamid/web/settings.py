"""These settings say how the server was started."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from streamid import Desk


@dataclass(frozen=True)
class Settings:
    """These are the options that the server was started with."""

    home: Path | None = None
    model: Path | None = None
    save: Path | None = None
    allow_replay: bool = False
    network: bool = False
    presenter: bool = False  # no lock-out
    demo_speed: float | None = None  # offer simulated wearers, at this speed
    publish: bool = False
    consent: Path | None = None
    keep_for: str | None = None
    pseudonyms: bool = False

    @cached_property
    def desk(self) -> Desk:
        """Return the page's desk."""
        return Desk(
            consent=self.consent, keep_for=self.keep_for, save=self.save,
            pseudonyms=self.pseudonyms, model=self.model, home=self.home,
        )  # fmt: skip
