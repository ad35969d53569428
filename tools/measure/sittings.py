"""Measure single chunks and faults, for docs/accuracy.md. It takes about ten minutes."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import resample_poly

from streamid.dsp.chunks import Chunk, cut
from streamid.evaluation import scoring
from streamid.evaluation.experiment import Experiment, sweep
from streamid.evaluation.results import FIGURES, LOGIN_KINDS
from streamid.io.formats.files import read
from streamid.live.decision import Decider
from streamid.model.bundle import Model
from streamid.model.gallery import Gallery
from streamid.model.scoring import score_chunks
from streamid.parallel import Runner
from streamid.recording import Recording
from streamid.training.jobs import Plan
from tools.shared import command
from tools.shared.corpora import PROTOCOLS

FMR = 0.01
Fold = tuple[Model, Gallery, dict[str, Recording]]


def chunks_of(model: Model, recording: Recording, seconds: float = 15) -> list[Chunk]:
    return [c for c in cut(recording, model.headset, model.accumulators, seconds) if c.whole]


def leaders(fold: Fold, change: Callable[[Recording], Recording]) -> list[list[str | None]]:
    """Find whom each chunk of each test recording ranks first, or None if it is refused."""
    model, gallery, tests = fold
    return [
        [
            gallery.names[score_chunks(model, gallery, [chunk]).llr.argmax()]
            if model.headset.usable([chunk])
            else None
            for chunk in chunks_of(model, change(recording))
        ]
        for recording in tests.values()
    ]


def flat_electrodes(folds: Sequence[Fold]) -> None:
    for column, label in enumerate(folds[0][0].headset.montage.labels):
        keep = (np.arange(4) != column).astype(np.float32)
        hits = [
            np.mean([leader == name for leader in found])
            for fold in folds
            for name, found in zip(
                fold[2],
                leaders(fold, lambda r, k=keep: replace(r, samples=r.samples * k)),
                strict=True,
            )
        ]
        print(f"  {label} flat in the test sitting: rank-1 {np.mean(hits):.1%}")


def resampled(recording: Recording, rate_hz: int) -> Recording:
    samples = resample_poly(recording.samples, rate_hz, 256, padtype="mean")
    return Recording.regular(replace(recording.header, rate_hz=rate_hz), samples)


def with_lost_packets(recording: Recording) -> Recording:
    kept = np.repeat(np.random.default_rng(0).random(len(recording.times)) > 0.05, 12)
    kept = kept[: len(recording.times)]
    return replace(recording, samples=recording.samples[kept], times=recording.times[kept])


def robustness(folds: Sequence[Fold]) -> None:
    changes: dict[str, Callable[[Recording], Recording]] = {
        "128 Hz": lambda r: resampled(r, 128),
        "500 Hz": lambda r: resampled(r, 500),
        "offset by 800 uV": lambda r: replace(r, samples=r.samples + 800),
        "scaled by 0.825": lambda r: replace(r, samples=r.samples * 0.825),
        "reordered": lambda r: replace(
            r, header=r.header.relabelled(r.header.labels[::-1]), samples=r.samples[:, ::-1]
        ),
        "5 % of packets lost": with_lost_packets,
    }
    clean = [found for fold in folds for found in leaders(fold, lambda r: r)]
    for title, change in changes.items():
        changed = [found for fold in folds for found in leaders(fold, change)]
        kept = np.array([np.mean(np.equal(a, b)) for a, b in zip(clean, changed, strict=True)])
        print(
            f"  {title}: same leader on {kept.mean():.1%} of chunks; "
            f"on 90 % or more in {(kept >= 0.9).sum()} of {len(kept)} recordings"
        )


def changing_heads(folds: Sequence[Fold], chunk_s: float) -> None:
    """Follow a minute of one person with the next person's signal, with no gap at all."""
    held, dropped = [], []
    for model, gallery, tests in folds:
        chunks = {name: chunks_of(model, test, chunk_s) for name, test in tests.items()}
        for name in chunks:
            decider = Decider(model, gallery, FMR, chunk_s, continuous=True)
            held += [decider.update(chunk, "").identity == name for chunk in chunks[name]]
            for other in [other for other in chunks if other != name][::4]:
                decider.forget()
                before = [decider.update(c, "").identity for c in chunks[name][: int(60 / chunk_s)]]
                if before[-1] == name:
                    after = [decider.update(c, "").identity for c in chunks[other][:2]]
                    dropped.append(after[-1] != name)
    print(
        f"  identify, {chunk_s:g} s chunks: names the wearer on {np.mean(held):.1%} of chunks; "
        f"drops the old name within two chunks in {sum(dropped)} of {len(dropped)} changes"
    )


def main() -> None:
    with Runner() as runner:
        for name, design in PROTOCOLS.items():
            experiment = Experiment(replace(design, fmr=FMR), Plan(), runner)
            (found,) = experiment.run(sweep(["default"]))
            print(f"{name}: {found.people} people, {found.chunks} chunks")
            for key, title in FIGURES.items():
                print(f"  {title}: {found.shown(key)}")
            for kind, text in LOGIN_KINDS.items():
                print(f"  {found.logins[kind]:.1%} of {found.logins[f'{kind}_attempts']} {text}")
            if name == "cueing":
                folds = [
                    (
                        model,
                        scoring.enrol_all(model, subjects, 15, runner),
                        {s.name: read(s.test.segments[0].path) for s in subjects},
                    )
                    for model, subjects in experiment.folds
                ]
                flat_electrodes(folds)
                robustness(folds)
                for chunk_s in (15, 5):
                    changing_heads(folds, chunk_s)


if __name__ == "__main__":
    command.run(__doc__, main)
