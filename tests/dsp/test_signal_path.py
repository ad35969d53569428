from dataclasses import replace

import numpy as np
import pytest
import scipy.signal
from hypothesis import given, strategies as st

from streamid.dsp import filters
from streamid.dsp.chunks import Chunker, Headset, cut
from streamid.dsp.cross_spectra import CrossSpectra, summarise
from streamid.dsp.features import Cepstra, Coherence, Psd, Welch, bipolar_pairs
from streamid.dsp.frames import HOP_S, Framer
from streamid.dsp.montage import MUSE, wire
from streamid.dsp.quality import QualityLimits, Verdict
from streamid.dsp.timeline import Timeline
from streamid.errors import InputError
from streamid.recording import Block, Header
from tests.helpers import A, changed, signal, sitting, without

RNG = np.random.default_rng(0)
TIME = np.arange(256 * 10) / 256
FEATURES = [Psd(), CrossSpectra(), Welch(), Coherence(), Cepstra(((0, 1), (2, 2)))]


@pytest.mark.parametrize("kind", ["hann", "hamming"])
def test_psd_agrees_with_scipy(kind):
    window = RNG.normal(size=90)
    hz, expected = scipy.signal.periodogram(window, 250, kind, detrend=False)
    found = filters.power(filters.spectra(window, 250, tuple(hz[1:-1]), kind))
    np.testing.assert_allclose(found, expected[1:-1], rtol=1e-9)


def test_welch_and_coherence_agree_with_scipy():
    recording = sitting(A, 10)
    welch, coherence = cut(recording, Headset(), [Welch(4.0), Coherence(4.0)], 10)[0].stats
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


def test_linear_coherency_agrees_with_scipy():
    common = RNG.normal(size=(256 * 60, 1)) * 10
    samples = common + RNG.normal(size=(len(common), 4)) * 10
    parts = summarise(cut(signal(samples), Headset(), [CrossSpectra()], 60)[0].stats[0].sums)
    expected = np.sqrt(scipy.signal.coherence(samples[:, 0], samples[:, 1], nperseg=92)[1][1:7])
    np.testing.assert_allclose(np.tanh(parts["linear real"][4] / 2), expected, atol=0.05)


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


@given(
    st.lists(st.integers(1, 900), min_size=1, max_size=6), st.sets(st.integers(1, 200), max_size=6)
)
def test_chunks_do_not_depend_on_block_sizes(sizes, lost_packets):
    recording = without(sitting(A, 12), np.isin(np.arange(3072) // 12, list(lost_packets)))
    chunker, chunks, at = Chunker(recording.header, Headset(), FEATURES, 5), [], 0
    while at < len(recording.times):
        size = sizes[at % len(sizes)]
        chunks += chunker.push(
            Block(recording.samples[at : at + size], recording.times[at : at + size])
        )
        at += size
    for found, expected in zip(
        chunks + chunker.finish(), cut(recording, Headset(), FEATURES, 5), strict=True
    ):
        assert (found.start_s, found.end_s) == (expected.start_s, expected.end_s)
        for ours, theirs in zip(found.stats, expected.stats, strict=True):
            np.testing.assert_allclose(ours.sums, theirs.sums, rtol=1e-6, atol=1e-6)
            np.testing.assert_allclose(ours.rows, theirs.rows, atol=1e-4)


@given(st.integers(300, 2000), st.integers(10, 300))
def test_no_frame_spans_a_gap(start, length):
    recording = sitting(A, 10)
    gapped = without(recording, (np.arange(2560) >= start) & (np.arange(2560) < start + length))
    (placed,) = Timeline(256).place(gapped.samples, gapped.times)
    frames = Framer(256, 4, QualityLimits(), 1.0).push(placed)
    ends = np.floor(frames.numbers * HOP_S * 256 + 1e-6)
    for seconds in (0.36, 1.0):
        spanning = (ends > start) & (ends - round(seconds * 256) < start + length)
        assert spanning.any() and not frames.good(seconds)[spanning].any()


def test_bursts_drift_and_a_step_back_are_not_gaps():
    count = 256 * 60
    times = (np.arange(count) // 24 + 1) * 24 / 255.4 + RNG.uniform(0, 0.002, count)
    times[:12] += 3
    (placed,) = Timeline(256).place(np.ones((count, 1)), times)
    assert np.isnan(placed[100:]).sum() == 0


def test_a_long_gap_is_a_break():
    recording = replace(sitting(A), times=sitting(A).times + 100 * (sitting(A).times > 10))
    chunks = cut(recording, Headset(), [], 15)
    assert [(c.whole, c.after_break) for c in chunks] == [
        (False, False),
        (True, True),
        (False, False),
    ]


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
    health = cut(signal(samples), Headset(), [], 10)[0].health
    assert health.contact() == [Verdict.GOOD, verdict, Verdict.GOOD, Verdict.GOOD]
    assert health.fault(QualityLimits()) is None


@pytest.mark.parametrize(
    ("labels", "columns", "reference"),
    [
        ("af8,EEG_TP10,Right AUX,RAW_TP9,EEG AF7-REF", (3, 4, 0, 1), ()),
        ("eeg-ch1,eeg-ch2,eeg-ch3,eeg-ch4", (0, 1, 2, 3), ()),
        ("TP9,FP1,FP2,TP10", (0, 1, 2, 3), ()),
        ("Fpz.,F7..,F8..,T9..,T10.,Af7.,Af8.,Cz..", (3, 5, 6, 4), (0,)),
    ],
)
def test_channels_are_picked_by_label(labels, columns, reference):
    wiring = wire(Header("x", 256, tuple(labels.split(","))), MUSE)
    assert (wiring.columns, wiring.reference) == (columns, reference)


@pytest.mark.parametrize(
    ("labels", "cure"),
    [
        (",,,", "--channels"),
        ("C3,C4,O1,O2", "streamid train"),
        ("TP9,TP9,AF7,AF8,TP10", "two channels"),
        ("TP9,AF7,AF8,TP10,C3,C4,Cz,Pz,O1,O2", "streamid train"),  # a cap of unknown reference
    ],
)
def test_wrong_channels_name_the_cure(labels, cure):
    with pytest.raises(InputError, match=cure):
        wire(Header("x", 256, tuple(labels.split(","))), MUSE)
