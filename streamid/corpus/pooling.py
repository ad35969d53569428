"""Bring a dense cap to the Muse's montage (Karthikeswaren 2020)."""

import re
from dataclasses import replace
from functools import cache

import numpy as np

from streamid.dsp.montage import EGI_128_ELECTRODES, EGI_128_REFERENCES, MUSE, Wiring, is_egi_128
from streamid.dsp.stats import mean_and_variance
from streamid.errors import InputError
from streamid.labels import normalise
from streamid.recording import Array, Arrays, Header, Recording

_FARTHEST_DEGREES = 30.0
_BIOSEMI = {128: "biosemi128", 160: "biosemi160", 256: "biosemi256"}


@cache
def _directions(system: str) -> Arrays:
    """Return unit vectors from the centre of the head: x to the right, y to the nose, z up."""
    import mne

    montage = mne.channels.transform_to_head(mne.channels.make_standard_montage(system))
    places = montage.get_positions()["ch_pos"]
    points = np.array(list(places.values()))
    design = np.column_stack([2 * points, np.ones(len(points))])  # fits a sphere
    points = points - np.linalg.lstsq(design, (points**2).sum(axis=1))[0][:3]
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return dict(zip(map(normalise, places), points, strict=True))


def positions(labels: tuple[str, ...]) -> Arrays:
    """Return where on the head each label lies.

    It knows the 10-05 system, EGI's HydroCel nets and BioSemi's dense caps.
    """
    names = [normalise(label) for label in labels]
    nets = sum(bool(re.fullmatch(r"E\d+", name)) for name in names)
    lettered = sum(bool(re.fullmatch(r"[A-H]\d+", name)) for name in names)
    system = "colin27_1005"
    if "D32" in names and lettered in _BIOSEMI:
        system = _BIOSEMI[lettered]
    elif nets >= 32:
        system = "GSN-HydroCel-" + {1: "32", 2: "64_1.0", 4: "128"}.get(nets // 32, "256")
    known = _directions(system)
    return {name: known[name] for name in names if name in known}


def wiring(header: Header, reference: str = "three") -> Wiring:
    """Wire a cap's electrodes as a Muse.

    `reference` is 'three' (the mean across the forehead) or 'single' (its centre).
    """
    if reference not in EGI_128_REFERENCES:
        raise InputError(f"--pool-reference is {' or '.join(EGI_128_REFERENCES)}, not {reference}.")
    names = [normalise(label) for label in header.labels]
    picks = [*EGI_128_ELECTRODES, *EGI_128_REFERENCES[reference]]
    if not (is_egi_128(names) and set(picks) <= set(names)):
        strip = ("Fpz",) if reference == "single" else ("Fp1", "Fpz", "Fp2")
        places = positions(header.labels)
        picks = [
            _nearest(places, _directions("colin27_1005")[goal]) for goal in MUSE.labels + strip
        ]
        if not all(picks) or len(set(picks[:4]) - set(picks[4:])) < 4:
            raise InputError(
                f"{header.name} has no electrodes at known positions near the Muse's "
                f"({', '.join(MUSE.labels)} and Fpz), so it cannot be pooled."
            )
    columns = [names.index(pick) for pick in picks]
    return Wiring(tuple(columns[:4]), tuple(dict.fromkeys(columns[4:])))


def _nearest(places: Arrays, goal: Array) -> str:
    best = max(places, key=lambda name: places[name] @ goal, default="")
    return best if best and places[best] @ goal > np.cos(np.radians(_FARTHEST_DEGREES)) else ""


def as_muse(recording: Recording, reference: str = "three") -> Recording:
    """Return a cap's recording as the Muse's four channels, referenced to the forehead."""
    samples = wiring(recording.header, reference)(recording.samples).astype(np.float32)
    return replace(recording, header=replace(recording.header, labels=MUSE.labels), samples=samples)


def matching(source: Array, target: Array) -> Array:
    """Return the gain and the offset that give the source the target's mean and variance.

    From `known_moments`, the gain is g = sd_target / sd_source, and the offset is mean_target - g
    mean_source. The result is shaped (2, ...).
    """
    (mean, variance), (goal, goal_variance) = map(mean_and_variance, (source, target))
    gain = np.sqrt(np.maximum(goal_variance, 1e-12) / np.maximum(variance, 1e-12))
    return np.stack([gain, goal - gain * mean]).astype(np.float32)


def wiring_in_words(header: Header, reference: str) -> str:
    """Say which electrodes of a cap stand for the Muse's, as in "TP9 from T9, ..., against Fpz"."""
    found = wiring(header, reference)
    labels = [normalise(label) for label in header.labels]
    pairs = (f"{own} from {labels[at]}" for own, at in zip(MUSE.labels, found.columns, strict=True))
    return f"{', '.join(pairs)}, against {' + '.join(labels[at] for at in found.reference)}"
