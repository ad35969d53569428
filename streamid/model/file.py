"""Save models to disk, and load them."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from streamid import limits, resources
from streamid.dsp.chunks import Headset, cut
from streamid.dsp.fit import FitMeter
from streamid.dsp.montage import Montage
from streamid.dsp.quality import QualityLimits
from streamid.dsp.settings import SignalSettings
from streamid.errors import InputError
from streamid.io import archive
from streamid.model import released_settings
from streamid.model.bundle import Model, TrainedScorer
from streamid.model.calibration import QualityCalibration
from streamid.model.calibration_v1 import CalibrationV1
from streamid.model.gallery import make_gallery, make_template
from streamid.model.scoring import evidence_needed, score_chunks
from streamid.model.settings import Settings, from_stored
from streamid.model.trial import Calibration
from streamid.recording import Arrays, Header, Recording
from streamid.scorers.recipes import Recipe

FORMAT_VERSION = 4  # as version 3, but a scorer may have the back end `pair-distance`
DEFAULT = "muse"
SHIPPED = {"muse": "20f5a1b5ec4b67e0", "muse-gmm-ivector": "8ac2fb1c17f887a3"}
"""The models that come with the package, and their digests. The tests try these files out, so that
no login has to."""


def shipped_model(name: str = DEFAULT) -> Path:
    """Return the file of a model that comes with the package."""
    return resources.shipped("models") / f"{name}.model"


def model_path(path: resources.PathLike | None = None) -> Path:
    """Return `path`, else what STREAMID_MODEL names, else the default.

    A file wins over a shipped name.
    """
    given = os.fspath(path or os.environ.get("STREAMID_MODEL") or "")
    if given in SHIPPED and not Path(given).is_file():
        return shipped_model(given)
    return Path(given) if given else shipped_model()


def save_model(model: Model, path: Path) -> None:
    """Write a model in today's format."""
    archive.write(path, model_bytes(model))


def model_digest(model: Model) -> str:
    """Return the start of the SHA-256 of its file, or of the file that it would make."""
    return model.id or _digest(model_bytes(model))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def model_bytes(model: Model) -> bytes:
    """Return the content of its file."""
    meta = {
        "headset": headset_meta(model.headset),
        "settings": asdict(model.settings),
        "recipes": [asdict(part.recipe) for part in model.parts],
        "calibration": {"pairs": model.calibration.pairs},
        "about": model.about,
    }
    groups = {"calibration": model.calibration.arrays()}
    if meter := model.headset.fit_meter:
        groups["fit"] = {"weights": meter.weights, "quantiles": meter.quantiles}
    for index, part in enumerate(model.parts):
        groups |= {f"front{index}": part.extractor, f"back{index}": part.backend}
    return archive.packed("model", FORMAT_VERSION, meta, archive.nested(groups))


def load_model(path: resources.PathLike | None = None) -> Model:
    """Load a model. A file that has not changed is read once."""
    chosen = model_path(path)
    try:
        stat = chosen.stat()
    except OSError as error:
        raise InputError(
            f"Cannot read the model {chosen}: {error.strerror}. The shipped models are "
            f"{' and '.join(SHIPPED)}."
        ) from error
    return _read(chosen, (stat.st_ino, stat.st_size, stat.st_mtime_ns))


@lru_cache(maxsize=2)
def _read(chosen: Path, _state: object) -> Model:
    with archive.opened(chosen, "model", FORMAT_VERSION, limits.MAX_MODEL_BYTES) as (meta, arrays):
        model = _unpacked(meta, arrays, _digest(chosen.read_bytes()))
        if model.id not in SHIPPED.values():
            _try_out(model, arrays)
    return model


def _unpacked(meta: Mapping[str, Any], arrays: Arrays, digest: str) -> Model:
    settings = stored_settings(meta)
    parts = tuple(
        TrainedScorer(
            stored_recipe(recipe),
            extractor=archive.group(arrays, f"front{index}"),
            backend=archive.group(arrays, f"back{index}"),
        )
        for index, recipe in enumerate(meta["recipes"])
    )
    calibration = _calibration(meta, archive.group(arrays, "calibration"), settings)
    headset = stored_headset(meta["headset"], settings.signal)
    if meter := archive.group(arrays, "fit"):
        headset = replace(headset, fit_meter=FitMeter(meter["weights"], meter["quantiles"]))
    return Model(headset, parts, calibration, settings, dict(meta["about"]), digest)


def stored_settings(meta: Mapping[str, Any]) -> Settings:
    """Return the settings that a model or an index holds, or those of its older format."""
    if meta["version"] > 2:
        return from_stored(Settings, meta["settings"])
    return released_settings.settings(conceals=bool(meta["headset"].get("conceals")))


def stored_recipe(stored: Mapping[str, Any]) -> Recipe:
    """Return a recipe from a file.

    Fields that are newer than the file get the values of its time.
    """
    return Recipe(**{**released_settings.RECIPE, **stored})


def headset_meta(headset: Headset) -> dict[str, Any]:
    """Return a headset as it is stored. Its settings are stored with all the others."""
    return {"montage": asdict(headset.montage), "limits": asdict(headset.limits)}


def stored_headset(stored: Mapping[str, Any], settings: SignalSettings) -> Headset:
    """Return the inverse of `headset_meta`."""
    labels, muse = stored["montage"]["labels"], stored["montage"]["muse"]
    montage = Montage(
        tuple(map(str, labels)), bool(muse), tuple(stored["montage"].get("whole_headset", ()))
    )
    return Headset(montage, from_stored(QualityLimits, stored["limits"]), settings)


def _calibration(meta: Mapping[str, Any], arrays: Arrays, settings: Settings) -> Calibration:
    pairs = int(meta["calibration"]["pairs"])
    if meta["version"] > 1:
        return QualityCalibration.from_arrays(arrays, pairs, settings.calibration)
    sites = int(meta["calibration"]["sites"])
    if sites < 1:
        raise ValueError("it was calibrated on no laboratory")
    return CalibrationV1(arrays["weights"], arrays["thresholds"], arrays["typical"], pairs, sites)


def _try_out(model: Model, arrays: Arrays) -> None:
    """Score some noise, so that parts that do not fit fail here and not in a login."""
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise ValueError("it holds numbers that are not finite")
    labels = model.headset.montage.labels
    seconds = 1 + 2 * max(feature.context_s for feature in model.features)
    noise = np.random.default_rng(0).normal(0, 10, (round(128 * seconds), len(labels)))
    recording = Recording.regular(Header("noise", 128, labels), noise)
    headset = Headset(Montage(labels), settings=model.settings.signal)
    chunks = cut(recording, headset, model.accumulators, seconds)[:1]
    with np.errstate(divide="raise", invalid="raise"):
        gallery = make_gallery(model, {"": make_template(model, [chunks])})
        evidence_needed(model, score_chunks(model, gallery, chunks), 0.01, 15)
