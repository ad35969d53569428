import numpy as np
import pytest
import scipy.signal

from streamid.dsp import filters
from streamid.dsp.chunks import Headset, cut
from streamid.dsp.features.cross_spectra import CrossSpectra
from streamid.dsp.features.framewise import Cepstra, Coherence, Psd, Welch, bipolar_pairs
from streamid.dsp.frames import HOP_S
from streamid.dsp.quality import QualityLimits
from tests.helpers import A, changed, signal, sitting, without_repair

TIME = np.arange(256 * 10) / 256


FEATURES = [Psd(), CrossSpectra(), Welch(), Coherence(), Cepstra(((0, 1), (2, 2)))]


def test_welch_and_coherence_agree_with_scipy():
    recording = sitting(A, 10)
    welch, coherence = cut(recording, without_repair(Headset()), [Welch(4.0), Coherence(4.0)], 10)[
        0
    ].stats
    end = int(88 * HOP_S * 256)  # the second epoch
    epoch = recording.samples[end - 1024 : end].T.astype(float)
    options = {"fs": 256, "nperseg": 256, "detrend": lambda part: filters.clean(part, 256)}
    expected = np.log(scipy.signal.welch(epoch, **options)[1][:, 1:41] + 0.01)
    np.testing.assert_allclose(welch.rows[1], expected, atol=1e-4)
    expected = np.arctanh(scipy.signal.coherence(epoch[0], epoch[3], **options)[1][1:41])
    np.testing.assert_allclose(coherence.rows[1, 2], expected, atol=1e-4)


def test_cepstra_have_26_features_and_gain_moves_only_the_energy():
    any_level = Headset(limits=QualityLimits(0, np.inf, np.inf, np.inf))
    quiet, loud = (
        cut(changed(sitting(A, 10), sitting(A, 10).samples * gain), any_level, FEATURES[-1:], 10)
        for gain in (2, 4)
    )
    difference = loud[0].stats[0].rows[40:, 0] - quiet[0].stats[0].rows[40:, 0]
    assert difference.shape[1] == 26
    np.testing.assert_allclose(np.nanmean(difference, axis=0), np.eye(26)[0] * np.log(4), atol=0.02)


def test_tcp_montage_has_22_channels():
    labels = [
        "Fp1",
        "Fp2",
        "F7",
        "F3",
        "F4",
        "F8",
        "A1",
        "T7",
        "C3",
        "Cz",
        "C4",
        "T8",
        "A2",
        "P7",
        "P3",
        "P4",
        "P8",
        "O1",
        "O2",
    ]
    pairs = bipolar_pairs(tuple(labels))
    assert len(pairs) == 22
    assert [labels[at] for at in pairs[13]] == ["T8", "A2"]


@pytest.mark.parametrize("rate", [128, 220, 250, 500, 1000])
def test_features_do_not_depend_on_the_rate(rate):
    def mean_psd(recording):
        return np.nanmean(cut(recording, Headset(), [Psd()], 30)[0].stats[0].rows, axis=0)

    other = scipy.signal.resample_poly(sitting(A).samples, rate, 256)
    np.testing.assert_allclose(mean_psd(signal(other, rate)), mean_psd(sitting(A)), atol=0.15)


@pytest.mark.parametrize("hz", [50, 60, 50.1])
def test_offset_and_mains_never_become_features(hz):
    clean = sitting(A, 10)
    dirty = changed(clean, clean.samples + 800 + 300 * np.sin(2 * np.pi * hz * TIME)[:, None])
    rows = [cut(each, Headset(), [Psd()], 10)[0].stats[0].rows for each in (clean, dirty)]
    np.testing.assert_allclose(*rows, atol=0.02)
