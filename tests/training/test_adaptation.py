from functools import partial
from itertools import pairwise

import numpy as np

import streamid
from streamid.io.formats.files import read
from streamid.model.file import load_model
from streamid.model.rates import RATES
from tests.helpers import (
    changed,
    run,
    run_json,
    saved,
    source,
)


def test_adapting_makes_an_odd_device_a_known_one(data, tmp_path):
    def rereferenced(person, number):
        recording = read(next(person.glob(f"ses-{number}/*.edf"))).between(0, 60)
        return changed(recording, recording.samples - recording.samples.mean(1, keepdims=True))

    people = sorted(data.glob("muse-cueing/sub-*"))
    for person in people[:8]:
        saved(rereferenced(person, 1), tmp_path / f"lab/{person.name}/a.xdf")
    (done,) = run_json("train", tmp_path / "lab", "--adapt", "--out", tmp_path / "m", "--jobs", 1)
    assert (done["adapted"], done["people"]) == (True, 8)
    before = after = strangers = 0
    for owner, stranger in pairwise(people[8:15]):
        home, adapted = tmp_path / owner.name, tmp_path / "m"
        remarks = streamid.enroll("me", source(rereferenced(owner, 1)), home=home).remarks
        assert "reference" in "".join(remarks)
        before += bool(streamid.login("me", source(rereferenced(owner, 2)), home=home))
        attempt = partial(streamid.login, "me", home=home, model=adapted)
        after += bool(attempt(source(rereferenced(owner, 2))))
        strangers += bool(attempt(source(rereferenced(stranger, 2))))
    assert before == strangers == 0 < after
    said = run("train", tmp_path / "lab", "--adapt", "--method", "gmm", "--out", "x", status=2)
    assert "keeps the model's method" in said.stderr


def test_a_small_model_says_to_keep_the_shipped_one_and_asks_for_markovs_bound(data, tmp_path):
    (done,) = run_json(
        "train",
        data / "muse-labs/c",
        "--method",
        "gmm-ubm:mixtures=2",
        "--out",
        tmp_path / "m",
        "--jobs",
        1,
    )
    assert 0 < done["eer"] < 0.5 and 0 < done["shipped_eer"] < 0.5
    assert "too few to tell which is better, so keep the shipped one" in done["advice"][-1]
    assert (load_model(tmp_path / "m").calibration.tables >= -np.log(RATES) - 1e-9).all()
