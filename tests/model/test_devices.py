import numpy as np
import pytest

import streamid
from streamid.io.formats.files import read
from streamid.live.templates import load_gallery
from streamid.model.file import load_model
from streamid.model.scoring import score_chunks
from streamid.store.people import Store
from tests.helpers import (  # fmt: skip
    changed,
    source,
)

ODD_DEVICES = {
    "--channels": lambda x: x[:, [1, 0, 3, 2]],
    "reference": lambda x: x - x.mean(axis=1, keepdims=True),
    "noise": lambda x: x + np.random.default_rng(x.size).normal(0, 30, x.shape),
}


@pytest.mark.parametrize("cause", ODD_DEVICES)
def test_an_odd_device_needs_more_evidence_and_says_so(data, cause):
    def worn(person, change=lambda x: x):
        recording = read(next(data.glob(f"muse-labs/d/sub-{person}/ses-1/*run-1*")))
        return changed(recording, change(recording.samples))

    assert "unlike" not in "".join(streamid.enroll("plain", source(worn("d1"))).remarks)
    assert cause in "".join(streamid.enroll("odd", source(worn("d1", ODD_DEVICES[cause]))).remarks)
    for name in ("plain", "odd"):
        result = streamid.login(name, source(worn("d3", ODD_DEVICES[cause])))
        assert not result and cause in result.reason
    model = load_model()
    probe = model.cut(worn("d3", ODD_DEVICES[cause]))
    odd, plain = score_chunks(model, load_gallery(Store(), model), probe).margins
    assert odd > plain + 2


def test_a_device_that_is_only_suspected_needs_more_evidence_in_silence(data):
    def noisy(person):
        recording = read(next(data.glob(f"muse-labs/d/sub-{person}/ses-1/*run-1*")))
        noise = np.random.default_rng(0).normal(0, 20, recording.samples.shape)
        return changed(recording, recording.samples + noise)

    assert "unlike" not in "".join(streamid.enroll("odd", source(noisy("d1"))).remarks)
    assert not streamid.login("odd", source(noisy("d3")))
    model = load_model()
    assert score_chunks(model, load_gallery(Store(), model), model.cut(noisy("d3"))).margins > 2
