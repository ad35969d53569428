"""The base of everything that a job reports."""

from dataclasses import asdict, dataclass
from typing import Any, ClassVar


@dataclass(frozen=True)
class Event:
    """`event` names the kind, as in `--json`."""

    event: ClassVar[str]

    def as_json(self) -> dict[str, Any]:
        """The event as `--json` prints it."""
        return {"event": self.event, **asdict(self)}
