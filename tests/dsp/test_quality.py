import numpy as np
import pytest

from streamid.dsp.chunks import Headset, cut
from streamid.dsp.quality import QualityLimits, Verdict
from tests.helpers import A, signal, sitting, without_repair

RNG = np.random.default_rng(0)


TIME = np.arange(256 * 10) / 256


FAULTS = {
    Verdict.FLAT: lambda x: 0 * x + 725,
    Verdict.CLIPPED: lambda x: np.minimum(x + 400 * np.sin(2 * np.pi * 4 * TIME), 200),
    Verdict.MISSING: lambda x: np.where(np.arange(len(x)) % 60 < 12, 0, x),
    Verdict.MAINS: lambda x: np.clip(x + 1500 * np.sin(2 * np.pi * 50 * TIME), -1000, 999.5),
    Verdict.MOVEMENT: lambda x: x + 400 * np.sin(2 * np.pi * 5.1 * TIME),
    Verdict.NOISY: lambda x: x + RNG.normal(0, 100, len(x)),
}


@pytest.mark.parametrize("verdict", FAULTS)
def test_each_fault_is_named_on_its_channel(verdict):
    samples = sitting(A, 10).samples.copy()
    samples[:, 1] = FAULTS[verdict](samples[:, 1])
    health = cut(signal(samples), without_repair(Headset()), [], 10)[0].health
    assert health.contact() == [Verdict.GOOD, verdict, Verdict.GOOD, Verdict.GOOD]
    assert health.fault(QualityLimits()) is None
