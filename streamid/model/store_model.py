"""This model reads a headset that has no shipped one. It needs no training, and holds no signal.

Its scorers learn the headset from the gallery as that is loaded. What they share between headsets
comes with the package, and tools/models/build_store_model.py makes it.
"""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from streamid import limits, resources
from streamid.dsp.chunks import Headset
from streamid.dsp.derivations import scored_derivations
from streamid.dsp.features.band_spectra import BandSpectra, summarise, vector_parts
from streamid.dsp.features.pair_psd import PARTS, PairPsd
from streamid.dsp.stats import Feature
from streamid.io import archive
from streamid.model.bundle import Accumulating, Model
from streamid.model.settings import Settings
from streamid.model.store_calibration import StoreCalibration
from streamid.recording import Arrays
from streamid.scorers.any_headset import MeanSpectrum, PairIVectors, WholeSpectrum
from streamid.scorers.mixture import Mixture
from streamid.scorers.spectral import SpectralEmbedder
from streamid.scorers.supervector import Supervector
from streamid.scorers.whitened import WhitenedScorer

KIND, FORMAT_VERSION = "set of parameters", 1
SHIPPED_PARAMETERS = resources.shipped("models") / "other-headsets.parameters"
PAIR_FRAMES = PairPsd(bands_hz=((3.0, 18.0),))
PIECE_S = 5.0  # the chunks of a template, whose spread shows what varies within a person
_RELEVANCE = 8.0


@dataclass(frozen=True, eq=False)
class StoreModel(Model):
    """This model reads any headset.

    `parameters` has a UBM and a total-variability `matrix`, which suit any pair of electrodes.
    """

    parameters: Arrays = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        return store_model, (self.headset, self.parameters)

    @cached_property
    def scorer_names(self) -> tuple[str, ...]:
        """Return what events call each scorer."""
        return "whole-spectrum", "band-spectral", "gmm-ubm", "ivector"

    @cached_property
    def features(self) -> tuple[Feature, ...]:
        """Return what each scorer reads."""
        return WholeSpectrum(), BandSpectra(self.settings.scorers.bands), PAIR_FRAMES, PAIR_FRAMES

    @cached_property
    def accumulators(self) -> tuple[Feature, ...]:
        """Return what accumulates each scorer's statistics.

        The GMM-UBM and the i-vector share their Baum-Welch statistics.
        """
        baum_welch = Accumulating(PAIR_FRAMES, self.scorers[2])
        return *self.features[:2], baum_welch, baum_welch

    @cached_property
    def scorers(self) -> tuple[WhitenedScorer, ...]:
        """Return each scorer, ready to use."""
        channels = len(self.headset.montage.labels)
        bands = self.settings.scorers.bands
        pairs = PAIR_FRAMES.derivations(channels)
        ubm = Mixture.stacked([Mixture.from_arrays(self.parameters)] * len(pairs))
        embedders = (
            MeanSpectrum(channels),
            SpectralEmbedder(
                scored_derivations(channels),
                vector_parts(bands),
                partial(summarise, settings=bands),
            ),
            Supervector(ubm, pairs, np.tile(PAIR_FRAMES.hz, PARTS), _RELEVANCE, channels),
            PairIVectors(self.parameters["matrix"], pairs),
        )
        return tuple(map(WhitenedScorer, embedders))


def store_model(headset: Headset, parameters: Arrays) -> StoreModel:
    """Return the model for this headset.

    Its id changes with anything that a template depends on.
    """
    settings = Settings(signal=headset.settings)
    settings = replace(settings, scorers=replace(settings.scorers, reference_s=PIECE_S))
    fitted = archive.group(parameters, "calibration")
    pairs = int(fitted.pop("pairs"))
    calibration = StoreCalibration(**fitted, pairs=pairs)
    described = repr((headset, settings)).encode() + parameters["matrix"].tobytes()
    digest = hashlib.sha256(described).hexdigest()[:16]
    return StoreModel(headset, (), calibration, settings, id=digest, parameters=parameters)


@lru_cache(maxsize=2)
def read_parameters(path: Path = SHIPPED_PARAMETERS) -> Arrays:
    """Read the parameters for other headsets from a file."""
    with archive.opened(path, KIND, FORMAT_VERSION, limits.MAX_MODEL_BYTES) as (_, arrays):
        return arrays
