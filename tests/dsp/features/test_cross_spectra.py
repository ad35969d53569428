import numpy as np
import scipy.signal

from streamid.dsp.chunks import Headset, cut
from streamid.dsp.features.cross_spectra import CrossSpectra, summarise
from tests.helpers import signal

RNG = np.random.default_rng(0)


def test_linear_coherency_agrees_with_scipy():
    common = RNG.normal(size=(256 * 60, 1)) * 10
    samples = common + RNG.normal(size=(len(common), 4)) * 10
    parts = summarise(cut(signal(samples), Headset(), [CrossSpectra()], 60)[0].stats[0].sums)
    expected = np.sqrt(scipy.signal.coherence(samples[:, 0], samples[:, 1], nperseg=92)[1][1:7])
    np.testing.assert_allclose(np.tanh(parts["linear real"][4] / 2), expected, atol=0.05)
