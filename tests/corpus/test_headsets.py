import numpy as np

import streamid
from streamid.dsp.chunks import Headset
from streamid.model.file import load_model
from tests.helpers import A, B, run, saved, scores, signal, sitting, source


def other_headset(who, seed):
    """Simulate five times a Muse's amplitude, which a Muse's limits would call movement."""
    samples = 5 * np.hstack(
        [sitting(who, 45, seed).samples, sitting(who, 45, seed + 9).samples[:, :1]]
    )
    return signal(samples, labels=["C3", "C4", "O1", "O2", "Fz"])


def test_another_headset_gets_its_own_model_and_limits(tmp_path):
    for who in range(100, 106):
        for seed in (1, 2):
            saved(other_headset(who, seed), tmp_path / f"corpus/{who}/{seed}.xdf")
    run(
        "train",
        tmp_path / "corpus",
        "--out",
        model := tmp_path / "model",
        "--method",
        "cross-spectral",
        "--jobs",
        1,
    )
    assert load_model(model).headset.limits.movement_uv > 2 * Headset().limits.movement_uv
    for who in (A, B):
        streamid.enroll(who, source(other_headset(who, 0)), model=model)
    assert next(iter(scores(other_headset(B, 1), model=model)[0].scores)) == B
    run(
        "train",
        tmp_path / "corpus",
        "--out",
        model,
        "--method",
        "gmm-ubm",
        "--select",
        "occipital,Fz",
        "--jobs",
        1,
    )
    assert load_model(model).headset.montage.labels == ("O1", "O2", "Fz")
