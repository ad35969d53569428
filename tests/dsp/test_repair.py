import contextlib

import numpy as np
import pytest
from hypothesis import given, strategies as st

import streamid
from streamid.dsp.chunks import Headset, cut
from streamid.dsp.features.band_spectra import BandSpectra, summarise
from streamid.dsp.repair import Concealer
from streamid.dsp.settings import BandSettings, SignalSettings
from tests.helpers import A, changed, signal, sitting, source, without

X = sitting(A, 10).samples.astype(float)


def concealed(samples, sizes=(10**6,)):
    concealer, parts = (
        Concealer(256, 4, SignalSettings()),
        np.split(samples, np.cumsum(list(sizes) * 40)),
    )
    out, filled = map(
        np.concatenate, zip(*(concealer.push(p) for p in parts if len(p)), strict=True)
    )
    return out[concealer.delay :], filled[concealer.delay :]


def test_clean_signal_is_only_delayed():
    out, filled = concealed(X)
    np.testing.assert_array_equal(out, X[: len(out)])
    assert not filled.any()


@given(
    st.lists(st.integers(1, 200), min_size=1, max_size=4), st.sets(st.integers(1, 200), max_size=40)
)
def test_it_does_not_depend_on_block_sizes(sizes, packets):
    holed = X.copy()
    holed[np.isin(np.arange(len(X)) // 12, list(packets)), 0] = 0
    np.testing.assert_array_equal(concealed(holed, sizes)[0], concealed(holed)[0])


def test_a_hole_in_heavy_mains_is_filled_with_it():
    humming = X + np.outer(np.sin(2 * np.pi * 60 * np.arange(len(X)) / 256 + 1), [500, 0, 0, 0])
    holed = humming.copy()
    holed[1200:1224, 0] = 0
    out, filled = concealed(holed)
    assert filled.sum() == 24 and np.abs(out - humming[: len(out)]).max() < 40


@pytest.mark.parametrize(("value", "length"), [(999.5, 12), (0, 60)], ids=["rail", "long"])
def test_clipping_and_long_holes_stay_as_they_are(value, length):
    holed = X.copy()
    holed[1200 : 1200 + length, 1] = value
    assert not concealed(holed)[1].any()


@pytest.mark.parametrize("kind", ["one electrode", "short holes"])
def test_a_lossy_radio_hardly_moves_the_spectrum(kind):
    def shape(recording):
        (chunk, *_) = cut(recording, Headset(), [BandSpectra(BandSettings())], 55)
        assert chunk.health.usable_s > 53
        return summarise(chunk.stats[0].sums, BandSettings())["shape"]

    clean, rng = sitting(A, 60), np.random.default_rng(0)
    if kind == "short holes":
        lossy = without(clean, np.repeat(rng.random(3840) < 0.05, 4))
    else:
        lost = np.outer(np.repeat(rng.random(1280) < 0.15, 12), [1, 0, 0, 0])
        lossy = changed(clean, np.where(lost, 0, clean.samples))
    assert np.sqrt(np.mean((shape(lossy) - shape(clean)) ** 2)) < 0.08


def test_an_electrode_that_lives_at_the_rail_is_not_blamed_on_the_radio(caplog):
    samples, events = sitting(A, 20).samples, []
    swinging = 690 + 200 * np.sin(2 * np.pi * 3 * np.arange(len(samples)) / 256)[:, None]
    railed = np.minimum(samples + swinging, 722.7)
    railed[1:][(railed[1:] == 722.7) & (railed[:-1] < 722.7)] = 725  # an Athena overshoots
    with contextlib.suppress(streamid.NoSignalError):
        streamid.check(source(signal(railed)), on_event=events.append)
    assert "radio" not in caplog.text + str([event.advice for event in events[1:]])
    assert set(events[-1].electrodes.values()) == {"clipped"}
