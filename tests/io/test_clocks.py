import numpy as np
import pytest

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
