"""Read the protocols of a guided enrolment from TOML, and walk a wearer through one."""

import math
import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from streamid import limits, resources
from streamid.errors import InputError
from streamid.io import tables
from streamid.messages import Cue

FORMAT_VERSION = 2
_NUMBER = (int, float)
_PROTOCOL_KEYS: dict[str, Any] = {"version": int, "title": str, "description": str, "steps": list}
_STEP_KEYS: dict[str, Any] = {
    "cue": str, "instruction": str, "seconds": _NUMBER, "tone": bool, "stimulus": str,
    "interval": _NUMBER, "rare": _NUMBER, "refit": bool,
}  # fmt: skip


@dataclass(frozen=True)
class Step:
    """A step is one instruction of a protocol, and the cue that marks it."""

    cue: str
    instruction: str
    seconds: float  # of usable signal
    tone: bool = False  # as the step begins
    stimulus: str | None = None
    interval: float = 1.0
    rare: float = 0.2
    refit: bool = False  # the band comes off, within `seconds`, and goes on again; nothing is kept


@dataclass(frozen=True)
class Protocol:
    """A protocol lists the steps of a guided enrolment."""

    name: str
    title: str
    description: str
    steps: tuple[Step, ...]

    @property
    def seconds(self) -> float:
        """Return the usable signal that all steps together collect."""
        return sum(step.seconds for step in self.steps if not step.refit)

    @property
    def has_stimuli(self) -> bool:
        """Return whether any step shows or sounds a stimulus."""
        return any(step.stimulus for step in self.steps)


def protocols() -> dict[str, Path]:
    """Return the shipped protocols, and those in `protocols/` beside the store, by name."""
    folders = (resources.shipped("calibration"), resources.home())
    return {p.stem: p for folder in folders for p in sorted(folder.glob("protocols/*.toml"))}


def load_protocol(name: resources.PathLike) -> Protocol:
    """Return one of `protocols()` by its name, or a TOML file by its path."""
    name_or_path = str(name)
    known = protocols()
    path = known.get(name_or_path, Path(name_or_path))
    if not path.is_file():
        raise InputError(
            f"There is no protocol {name_or_path}; choose {', '.join(known)}, or give a TOML file."
        )
    try:
        table = tomllib.loads(tables.read_text(path))
        if isinstance(table.get("version"), int) and table["version"] > FORMAT_VERSION:
            raise ValueError("it was written for a newer streamid")
        _check_keys(table, _PROTOCOL_KEYS, {"steps"}, "the protocol")
        steps = tuple(_step(step, f"step {at}") for at, step in enumerate(table["steps"], 1))
        title = table.get("title", path.stem)
        description = table.get("description", "")
        protocol = Protocol(path.stem, title, description, steps)
        if not limits.MIN_ENROLMENT_S <= protocol.seconds <= limits.MAX_ENROLMENT_S:
            raise ValueError(
                f"its steps must add up to between {limits.MIN_ENROLMENT_S:g} and "
                f"{limits.MAX_ENROLMENT_S:g} seconds"
            )
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a valid protocol: {error}.") from None
    return protocol


def _check_keys(table: Any, kinds: dict[str, Any], required: set[str], where: str) -> None:
    if not isinstance(table, dict):
        raise ValueError(f"{where} is not a table")
    for key, value in table.items():
        if key not in kinds:
            raise ValueError(f"{where} has the key {key!r}, which is none of {', '.join(kinds)}")
        if not isinstance(value, kinds[key]) or isinstance(value, bool) != (kinds[key] is bool):
            raise ValueError(f"{where} has the wrong kind of value for {key!r}")
        if isinstance(value, str) and len(value) > limits.MAX_PROTOCOL_TEXT:
            raise ValueError(f"{where} has over {limits.MAX_PROTOCOL_TEXT:,} characters in {key!r}")
        if isinstance(value, list) and len(value) > limits.MAX_PROTOCOL_STEPS:
            raise ValueError(f"{where} has over {limits.MAX_PROTOCOL_STEPS:,} steps")
    if missing := required - table.keys():
        raise ValueError(f"{where} lacks {min(missing)!r}")


def _step(table: Any, where: str) -> Step:
    _check_keys(table, _STEP_KEYS, {"cue", "instruction", "seconds"}, where)
    step = Step(**table)
    rules = {
        "a cue of letters, digits and hyphens": re.fullmatch(r"[\w-]+", step.cue),
        "at least 1 second": step.seconds >= 1,
        f"at most {limits.MAX_ENROLMENT_S:,.0f} seconds": step.seconds <= limits.MAX_ENROLMENT_S,
        "a stimulus that is visual or auditory": step.stimulus in (None, "visual", "auditory"),
        "an interval of 0.5 to 60 seconds": 0.5 <= step.interval <= 60,
        "a rare share between 0 and 1": 0 < step.rare < 1,
    }
    for rule, kept in rules.items():
        if not kept:
            raise ValueError(f"{where} needs {rule}")
    return step


class Guide:
    """The guide walks a wearer through a protocol.

    Steps advance with usable signal, so poor contact makes a step longer and never emptier.
    """

    def __init__(self, protocol: Protocol, rng: np.random.Generator) -> None:
        self._steps = protocol.steps
        self._rng = rng
        self._ends_s = np.cumsum([step.seconds * (not step.refit) for step in protocol.steps])
        self._at = -1
        self.refit_due = False
        self._stimulus_s = math.inf

    def repeat(self) -> list[Cue]:
        """Return the current step, to mark it again after a reconnection."""
        steps = self._steps[self._at : self._at + 1]
        return [Cue(step.cue, step.instruction) for step in steps if not step.refit]

    def refit(self) -> Step | None:
        """Return the refit that is due, which now counts as begun."""
        due = self.refit_due
        self.refit_due = False
        return self._steps[self._at] if due else None

    def cues(self, heard_s: float, usable_s: float) -> Iterator[Cue]:
        """Yield the cues that have become due, after this much signal."""
        last = len(self._steps) - 1
        while self._at < last and (self._at < 0 or usable_s >= self._ends_s[self._at]):
            self._at += 1
            step = self._steps[self._at]
            self._stimulus_s = heard_s + 2 * step.interval if step.stimulus else math.inf
            if step.refit:
                self.refit_due = True
                return
            yield Cue(step.cue, step.instruction, step.tone)
        if heard_s >= self._stimulus_s:
            step = self._steps[self._at]
            self._stimulus_s = heard_s + step.interval * self._rng.uniform(0.85, 1.15)
            rare = bool(self._rng.random() < step.rare)
            label = f"{step.cue}/{'rare' if rare else 'common'}"
            yield Cue(label, step.instruction, stimulus=step.stimulus, rare=rare)
