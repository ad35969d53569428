"""Put events into plain words, for the live view and for plain lines alike."""

import math

from streamid import ChunkScore, Contact, PinNeeded, Presence, Result, WatchPhase
from streamid.cli.text import translated

_SCORER_TITLES = {"gmm-ubm": "GMM-UBM", "ivector": "i-vector"}


def standing(score: ChunkScore) -> str:
    """Return where a decision stands, and what to do."""
    if score.problem:
        return f"No usable signal: {score.problem}."
    if score.probabilities is not None:
        share = min(score.probabilities[score.identity or score.leader or ""], 0.99)
        if score.identity:
            return f"It is {score.identity} ({share:.0%})."
        return f"Perhaps {score.leader} ({share:.0%}). Keep still."
    if score.identity:
        return f"This is {score.identity}."
    if score.outcome == "reject":
        return "Not recognised."
    return "Listening. Keep still."


def pin_prompt(needed: PinNeeded) -> str:
    """Return why the PIN is asked for."""
    return f"{needed.again} Try again." if needed.again else f"{needed.reason} Enter your PIN."


def pin_wait(left_s: float) -> str:
    """Say for how long only the EEG can let somebody in."""
    return (
        f"Too many PINs were wrong, so no PIN is accepted for {math.ceil(left_s)} s. Your EEG can "
        "still let you in."
    )


def electrode(contact: Contact, label: str) -> str:
    """Return an electrode's place in words, such as "Behind your left ear (TP9)"."""
    place = translated(contact.places.get(label, ""))
    return f"{place[0].upper()}{place[1:]} ({label})" if place else label


def contact(report: Contact) -> str:
    """Return the one electrode to see to first, and which others are poor."""
    if not report.advice:
        return f"good contact: {', '.join(report.electrodes)}"
    first, *others = report.advice
    text = f"{electrode(report, first)}: {translated(report.advice[first])}"
    return f"{text} Also poor: {', '.join(others)}." if others else text


def fit(contact: Contact) -> str:
    """Return a word for the fit, and the one thing to adjust if there is one."""
    if contact.fit_advice:
        return f"poor. {translated(contact.fit_advice)}"
    return "good." if (contact.fit or 0) >= 0.6 else "fair."


def shown_scorers(score: ChunkScore) -> dict[str, dict[str, float]]:
    """Return the GMM-UBM's and the i-vector's scores, by their titles, where the model has them."""
    return {
        title: score.scorers[name]
        for name, title in _SCORER_TITLES.items()
        if name in score.scorers
    }


def verdict(result: Result) -> str:
    """Return how a login ended, and what would help."""
    outcome = "Accepted" if result else "Not accepted"
    return f"{outcome} after {result.seconds:.0f} s. {result.reason} {result.advice}".strip()


def watch_phase(phase: WatchPhase) -> str:
    """Say why a watch is in this phase, and what the wearer should do."""
    return f"{phase.reason} {phase.advice}".strip()


def presence(change: Presence) -> str:
    """Return who is signed in now, and why."""
    return f"{f'Unlocked for {change.identity}' if change else 'Locked'}. {change.reason}"
