"""A recipe holds the settings of one scorer, as in `gmm-ubm:mixtures=128,band=alpha+beta`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from streamid.dsp.features.framewise import (
    Cepstra,
    Coherence,
    FrameFeature,
    Psd,
    Welch,
    bipolar_pairs,
)
from streamid.dsp.features.pair_psd import PairPsd
from streamid.dsp.montage import Montage
from streamid.errors import InputError

BANDS_HZ = {"alpha": (3.0, 15.0), "beta": (15.0, 30.0), "gamma": (30.0, 50.0)}  # as in the papers
_FRAME_FEATURES = ("pair-psd", "log-psd", "psd", "welch", "coherence", "cepstra")


@dataclass(frozen=True)
class Recipe:
    """A recipe is all that defines one scorer. Models store it, so a field is never renamed.

    - `features` is pair-psd, log-psd, psd, welch (1-40 Hz), coherence (Fisher-transformed), or
      cepstra (26, on the TCP montage, or on a chain of neighbours where a headset lacks it).
    - `band` is a range within 1-50 Hz or a name of BANDS_HZ, or several joined with +.
    - `frame` is the seconds of a PSD frame, and `epoch` those of a Welch or coherence epoch.
    - `mixtures` is the number of Gaussians, and `top` how many of them are scored.
    - `adapt` says what MAP adaptation moves: the means (m), weights (w) and variances (v).
    - `rank` is the size of an embedding.
    - `backend` is cosine (after WCCN and LDA), wccn, plda, svm (one against all, with the cosine
      kernel) or softmax. The spectral methods also have lda-cosine and sitting-plda, and the band
      spectra have pair-distance.

    A new field also goes into `model.released_settings`, with the value that older files had.
    """

    family: str
    backend: str = "none"
    features: str = "log-psd"
    band: str = "3-30"
    frame: float = 0.36
    epoch: float = 2.0
    mixtures: int = 64
    adapt: str = "m"
    top: int = 5
    switch: int = 0
    rank: int = 100
    pooled: bool = False
    relevance: float = 16.0

    def __post_init__(self) -> None:
        choices = {"features": _FRAME_FEATURES, "adapt": ("m", "mw", "mv", "mwv", "own")}
        ranges = {
            "frame": (0.1, 4), "epoch": (2, 10), "mixtures": (1, 2048), "top": (0, 2048),
            "switch": (0, 1024), "rank": (2, 600), "relevance": (0.1, 1000),
        }  # fmt: skip
        for name, allowed in choices.items():
            if (value := getattr(self, name)) not in allowed:
                raise InputError(f"{name}={value} does not apply; choose {', '.join(allowed)}.")
        for name, (low, high) in ranges.items():
            if not low <= getattr(self, name) <= high:
                raise InputError(f"{name} must be from {low} to {high}.")
        self.bands_hz()

    def bands_hz(self) -> tuple[tuple[float, float], ...]:
        """Return the band's parts in rising order, with those that touch or overlap joined."""
        parts = []
        for name in self.band.split("+"):
            span = re.fullmatch(r"(\d+(?:\.\d+)?)-(\d+(?:\.\d+)?)", name)
            part = (float(span[1]), float(span[2])) if span else BANDS_HZ.get(name)
            if not part or not 0 < part[0] < part[1] <= 50:
                raise InputError(
                    f"{name!r} is not a band; use alpha, beta, gamma or a range within 1-50, "
                    "joined with +."
                )
            parts.append(part)
        joined: list[tuple[float, float]] = []
        for low, high in sorted(parts):
            if joined and low <= joined[-1][1]:
                low = joined[-1][0]
                high = max(high, joined.pop()[1])
            joined.append((low, high))
        return tuple(joined)

    def frame_feature(self, montage: Montage) -> FrameFeature:
        """Return the feature that `features` names, with this recipe's settings."""
        match self.features:
            case "pair-psd":
                return PairPsd(self.frame, self.bands_hz())
            case "welch":
                return Welch(self.epoch)
            case "coherence":
                return Coherence(self.epoch)
            case "cepstra":
                return Cepstra(bipolar_pairs(montage.labels))
        return Psd(self.frame, self.bands_hz(), log=self.features == "log-psd")

    @property
    def feature_settings(self) -> set[str]:
        """Return the names of the settings that `frame_feature` reads."""
        if self.features.endswith("psd"):
            return {"features", "band", "frame"}
        return {"features"} if self.features == "cepstra" else {"features", "epoch"}

    def shares_extractor(self, other: "Recipe") -> bool:
        """Return whether the two differ in nothing but their back end."""
        return vars(self) | {"backend": ""} == vars(other) | {"backend": ""}

    def changed(self, settings: Mapping[str, object]) -> "Recipe":
        """Return the recipe with these settings, which may be given as text."""
        kinds = {k: type(v) for k, v in vars(self).items() if k not in ("family", "pooled")}
        values = {}
        for name, value in settings.items():
            if name not in kinds:
                raise InputError(f"There is no setting {name!r}; choose {', '.join(kinds)}.")
            try:
                values[name] = kinds[name](value)
            except ValueError:
                raise InputError(f"{name} must be a number, not {value!r}.") from None
        return replace(self, **values)
