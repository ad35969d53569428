"""Jobs report these events. The terminal, `--json`, the page and the Python API all show them."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar, Literal, TypeAlias

Outcome: TypeAlias = Literal["accept", "reject", "undecided", "no_signal"]
Factor: TypeAlias = Literal["eeg", "pin", "both"]


@dataclass(frozen=True)
class Event:
    """Every job reports events of this base class. `event` names the kind, as in `--json`."""

    event: ClassVar[str]

    def as_json(self) -> dict[str, Any]:
        """Return the event as `--json` prints it."""
        return {"event": self.event, **asdict(self)}


Observer: TypeAlias = Callable[[Event], None]


def ignore(event: Event) -> None:
    """Ignore an event, for a caller who only wants the result."""


@dataclass(frozen=True)
class Contact(Event):
    """This event describes the contact over the last few seconds. It comes about once a second."""

    event = "contact"
    source: str
    seconds: float
    electrodes: dict[str, str]  # good, missing, flat, mains, clipped, movement or noisy
    advice: dict[str, str]  # what to adjust, for the electrodes that are not good
    bands: dict[str, float]  # dB re 1 uV^2/Hz
    problem: str | None  # why this signal could not be scored
    concealed: dict[str, float] = field(default_factory=dict)  # the share that the radio lost
    fit: float | None = None  # 0 to 1: how likely this fit is to be recognised, among all fits
    fit_advice: str | None = None  # the one thing to adjust, if the fit is poor
    places: dict[str, str] = field(default_factory=dict)  # of those in `advice`, in words


@dataclass(frozen=True)
class Progress(Event):
    """This event gives the seconds of usable signal so far, out of `target` if there is one."""

    event = "progress"
    usable: float
    target: float | None
    next_look: float | None = None  # seconds of signal until the next decision
    breaks: int = 0  # in an enrolment's signal, after each of which the wearer may be another


@dataclass(frozen=True)
class JobProgress(Event):
    """This event says how far a job on a corpus has come.

    It has `done` that many of the `total` steps of a `stage`, and about `fraction` of all its work.
    """

    event = "job_progress"
    stage: str
    done: int
    total: int
    fraction: float


@dataclass(frozen=True)
class Cue(Event):
    """A step of a guided enrolment begins, one of its stimuli is due, or a blink is asked for."""

    event = "cue"
    label: str
    instruction: str
    tone: bool = False
    stimulus: str | None = None  # visual or auditory
    rare: bool = False

    @property
    def cue(self) -> str:
        """Return the label, under the name that it has in JSON."""
        return self.label

    def as_json(self) -> dict[str, Any]:
        """Return the event as `--json` prints it."""
        return {"event": self.event, "cue": self.label} | super().as_json()


@dataclass(frozen=True)
class ChunkScore(Event):
    """This event follows each chunk.

    `scores` are this chunk's log-likelihood ratios, and the other fields give the running decision.
    It holds the best 50 people, or for a named login in a larger store, that person and the cohort.
    `scorers` has each scorer's own scores for them, in standard deviations above strangers.

    `evidence` is that of the `leader` over the last minute, and must reach `threshold`.
    """

    event = "chunk"
    source: str
    start: float
    end: float
    usable: float
    scores: dict[str, float]
    outcome: Outcome
    identity: str | None = None
    leader: str | None = None
    evidence: float | None = None
    threshold: float | None = None
    extrapolated: bool = False  # the false-match rate is beyond the calibration data
    problem: str | None = None
    odds: str | None = None  # the evidence and its threshold in plain words
    # Each scorer's own scores, in standard deviations above those of strangers.
    scorers: dict[str, dict[str, float]] = field(default_factory=dict)
    probabilities: dict[str, float] | None = None  # in a closed set, that each person is the wearer
    standings: dict[str, float] = field(default_factory=dict)  # as `evidence`, for the likeliest
    shares: dict[str, float] = field(default_factory=dict)  # of each scorer in the fused score


@dataclass(frozen=True)
class Explanation(Event):
    """This event says why a login's signal did or did not match `name`.

    Spectra are dB re 1 uV^2/Hz at `hz`, by electrode; one that did not work is left out. `evidence`
    is, by electrode and band, how far the log-likelihood ratio falls when the scorer is shown the
    population's average there instead: positive spoke for the person, and negative against.
    """

    event = "explanation"
    name: str
    hz: list[float]
    wearer: dict[str, list[float]]
    enrolled: dict[str, list[float]]
    population: dict[str, list[float]]
    bands: dict[str, tuple[float, float]]
    evidence: dict[str, dict[str, float]]


@dataclass(frozen=True)
class PinNeeded(Event):
    """A login is about to ask for the PIN of `name`.

    `again` says what was wrong with the last one.
    """

    event = "pin_needed"
    name: str
    reason: str  # how the EEG's part ended
    again: str = ""


@dataclass(frozen=True)
class PinWithdrawn(Event):
    """The wearing has ended, so `watch` no longer wants the PIN of `name`. Close the question."""

    event = "pin_withdrawn"
    name: str


@dataclass(frozen=True)
class PinWait(Event):
    """After too many wrong PINs, the PIN of `name` is barred for `seconds`.

    The EEG is still tried.
    """

    event = "pin_wait"
    name: str
    seconds: float


@dataclass(frozen=True)
class Result(Event):
    """A result says how a login ended. It is true only if the login was accepted.

    `outcome` is accept, reject or no_signal, and `by` is eeg, pin or both. `identity` and `by` are
    None unless the login was accepted.
    """

    event = "result"
    outcome: Outcome
    identity: str | None
    seconds: float
    reason: str
    fmr: float
    extrapolated: bool = False
    adapted: bool = False  # whether the attempt was kept as a sitting
    advice: str = ""  # what would help, after a refusal
    by: Factor | None = None  # what let the person in

    def __bool__(self) -> bool:
        return self.outcome == "accept"


@dataclass(frozen=True)
class Presence(Event):
    """This event says whether somebody is signed in, since `seconds` of signal.

    It is true only if unlocked.
    """

    event = "presence"
    state: Literal["unlocked", "locked"]
    identity: str | None  # None when locked
    seconds: float
    reason: str

    def __bool__(self) -> bool:
        return self.state == "unlocked"


@dataclass(frozen=True)
class WatchPhase(Event):
    """This event tells a display what `watch` is doing now, why, and what the wearer should do.

    `phase` is off, settling, listening, asking, waiting, gave_up, unlocked or ended.
    """

    event = "watch_phase"
    phase: str
    reason: str
    advice: str
    wait: float | None = None  # seconds until the lock-out is over


@dataclass(frozen=True)
class Enrolment(Event):
    """A sitting was stored."""

    event = "enrolled"
    name: str
    sittings: int
    usable: float
    quality: Literal["good", "fair"]
    remarks: tuple[str, ...]
    resembles: tuple[str, ...]  # other enrolled people who would be taken for this one
    saved: tuple[str, ...] = ()
    days: int = 1  # on which this person's sittings were recorded
    can_log_in: bool = True  # not yet, on a headset that too few people are enrolled on
