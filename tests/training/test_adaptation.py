import numpy as np

import streamid
from streamid.engine.model_file import load_model
from streamid.engine.rates import RATES
from tests.helpers import STRANGER, A, changed, run, run_json, saved, sitting, source


def rereferenced(who, seed):
    samples = sitting(who, 45, seed).samples
    return changed(sitting(who, 45, seed), samples - samples.mean(axis=1, keepdims=True))


def test_adapting_makes_an_odd_device_a_known_one(tmp_path):
    for who in range(100, 108):
        saved(rereferenced(who, 1), tmp_path / f"lab/{who}/a.xdf")
    (done,) = run_json("train", tmp_path / "lab", "--adapt", "--out", tmp_path / "m", "--jobs", 1)
    assert (done["adapted"], done["people"]) == (True, 8)
    assert "reference" in "".join(streamid.enroll("me", source(rereferenced(A, 1))).remarks)
    assert not streamid.login("me", source(rereferenced(A, 2)))
    assert streamid.login("me", source(rereferenced(A, 2)), model=tmp_path / "m")
    assert not streamid.login("me", source(rereferenced(STRANGER, 2)), model=tmp_path / "m")
    said = run("train", tmp_path / "lab", "--adapt", "--method", "gmm", "--out", "x", status=2)
    assert "keeps the model's method" in said.stderr


def test_a_small_model_says_to_use_the_shipped_one_and_asks_for_markovs_bound(data, tmp_path):
    (done,) = run_json(
        "train",
        data / "muse-labs/c",
        "--method",
        "gmm-ubm:mixtures=8",
        "--out",
        tmp_path / "m",
        "--jobs",
        1,
    )
    assert done["eer"] > done["shipped_eer"] and "use the shipped one" in done["advice"][-1]
    assert (load_model(tmp_path / "m").calibration.tables >= -np.log(RATES) - 1e-9).all()
