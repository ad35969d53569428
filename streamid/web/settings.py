"""How the server was started."""

from dataclasses import dataclass
from pathlib import Path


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
