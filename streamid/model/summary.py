"""Say what a model was trained on and what it is good for, for `describe`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from streamid.messages import Event
from streamid.model.bundle import Model
from streamid.model.rates import lowest_measurable
from streamid.scorers.in_words import in_words


@dataclass(frozen=True)
class ModelSummary(Event):
    """This event says what a model was trained on. `good_for` says what follows from that."""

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
    methods: tuple[str, ...] = ()  # what each scorer computes
    pooled: tuple[str, ...] = ()  # each corpus of caps, and through which electrodes

    @classmethod
    def of(cls, path: Path, model: Model) -> Self:
        """Describe a model that was read from `path`."""
        about = model.about
        montage = model.headset.montage
        pairs = model.calibration.pairs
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
            else (
                "It was calibrated within sittings, so its scores on a later day are too confident."
            ),
            "It was calibrated with each laboratory left out, so it is meant for new ones."
            if about.get("calibrated_across_laboratories")
            else "Nothing shows how it does outside the laboratories that trained it.",
        ]
        if adapted := about.get("adapted_to_people"):
            good_for.append(f"It was then adapted to the laboratory of {adapted} people.")
        caps = about.get("pooled_people")
        unnamed_pool = [f"the caps of {caps} people"] if caps else []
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
            methods=tuple(in_words(part.recipe) for part in model.parts),
            pooled=tuple(about.get("pooled") or unnamed_pool),
        )
