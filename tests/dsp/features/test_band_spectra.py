import numpy as np
import scipy.signal

from streamid.dsp.chunks import Headset, cut
from streamid.dsp.features.band_spectra import BandSpectra, summarise, vector_parts
from streamid.dsp.quality import QualityLimits
from streamid.dsp.settings import BandSettings
from tests.helpers import A, signal, sitting, without_repair


def parts(samples):
    headset = Headset(limits=QualityLimits(1e-3, np.inf, np.inf, np.inf))  # the same frames
    return summarise(
        cut(signal(samples), without_repair(headset), [BandSpectra(BandSettings())], 60)[0]
        .stats[0]
        .sums,
        BandSettings(),
    )


def test_coherency_and_balance_agree_with_scipy():
    rng = np.random.default_rng(0)
    samples = (rng.normal(0, 10, (256 * 60, 1)) + rng.normal(0, 10, (256 * 60, 4))) * [2, 1, 1, 1]
    found = parts(samples)
    expected = np.sqrt(scipy.signal.coherence(samples[:, 0], samples[:, 1], 256)[1][2:13])
    np.testing.assert_allclose(found["coherency real"][4, 1:12], expected, atol=0.05)
    np.testing.assert_allclose(found["balance"][4], np.log(4), atol=0.05)


def test_no_number_depends_on_the_gain():
    loud, quiet = parts(2 * sitting(A, 60).samples), parts(sitting(A, 60).samples)
    for name in vector_parts(BandSettings()):
        np.testing.assert_allclose(quiet[name], loud[name], atol=0.06)
