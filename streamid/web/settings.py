"""How the server was started."""

from dataclasses import dataclass
from pathlib import Path

from streamid import Desk


@dataclass(frozen=True)
class Settings:
    """The options that the server was started with."""

    home: Path | None = None
    model: Path | None = None
    save: Path | None = None
    allow_replay: bool = False
    network: bool = False
    presenter: bool = False  # no lock-out
    demo_speed: float | None = None  # offer simulated wearers, at this speed
    publish: bool = False

    def desk(self) -> Desk:
        """The page's desk. Its list is in the store, so every call gives the same one."""
        return Desk(save=self.save, model=self.model, home=self.home)
