import numpy as np
from hypothesis import given, strategies as st

from streamid.dsp.frames import HOP_S, Framer
from streamid.dsp.quality import QualityLimits
from streamid.dsp.settings import GapSettings, VerdictSettings
from streamid.dsp.timeline import Timeline
from tests.helpers import A, sitting, without

RNG = np.random.default_rng(0)


@given(st.integers(300, 2000), st.integers(10, 300))
def test_no_frame_spans_a_gap(start, length):
    recording = sitting(A, 10)
    gapped = without(recording, (np.arange(2560) >= start) & (np.arange(2560) < start + length))
    (placed,) = Timeline(256, GapSettings()).place(gapped.samples, gapped.times)
    frames = Framer(256, 4, QualityLimits(), VerdictSettings(), 1.0).push(placed)
    ends = np.floor(frames.numbers * HOP_S * 256 + 1e-6)
    for seconds in (0.36, 1.0):
        spanning = (ends > start) & (ends - round(seconds * 256) < start + length)
        assert spanning.any() and not frames.good(seconds)[spanning].any()


def test_bursts_drift_and_a_step_back_are_not_gaps():
    count = 256 * 60
    times = (np.arange(count) // 24 + 1) * 24 / 255.4 + RNG.uniform(0, 0.002, count)
    times[:12] += 3
    (placed,) = Timeline(256, GapSettings()).place(np.ones((count, 1)), times)
    assert np.isnan(placed[100:]).sum() == 0
