import numpy as np
import pytest

import streamid
from streamid.io.formats.files import read
from tests.helpers import (  # fmt: skip
    changed,
    source,
)

ODD_DEVICES = {
    "--channels": lambda x: x[:, [1, 0, 3, 2]],
    "reference": lambda x: x - x.mean(axis=1, keepdims=True),
    "noise": lambda x: x + np.random.default_rng(x.size).normal(0, 20, x.shape),
}


@pytest.mark.parametrize("cause", ODD_DEVICES)
def test_an_odd_device_needs_more_evidence_and_says_so(data, cause):
    def worn(person, change=lambda x: x):
        recording = read(next(data.glob(f"muse-labs/d/sub-{person}/ses-1/*run-1*")))
        return source(changed(recording, change(recording.samples)))

    assert "unlike" not in "".join(streamid.enroll("plain", worn("d1")).remarks)
    assert cause in "".join(streamid.enroll("odd", worn("d1", ODD_DEVICES[cause])).remarks)
    needed = {}
    for name in ("plain", "odd"):
        events = []
        result = streamid.login(name, worn("d3", ODD_DEVICES[cause]), on_event=events.append)
        assert not result and cause in result.reason
        needed[name] = next(event.threshold for event in events if event.event == "chunk")
    assert needed["odd"] > needed["plain"] + 2
