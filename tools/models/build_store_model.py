"""Make the parameters that every store's own model shares. It takes about five minutes.

The UBM and the total-variability matrix are trained on the pairs of electrodes of `sequence`, on
which nothing is measured. The weights and thresholds come from many small stores, drawn from the
other sets. A file without each family of sets goes to build/, for tools/measure/other_headsets.py.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamid.corpus.layout import read_corpus
from streamid.dsp.chunks import cut
from streamid.dsp.montage import MUSE
from streamid.io import archive
from streamid.live import simulation
from streamid.live.models import own_headset
from streamid.model import store_model
from streamid.model.gallery import chunk_stats, make_gallery, make_template, steady_electrodes
from streamid.model.rates import RATES
from streamid.model.scoring import comparable
from streamid.model.store_calibration import StoreCalibration, normalised
from streamid.model.trial import Trial
from streamid.recording import Array, Arrays
from streamid.scorers.base import finite
from streamid.scorers.methods.ivector import IVector
from streamid.scorers.mixture import baum_welch, random_start
from streamid.training.calibration import (
    Prior,
    evidence_bounds,
    logistic_regression,
    tail_quantiles,
)
from tools.measure.accuracy import each
from tools.shared.corpora import SEQUENCE
from tools.shared.folders import ROOT
from tools.shared.small_stores import SETTINGS, as_headset, read_setting

MIXTURES, RANK = 8, 24
STORES = {4: 16, 6: 12, 12: 6, 20: 3}  # how many are drawn, of each size
SMALL_FAMILY_SHARE = 0.25  # `laboratories` has 14 people, some of whom may be the same
PRIORS = [*[Prior(0.5, 0.3, 1)] * 4, Prior(0, 100)]


class Attempts(NamedTuple):
    """This holds everybody's minute of signal, scored against everybody in one store."""

    family: str
    inputs: Array  # (attempts, looks, scorers + 1), NaN for a look that was not made
    genuine: Array  # (attempts,)
    size: int


def extractors() -> Arrays:
    rng, chunks = np.random.default_rng(0), []
    for sittings in read_corpus(SEQUENCE).values():
        recording = as_headset(next(iter(sittings.values()))[0], MUSE.labels)
        headset = own_headset(recording.header)
        chunks += headset.usable(cut(recording, headset, [store_model.PAIR_FRAMES], 15))
    frames = rng.permutation(finite(np.concatenate([c.stats[0].rows for c in chunks])))[:60_000]
    ubm = random_start(frames, MIXTURES).refined(frames, 15, floor=0.01)
    statistics = np.concatenate([baum_welch(ubm, chunk.stats[0].rows) for chunk in chunks])
    matrix = rng.normal(0, 0.03, (*ubm.means.shape, RANK)).astype(np.float32)
    for _ in range(8):
        extractor = IVector(ubm, matrix, np.zeros((1, 2), int), pooled=True)
        matrix = extractor.statistics(statistics).maximising(ridge=1.0)
    return ubm.arrays() | {"matrix": matrix}


def with_calibration(shared: Arrays, calibration: StoreCalibration) -> Arrays:
    return shared | archive.nested({"calibration": calibration.arrays()})


def small_stores(title: str, shared: Arrays) -> list[Attempts]:
    blank = StoreCalibration(*[np.zeros(0)] * 4, pairs=0)
    model, wearers = read_setting(SETTINGS[title], with_calibration(shared, blank))
    wearers = [each for each in wearers if len(model.headset.usable(each.first)) >= 4]
    templates = [make_template(model, [model.headset.usable(each.first)]) for each in wearers]

    def probes(pieces: list) -> Iterator[tuple[int, Array, list[Array]]]:
        """Give the number of each decision, its electrodes, and each scorer's vector."""
        for window in simulation.looks(model, simulation.attempt_chunks(model, pieces, 5), 5):
            mask, scorers = steady_electrodes(model, window), enumerate(model.scorers)
            vectors = [scorer.vector(chunk_stats(window, at, mask)) for at, scorer in scorers]
            yield round(window[-1].end_s / 5) - 1, mask, vectors

    looks = [list(probes(each.second)) for each in wearers]
    rng, found = np.random.default_rng(0), []
    for size in (size for size in STORES if size < len(wearers)):
        for _ in range(STORES[size] if len(wearers) > 10 else 4):
            members = rng.permutation(len(wearers))[:size]
            gallery = make_gallery(model, {str(at): templates[at] for at in members})
            inputs = np.full((len(wearers), size, 12, len(model.scorers) + 1), np.nan)
            for wearer, own in enumerate(looks):
                for look, mask, vectors in own:
                    each_scorer = zip(model.scorers, gallery.parts, vectors, strict=True)
                    raw = np.column_stack([s.compare(part, v) for s, part, v in each_scorer])
                    trial = Trial(raw, gallery.enrolments, mask, 0)
                    scores = np.column_stack([normalised(trial)[0], np.ones(size)])
                    inputs[wearer, comparable(trial), look] = scores[comparable(trial)]
            genuine = (np.arange(len(wearers))[:, None] == members).ravel()
            attempts = inputs.reshape(-1, *inputs.shape[2:])
            found.append(Attempts(SETTINGS[title].family, attempts, genuine, size))
    return found


def calibrate(stores: list[Attempts]) -> StoreCalibration:
    """Each family counts alike, and within it each store, whatever their numbers of people."""
    families = [store.family for store in stores]

    def shares_of(store: Attempts) -> Array:
        share = (SMALL_FAMILY_SHARE if store.family == "laboratories" else 1) * 30
        kinds = np.where(store.genuine, store.genuine.sum(), (~store.genuine).sum())
        return share / families.count(store.family) / kinds

    inputs, genuine = (np.concatenate([store[at] for store in stores]) for at in (1, 2))
    shares = np.concatenate(list(map(shares_of, stores)))
    sizes = np.concatenate([np.full(len(store.genuine), store.size) for store in stores])
    slow = inputs[:, 2::3]
    made = np.isfinite(slow[..., 0])
    attempt = np.nonzero(made)[0]
    rows = slow[made], genuine[attempt], shares[attempt] / 4
    weights = logistic_regression(*rows, PRIORS)

    measured = sorted(set(sizes.tolist()))
    tables = np.empty((2, len(measured), len(RATES)))
    for pace, looks in enumerate((inputs, slow)):
        best = np.nan_to_num(looks @ weights, nan=-50).max(axis=1)
        for at, size in enumerate(measured):
            impostors = ~genuine & (sizes == size)
            tables[pace, at] = tail_quantiles(best[impostors], shares[impostors])
    people = {store.family: len(store.genuine) // store.size for store in stores}.values()
    pairs = sum(count * (count - 1) // 2 for count in people)
    bounds = evidence_bounds(rows[0] @ weights, *rows[1:], sum(people), pairs)
    return StoreCalibration(weights, np.array(measured) - 1, tables, bounds, pairs)


def write(path: Path, parameters: Arrays) -> None:
    path.parent.mkdir(exist_ok=True)
    archive.write(
        path, archive.packed(store_model.KIND, store_model.FORMAT_VERSION, {}, parameters)
    )
    path.chmod(0o644)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "build/other-headsets.parameters")
    out, shared = parser.parse_args().out, extractors()
    found = each(small_stores, SETTINGS, [shared] * len(SETTINGS))
    stores = [store for own in found for store in own]
    for family in ("arithmetic", "eegmmidb", "cueing"):
        others = calibrate([store for store in stores if store.family != family])
        write(ROOT / f"build/without-{family}.parameters", with_calibration(shared, others))
    calibration = calibrate(stores)
    write(out, with_calibration(shared, calibration))
    print(f"Wrote {out}, from {len(stores)} stores and {calibration.pairs} pairs of people.")
    print(
        f"Weights and bias: {calibration.weights.round(2)}; bounds: {calibration.bounds.round(1)}"
    )


if __name__ == "__main__":
    main()
