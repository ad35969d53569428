"""Map the channels of a source to the channels that a model reads."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamid.errors import InputError
from streamid.labels import eeg_labels, is_position, listed, normalise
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
    """A montage names the electrodes that a model reads. Those of a `muse` are referenced to Fpz.

    With `whole_headset`, it reads only sources that have exactly those electrodes: another headset
    that shares some positions has another reference.
    """

    labels: tuple[str, ...]
    muse: bool = False
    whole_headset: tuple[str, ...] = ()


MUSE = Montage(("TP9", "AF7", "AF8", "TP10"), muse=True)


@dataclass(frozen=True)
class Wiring:
    """A wiring names the source's columns to take, and those whose mean is subtracted.

    `note` tells the user about it.
    """

    columns: tuple[int, ...]
    reference: tuple[int, ...] = ()
    note: str = ""

    def __call__(self, samples: Array) -> Array:
        """Return a source's samples (samples, columns) as the montage's (samples, electrodes)."""
        picked = samples[:, self.columns].astype(np.float64)
        if self.reference:
            picked -= samples[:, self.reference].mean(axis=1, keepdims=True, dtype=np.float64)
        return picked


def wire(header: Header, montage: Montage) -> Wiring:
    """Find the montage's electrodes among a source's channels, by label."""
    names = _names(header)
    if montage.whole_headset and set(electrodes_of(header)) != set(montage.whole_headset):
        raise InputError(_mismatch(header, montage))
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


def reads(montage: Montage, header: Header) -> bool:
    """Return whether a source has the montage's electrodes."""
    try:
        wire(header, montage)
    except InputError:
        return False
    return True


def native_montage(header: Header) -> Montage:
    """Return the Muse's montage for a Muse, and otherwise all of the source's EEG channels."""
    names = _names(header)
    picks = _muse_picks(names)
    if picks is not None and not picks[1]:
        return MUSE
    others = header.other_channels
    if labels := eeg_labels([name for at, name in enumerate(names) if at not in others]):
        return Montage(labels)
    raise InputError(_mismatch(header, MUSE))


def _names(header: Header) -> list[str]:
    """Return the normalised labels. A source that has none at all gets numbers."""
    names = [normalise(label) for label in header.labels]
    return names if any(names) else [str(number) for number in range(1, len(names) + 1)]


def electrodes_of(header: Header) -> tuple[str, ...]:
    """Return the labels of the native montage; channels without any are numbered."""
    try:
        return native_montage(header).labels
    except InputError:
        return tuple(label or str(at) for at, label in enumerate(header.labels, 1))


def is_egi_128(names: Sequence[str]) -> bool:
    """Return whether these normalised labels are those of EGI's net of 128 electrodes."""
    return "E128" in names and "E130" not in names


def _muse_picks(names: Sequence[str]) -> tuple[tuple[str, ...], tuple[str, ...]] | None:
    """Return the labels that stand for the Muse's four electrodes, and those of the reference."""
    electrodes = eeg_labels(names)
    present = set(filter(is_position, electrodes)) or set(electrodes)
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
        example = f"; a Muse's are {','.join(MUSE.labels)}" if may_be_muse(header) else ""
        return (
            f"{header.name} has {len(header.labels)} channels without labels. Give their own "
            f"names in order with --channels{example}."
        )
    cap = " (or a cap with those positions and Fpz)" if montage.muse else ""
    return (
        f"{header.name} has the channels {listed(found)}, but the model needs "
        f"{listed(montage.labels)}{cap}. Without --model and STREAMID_MODEL, `enroll` takes any "
        "headset."
    )


def may_be_muse(header: Header) -> bool:
    """Return whether an unlabelled source is named a Muse, or has a Muse's channels and rate."""
    if any(label.strip() for label in header.labels):
        return False
    return len(header.labels) in (4, 5, 6) and (
        "muse" in header.name.casefold() or round(header.rate_hz) in (220, 256)
    )


def channels_left_out(header: Header) -> list[str]:
    """Return which channels are not taken for EEG electrodes, and why."""
    kept = set(electrodes_of(header))
    seen = set()
    if kept == set(MUSE.labels) and (picks := _muse_picks(_names(header))):
        kept = set(picks[0])
    reasons: dict[str, list[str]] = {}
    for at, (label, name) in enumerate(zip(header.labels, _names(header), strict=True)):
        if name in seen:
            reason = "another channel has the same label"
        elif name in kept:
            seen.add(name)
            continue
        elif at in header.other_channels:
            reason = f"the type is {header.kinds[at]}"
        else:
            reason = "the label names no EEG electrode of this headset" if name else "no label"
        reasons.setdefault(reason, []).append(label or str(at + 1))
    return [f"channel {listed(labels)}: {reason}" for reason, labels in reasons.items()]
