from dataclasses import replace

import mne
import numpy as np
import pytest

from streamid.recording import Marker
from tests.helpers import A, changed, run, run_json, saved, sitting


def clenching(seed):
    """Simulate four seconds of rest and four of muscle, in turn."""
    rest = sitting(A, 48, seed)
    muscle = (
        np.random.default_rng(seed).normal(0, 60, rest.samples.shape)
        * (rest.times // 4 % 2)[:, None]
    )
    markers = tuple(Marker(4.0 * at, 0, ["rest", "jaw"][at % 2]) for at in range(12))
    return replace(changed(rest, rest.samples + muscle), markers=markers)


@pytest.mark.parametrize("variant", ["gmm", "lda-mllt", "mlp"])
def test_train_label_and_score(tmp_path, variant):
    first, second = (saved(clenching(seed), tmp_path / f"{seed}.xdf") for seed in (1, 2))
    model, labels = tmp_path / "model", tmp_path / "labels.txt"
    run("events", "train", first, "--out", model, "--variant", variant)
    per_channel = ["--per-channel"] * (variant == "mlp")
    run("events", "label", "--from", second, "--model", model, "--out", labels, *per_channel)
    written = mne.read_annotations(labels)
    assert set(written.description) == {"rest", "jaw"} and (tmp_path / "labels.png").exists()
    assert all(written.ch_names) == bool(per_channel)
    (found,) = run_json("events", "score", second, "--labels", labels)
    assert found["mean_sensitivity"] > 0.9


def test_events_are_named_live(tmp_path, outlet):
    run(
        "events",
        "train",
        saved(clenching(1), tmp_path / "a.xdf"),
        "--out",
        model := tmp_path / "model",
    )
    outlet(clenching(2))
    named = [
        e for e in run_json("check", "--events", model, "--seconds", 16) if e["event"] == "label"
    ]
    assert [e["label"] for e in named[:4]] == ["rest", "jaw", "rest", "jaw"]
    np.testing.assert_allclose([e["onset"] for e in named[:4]], [0, 4, 8, 12], atol=1.2)
    outlet(clenching(2), name="second")
    found = run_json(
        "events",
        "label",
        "--stream",
        "second",
        "--seconds",
        16,
        "--model",
        model,
        "--out",
        tmp_path / "l.txt",
    )
    assert [e["label"] for e in found] == ["rest", "jaw", "rest", "jaw"]
