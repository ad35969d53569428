"""How a source's channels become a model's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamid.errors import InputError
from streamid.labels import eeg_labels, normalise
from streamid.recording import Array, Header

_MUSE_2014 = ("TP9", "Fp1", "Fp2", "TP10")
_NUMBERED = ("EEG1", "EEG2", "EEG3", "EEG4")
_MOST_MUSE_INPUTS = 8

# Stand-ins for the Muse's electrodes on a cap, nearest first.
_NEIGHBOURS = {
    "TP9": ("TP9", "M1", "T9", "A1", "TP7", "P9", "T7"),
    "AF7": ("AF7", "AF5", "F7", "Fp1", "F5"),
    "AF8": ("AF8", "AF6", "F8", "Fp2", "F6"),
    "TP10": ("TP10", "M2", "T10", "A2", "TP8", "P10", "T8"),
}
EGI_128_ELECTRODES = ("E56", "E26", "E2", "E107")
EGI_128_REFERENCES = {"three": ("E9", "E15", "E22"), "single": ("E15",)}


@dataclass(frozen=True)
class Montage:
    """The electrodes that a model reads; `muse` ones are referenced to Fpz, as on the headband."""

    labels: tuple[str, ...]
    muse: bool = False


MUSE = Montage(("TP9", "AF7", "AF8", "TP10"), muse=True)


@dataclass(frozen=True)
class Wiring:
    """Source columns to take, and columns whose mean to subtract. `note` is for the user."""

    columns: tuple[int, ...]
    reference: tuple[int, ...] = ()
    note: str = ""

    def __call__(self, samples: Array) -> Array:
        """A source's samples (samples, columns) as the montage's (samples, electrodes)."""
        picked = samples[:, self.columns].astype(np.float64)
        if self.reference:
            picked -= samples[:, self.reference].mean(axis=1, keepdims=True, dtype=np.float64)
        return picked


def wire(header: Header, montage: Montage) -> Wiring:
    """Find the montage's electrodes among a source's channels, by label."""
    names = [normalise(label) for label in header.labels]
    picks = _muse_picks(names) if montage.muse else (montage.labels, ())
    if picks is None or not set(picks[0]) <= set(names):
        raise InputError(_mismatch(header, montage))
    electrodes, reference = picks
    if montage.muse:
        electrodes = tuple(electrodes[MUSE.labels.index(label)] for label in montage.labels)
    if repeated := [name for name in electrodes if names.count(name) > 1]:
        raise InputError(
            f"{header.name} has two channels labelled {repeated[0]}; "
            "name its channels in order with --channels."
        )
    note = ""
    if electrodes != montage.labels or reference:
        against = f", re-referenced to {'+'.join(reference)}," if reference else ""
        note = (
            f"{header.name}: using {', '.join(electrodes)}{against} "
            f"as the Muse's {', '.join(montage.labels)}."
        )
    return Wiring(tuple(map(names.index, electrodes)), tuple(map(names.index, reference)), note)


def native_montage(header: Header) -> Montage:
    """The Muse's montage for a Muse; otherwise all of the source's EEG channels as they are."""
    picks = _muse_picks([normalise(label) for label in header.labels])
    if picks is not None and not picks[1]:
        return MUSE
    if labels := eeg_labels(header.labels):
        return Montage(labels)
    raise InputError(_mismatch(header, MUSE))


def electrodes_of(header: Header) -> tuple[str, ...]:
    """The labels of the native montage; channels without any are numbered."""
    try:
        return native_montage(header).labels
    except InputError:
        return tuple(label or str(at) for at, label in enumerate(header.labels, 1))


def is_egi_128(names: Sequence[str]) -> bool:
    """Whether these normalised labels are those of EGI's net of 128 electrodes."""
    return "E128" in names and "E130" not in names


def _muse_picks(names: Sequence[str]) -> tuple[tuple[str, ...], tuple[str, ...]] | None:
    """The labels that play the Muse's four electrodes, and those of the reference to subtract."""
    present = set(eeg_labels(names))
    if is_egi_128(names):
        return EGI_128_ELECTRODES, EGI_128_REFERENCES["three"]
    if "Fpz" in present:
        found = [next((n for n in near if n in present), "") for near in _NEIGHBOURS.values()]
        return (tuple(found), ("Fpz",)) if all(found) else None
    # Only a headband is known to be referenced at Fpz already; a whole cap could be anywhere.
    if len(present) <= _MOST_MUSE_INPUTS:
        if present >= set(MUSE.labels):
            return MUSE.labels, ()
        # Muse apps number up to six inputs; four numbers among eight are some other device's.
        if present >= set(_NUMBERED) and "EEG7" not in present:
            return _NUMBERED, ()
    return (_MUSE_2014, ()) if present == set(_MUSE_2014) else None


def _mismatch(header: Header, montage: Montage) -> str:
    found = [label for label in header.labels if label.strip()]
    if not found:
        return (
            f"{header.name} has {len(header.labels)} channels without labels; name them in "
            f"order, as in --channels {','.join(montage.labels[:8])}."
        )
    cap = " (or a cap with those positions and Fpz)" if montage.muse else ""
    return (
        f"{header.name} has the channels {_some(found)}, but the model needs "
        f"{_some(montage.labels)}{cap}; name them with --channels, or build a model for this "
        "headset with `streamid train CORPUS --out MODEL` and pass it with --model."
    )


def _some(labels: Sequence[str]) -> str:
    return ", ".join(labels[:10]) + f" and {len(labels) - 10} more" * (len(labels) > 10)
