import numpy as np
from scipy.signal import butter, lfilter

from streamid.training.nuisance import _low_passed


def test_the_low_pass_is_butterworths():
    samples = np.random.default_rng(0).normal(size=(500, 4))
    expected = lfilter(*butter(1, 12, fs=256), samples, axis=0)
    np.testing.assert_allclose(_low_passed(samples, 12 / 256), expected, atol=1e-12)
