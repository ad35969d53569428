import numpy as np
import pytest
from scipy.signal import welch

from streamid import Samples
from streamid.web.monitor import Monitor


@pytest.mark.parametrize("rate", [128, 256, 1000])
def test_the_page_is_shown_a_rhythm_without_its_offset_and_hum(rate):
    time_s = np.arange(4 * rate)[:, None] / rate
    waves = 800 + 20 * np.sin(2 * np.pi * 10 * time_s) + 100 * np.sin(2 * np.pi * 50 * time_s)
    signal, sent = Samples(waves, rate, ["Cz"]), []
    Monitor(signal, sent.append).push(signal)
    traces, frames, spectrum = sent
    assert np.abs(traces["microvolts"]["Cz"][200:]).max() == pytest.approx(20, abs=2)
    assert np.shape(frames["db"]["Cz"]) == (21, 15)
    assert frames["hz"][np.argmax(frames["db"]["Cz"][0])] == pytest.approx(11, abs=0.2)
    psd = welch(waves[rate:, 0], rate, nperseg=rate)[1][1:46]
    np.testing.assert_allclose(spectrum["db"]["Cz"], 10 * np.log10(psd + 1e-3), atol=0.1)
