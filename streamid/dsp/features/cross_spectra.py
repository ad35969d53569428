"""The cross-spectral feature measures the spectra of electrodes and of pairs, in three views.

- *short*: 360 ms over 3-42 Hz, as means and spreads of log power and unit-length cross-spectra,
  so that a large frame counts no more than a small one;
- *long*: the means again through 1 s over 2-14 Hz, which resolves the alpha peak;
- *linear*: plain 360 ms power and coherency over 3-17 Hz, which blinks dominate.

Every number belongs to one electrode or one pair, so a bad electrode spoils only its own.
"""

from dataclasses import dataclass

import numpy as np

from streamid.dsp import filters
from streamid.dsp.derivations import VectorPart, derivations
from streamid.dsp.frames import BASE_HZ, FRAME_S, Frames
from streamid.dsp.stats import Stats, ratio
from streamid.recording import Array, Arrays

_LONG_S = 1.0
_LONG_HZ = tuple(float(hz) for hz in range(2, 15))
_LINEAR_HZ = BASE_HZ[:6]

_COLUMNS = {
    "short count": 1,
    "short level": 1,
    **{f"short {name}": len(BASE_HZ) for name in ("log", "square", "slow", "real", "imag")},
    **{f"linear {name}": len(_LINEAR_HZ) for name in ("power", "first", "second", "real", "imag")},
    "long count": 1,
    **{f"long {name}": len(_LONG_HZ) for name in ("log", "real", "imag")},
}


PARTS = {
    "short power": VectorPart(BASE_HZ, is_power=True),
    "short spread": VectorPart(BASE_HZ),
    "short slow": VectorPart(BASE_HZ),
    "short real": VectorPart(BASE_HZ, pairs_only=True),
    "short imag": VectorPart(BASE_HZ, pairs_only=True),
    "long power": VectorPart(_LONG_HZ, is_power=True),
    "long real": VectorPart(_LONG_HZ, pairs_only=True),
    "long imag": VectorPart(_LONG_HZ, pairs_only=True),
    "linear power": VectorPart(_LINEAR_HZ, is_power=True),
    "linear real": VectorPart(_LINEAR_HZ, pairs_only=True),
    "linear imag": VectorPart(_LINEAR_HZ, pairs_only=True),
}


@dataclass(frozen=True)
class CrossSpectra:
    """This feature sums spectra and cross-spectra, shaped (electrodes + pairs, columns)."""

    context_s: float = _LONG_S

    def __call__(self, frames: Frames) -> Stats:
        """Return the sums that `summarise` needs, over these frames."""
        pairs = derivations(frames.spectrum.shape[1])
        sums: Arrays = {}

        def add(view: str, good: Array, **values: Array) -> None:
            weights = pairs.usable(good).astype(np.float64)
            sums[f"{view} count"] = weights.sum(axis=0)[:, None]
            for name, value in values.items():
                sums[f"{view} {name}"] = np.einsum("fs,fsb->sb", weights, value)

        def add_logs(view: str, good: Array, spectrum: Array) -> Array:
            logs = filters.log_power(pairs.of(spectrum))
            phase = pairs.as_pairs(pairs.phase(spectrum))
            add(view, good, log=logs, real=phase.real, imag=phase.imag)
            return logs

        good = frames.good()
        logs = add_logs("short", good, frames.spectrum)
        slow = filters.power(pairs.of(frames.spectrum[..., :2])).mean(axis=-1, keepdims=True)
        level = np.log(slow + 0.01)
        add("short", good, square=logs**2, level=level, slow=logs * level)

        raw = frames.spectra(FRAME_S, _LINEAR_HZ, frames.every(0), detrend=False)
        power = filters.power(pairs.of(raw))
        cross = pairs.as_pairs(pairs.cross(raw))
        first, second = (pairs.as_pairs(power[:, side]) for side in (pairs.first, pairs.second))
        add(
            "linear",
            good,
            power=power,
            first=first,
            second=second,
            real=cross.real,
            imag=cross.imag,
        )

        kept = frames.every(0.18)
        add_logs("long", frames.good(_LONG_S)[kept], frames.spectra(_LONG_S, _LONG_HZ, kept))
        return Stats(np.concatenate([sums[name] for name in _COLUMNS], axis=1))


def summarise(sums: Array) -> Arrays:
    """Return each of PARTS as (derivations, bins), NaN for a view that had no good frame.

    Power is <L>, for log power L and the mean <.> over frames; spread is L's standard deviation;
    slow is its covariance with the log power under 6 Hz; real and imag are <C / |C|> of the
    cross-spectrum. The linear view is log <P> and the Fisher-transformed coherency. Factors only
    even out the scales.
    """
    edges = np.cumsum([0, *_COLUMNS.values()])
    column = {name: sums[:, a:b] for name, a, b in zip(_COLUMNS, edges, edges[1:], strict=False)}

    def mean(name: str) -> Array:
        count = column["long count" if name.startswith("long") else "short count"]
        return np.asarray(column[name] / np.where(count > 0, count, np.nan))

    parts = {f"{view} power": mean(f"{view} log") for view in ("short", "long")}
    for name in ("short real", "short imag", "long real", "long imag"):
        parts[name] = 2 * mean(name)
    logs = parts["short power"]
    parts["short spread"] = np.sqrt(np.maximum(mean("short square") - logs**2, 0))
    parts["short slow"] = (mean("short slow") - logs * mean("short level")) / 3
    parts["linear power"] = np.log(mean("linear power") + 0.01)
    cross = column["linear real"] + 1j * column["linear imag"]
    coherency = ratio(cross, np.sqrt(column["linear first"] * column["linear second"]))
    size = np.abs(coherency)
    fisher = 2 * ratio(coherency, size) * np.arctanh(np.minimum(size, 0.999))
    return parts | {"linear real": fisher.real, "linear imag": fisher.imag}
