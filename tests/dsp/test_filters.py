import numpy as np
import pytest
import scipy.signal

from streamid.dsp import filters

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("kind", ["hann", "hamming"])
def test_psd_agrees_with_scipy(kind):
    window = RNG.normal(size=90)
    hz, expected = scipy.signal.periodogram(window, 250, kind, detrend=False)
    found = filters.power(filters.spectra(window, 250, tuple(hz[1:-1]), kind))
    np.testing.assert_allclose(found, expected[1:-1], rtol=1e-9)
