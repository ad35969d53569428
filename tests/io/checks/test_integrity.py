from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st

import streamid
from streamid import NoSignalError
from streamid.io.checks.integrity import vetted
from streamid.io.formats.files import read
from streamid.recording import Recording
from tests.helpers import A, changed, saved, sitting, source, without

EEG = sitting(A, 24)
PLACES = np.arange(len(EEG.times))
RNG = np.random.default_rng(0)


def taken(places, times=None):
    return replace(
        EEG, samples=EEG.samples[places], times=EEG.times[places] if times is None else times
    )


def through(recording, size=None):
    return Recording.joined(
        recording.header, list(vetted(recording.header, recording.blocks(size)))
    )


@given(st.sampled_from([1, 2, 3, 4, 6, 12, 32, 256]), st.integers(2, 3), st.integers(5, 700))
def test_repeats_of_any_length_are_dropped_exactly(length, copies, size):
    found = through(taken(PLACES.reshape(-1, length).repeat(copies, axis=0).ravel()), size)
    np.testing.assert_array_equal(found.samples, EEG.samples)
    np.testing.assert_array_equal(found.times, EEG.times)


PACKETS = PLACES.reshape(-1, 12)
REPEATED = {
    "now and then": PACKETS.repeat(1 + (RNG.random(len(PACKETS)) < 0.1), axis=0).ravel(),
    "overlapping": np.concatenate([PLACES[max(0, at - 20) : at + 48] for at in PLACES[::48]]),
    "late": np.concatenate([PACKETS[[at, max(0, at - 3)]].ravel() for at in range(len(PACKETS))]),
    "from half-way": np.append(PACKETS[:200], PACKETS[200:].repeat(2, axis=0)),
}


@pytest.mark.parametrize("kind", REPEATED)
def test_other_repeats(kind, caplog):
    np.testing.assert_array_equal(through(taken(REPEATED[kind])).samples, EEG.samples)
    assert "repeats are dropped" in caplog.text


HUM = np.clip(9e4 * np.sin(2 * np.pi * 50 * EEG.times[:, None] + np.arange(4)), -1000, 1000)
HARMLESS = {
    "flat": changed(EEG, 0 * EEG.samples),
    "two electrodes on the rails": changed(EEG, np.where([1, 0, 0, 1], HUM, EEG.samples)),
    "zeros for lost packets": changed(EEG, EEG.samples * (PLACES // 12 % 9 > 0)[:, None]),
    "bursts on a slow clock": taken(PLACES, (PLACES // 36) * 36 / 255.4),
    "jitter": taken(PLACES, EEG.times + RNG.exponential(0.02, len(PACKETS)).repeat(12)),
    "lost packets": taken(PACKETS[RNG.random(len(PACKETS)) > 0.1].ravel()),
    "an Athena's lost packets": taken(PLACES[(RNG.random(1536) > 0.05).repeat(4)]),
    "an outage": taken(np.delete(PLACES, np.s_[300:1500])),
    "a step back": taken(PLACES, EEG.times + 3 * (PLACES < 24)),
    "no clock": taken(PLACES, 0 * EEG.times),
}


@pytest.mark.parametrize("kind", HARMLESS)
def test_what_is_no_fault_passes_unchanged(kind):
    found = through(HARMLESS[kind], 32)
    np.testing.assert_array_equal(found.samples, HARMLESS[kind].samples)
    np.testing.assert_array_equal(found.times, HARMLESS[kind].times)


@pytest.mark.parametrize("ticks", [1e3, 1e6, 1e9])
@pytest.mark.parametrize("burst", [1, 12])
def test_timestamps_in_smaller_units(ticks, burst):
    times = 100 + PLACES // burst * burst / 256
    np.testing.assert_allclose(through(taken(PLACES, ticks * times)).times, times)


FAULTS = {
    "short losses": (taken(PLACES[PLACES % 11 < 8]), "being lost"),
    "every other packet lost": (taken(PACKETS[::2].ravel()), "being lost"),
    "slower": (taken(PLACES, PLACES / 220), "220 samples a second"),
    "faster": (taken(PLACES, PLACES / 500), "500 samples a second"),
    "slower, in bursts": (taken(PLACES, PLACES // 12 * 12 / 200), " a second arrive, of the 256"),
    "backwards": (taken(PLACES[::-1]), "backwards"),
    "swapped packets": (taken(PACKETS.reshape(-1, 2, 12)[:, ::-1].ravel()), "out of order"),
    "held samples": (taken(PLACES - (PLACES % 4 == 3), EEG.times), "repeats of the one before"),
    "stuck": (taken(PLACES % 48, EEG.times), "over and over"),
}


@pytest.mark.parametrize("kind", FAULTS)
def test_a_fault_never_decides_a_login_and_is_never_enrolled(enrolled, kind):
    (recording, cause), before = FAULTS[kind], enrolled.read_bytes()
    result = streamid.login(A, source(recording, block_size=64), chunk=5)
    assert result.outcome == "no_signal" and cause in result.reason
    with pytest.raises(NoSignalError, match=cause):
        streamid.enroll("new", source(recording))
    assert enrolled.read_bytes() == before


@pytest.mark.parametrize("kind", ["short losses", "slower", "held samples"])
def test_a_fault_does_not_refuse_offline_work(kind, tmp_path, caplog):
    recording, cause = FAULTS[kind]
    path = saved(recording, tmp_path / "corpus/ann/a.xdf")
    streamid.record(tmp_path / "copy.xdf", path)
    np.testing.assert_array_equal(read(tmp_path / "copy.xdf").samples, recording.samples)
    assert streamid.describe(tmp_path / "corpus", jobs=1).recordings == 1 and cause in caplog.text
    events = Path(__file__).parents[2] / "released/version-1/events.model"
    assert streamid.label_events(path, events)


def faded():
    recording, packets = sitting(A, 70), np.arange(70 * 256) // 12
    in_fade = (recording.times > 10) & (recording.times < 20)
    return without(recording, in_fade & (np.random.default_rng(0).random(9999) < 0.5)[packets])


def test_a_stretch_of_heavy_loss_is_skipped_as_a_break_however_the_blocks_fall(caplog):
    first, second = through(faded(), 12), through(faded(), 5000)
    np.testing.assert_array_equal(first.times, second.times)
    assert np.diff(first.times).max() > 2 and first.times[-1] > 69 and "skipped" in caplog.text


def test_a_live_enrolment_outlasts_heavy_loss():
    feed = streamid.Feed(256, EEG.header.labels)
    feed.segments = lambda cancel=None: source(faded(), block_size=12).segments()
    assert streamid.enroll("me", feed, seconds=40).usable >= 39
