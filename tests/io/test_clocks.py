import numpy as np
import pytest
from hypothesis import given, strategies as st

from streamid.io.clocks import ArrivalClock, CounterClock

PLACES = np.arange(256 * 20)


def in_blocks(clock, *columns):
    blocks = zip(*(np.array_split(column, 37) for column in columns), strict=True)
    return np.concatenate([clock.times(*block) for block in blocks])


def test_bursts_and_a_delay_leave_no_gap():
    arrivals = (PLACES // 12 + 1) * 12 / 256
    arrivals[(arrivals > 5) & (arrivals < 6.5)] = 6.5
    assert np.diff(in_blocks(ArrivalClock(256), arrivals)).max() < 1.01 / 256


@pytest.mark.parametrize("lost", [PLACES % 33 == 0, (PLACES > 1000) & (PLACES < 1200)])
def test_the_gaps_add_up_to_the_samples_that_never_came(lost):
    times = in_blocks(ArrivalClock(256), (PLACES[~lost] // 12 + 1) * 12 / 256)
    assert np.ptp(times) == pytest.approx(20, abs=0.15)


def test_a_long_silence_is_a_break_in_its_true_place():
    arrivals = PLACES / 256 + 2.5 * (PLACES >= 1000)
    steps = np.diff(in_blocks(ArrivalClock(256), arrivals))
    assert steps.argmax() == 999 and steps.max() > 2.4


@pytest.mark.parametrize(
    "counter", [PLACES % 256, 2 * PLACES % 256, (PLACES // 12 + 65_400) % 2**16, PLACES + 1]
)
def test_a_counter_places_each_loss_whatever_the_stamps(counter):
    kept = ~np.isin(PLACES // 12, [21, 100, 101, 135, 136])
    counter, stamps = counter[kept].astype(float), PLACES[kept] // 120 * 120 / 256
    times = in_blocks(CounterClock(256, counter[:150]), counter, stamps)
    np.testing.assert_allclose(times - times[0], PLACES[kept] / 256, atol=1e-6)


def test_a_counter_that_stands_still_is_refused():
    with pytest.raises(ValueError, match="count"):
        CounterClock(256, np.zeros(150))


# For each kind of board: its rate, its samples per package, and where its counter wraps.
COUNTERS = [(250, 1, 256), (256, 4, 256), (256, 12, 2**16), (250, 1, 250)]


@given(
    st.sampled_from(COUNTERS),
    st.integers(0, 2**16),
    st.lists(st.tuples(st.integers(30, 400), st.integers(1, 900)), max_size=6),
    st.sampled_from(["exact", "jittery", "stretched"]),
)
def test_any_losses_and_any_wrap_give_the_true_times(kind, first, runs, stamping):
    rate_hz, size, modulus = kind
    kept = np.concatenate(
        [np.ones(300, bool), *(np.repeat([False, True], run[::-1]) for run in runs)]
    )
    packages = np.flatnonzero(kept)
    true_s = (packages[:, None] * size + np.arange(size)).ravel() / rate_hz
    counters = np.repeat((first + packages) % modulus, size).astype(float)
    stamps = true_s.copy()
    if stamping == "jittery":
        delays_s = np.random.default_rng(first).uniform(0, 0.05, len(packages))
        stamps = np.repeat(np.maximum.accumulate(true_s[size - 1 :: size] + delays_s), size)
    elif stamping == "stretched":
        ends = np.arange(size - 1, len(true_s), size)
        stamps = np.interp(np.arange(len(true_s)), ends, true_s[ends])
    clock = CounterClock(rate_hz, counters[:150], [modulus])
    blocks = (slice(at, at + 252) for at in range(0, len(counters), 252))
    times = np.concatenate([clock.times(counters[at], stamps[at]) for at in blocks])
    np.testing.assert_allclose(times - times[0], true_s, atol=1e-6)


@pytest.mark.parametrize("modulus", [256, 100, 2048])
def test_neither_a_delay_nor_an_unknown_wrap_leaves_a_gap(modulus):
    stamps = PLACES / 256
    stamps[(stamps > 5) & (stamps < 6.05)] = 6.05
    counters = (PLACES % modulus).astype(float)
    clock, blocks = CounterClock(256, counters[:90]), (slice(1000), slice(1000, None))
    times = np.concatenate([clock.times(counters[at], stamps[at]) for at in blocks])
    assert np.diff(times).max() < 1.01 / 256
