import numpy as np
import pytest

from streamid.io.muse.clock import PacketClock

PACKET_S = 12 / 256


def ends(counters, arrivals, modulus=2**16):
    clock = PacketClock(256, modulus)
    found = (clock.times(c % modulus, 12, at) for c, at in zip(counters, arrivals, strict=True))
    return np.array([np.nan if times is None else times[-1] for times in found])


@pytest.mark.parametrize("lost", [[3], [4], [5], [9, 10, 11]])
def test_an_early_loss_or_one_at_the_wrap_is_as_long_as_it_was(lost):
    sent = np.delete(np.arange(100), lost)
    bursts = (sent // 3 + 1) * 3 * PACKET_S
    np.testing.assert_allclose(
        np.diff(ends(sent - 10, bursts)), np.diff(sent) * PACKET_S, atol=3e-4
    )


def test_a_slow_headband_stays_on_the_clock_for_an_hour():
    sent = np.arange(77_000)
    arrivals = sent * 12 / 255.4 + np.random.default_rng(0).uniform(0, 0.03, len(sent))
    assert np.abs(ends(sent, arrivals) - arrivals).max() < 0.06


def test_repeats_and_late_packets_are_dropped():
    found = ends([0, 1, 1, 3, 2, 4], PACKET_S * np.array([0, 1, 1, 3, 3, 4]))
    np.testing.assert_allclose(found / PACKET_S, [0, 1, np.nan, 3, np.nan, 4], atol=0.01)


@pytest.mark.parametrize("counter", [64, 30_000], ids=["wrapped", "reset"])
def test_a_silence_shows_whatever_the_counter_did(counter):
    modulus = 64 if counter == 64 else 2**16
    assert ends([0, counter], [0, 3.0], modulus)[1] == pytest.approx(3, abs=0.03)


def test_a_silence_shows_though_the_counter_stood_still():
    arrivals = np.arange(40) * PACKET_S + 3 * (np.arange(40) > 0)
    assert np.diff(ends(range(40), arrivals)).max() == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize("delay_s", [1.2, 2.5])
@pytest.mark.parametrize("modulus", [32, 2**16])
def test_a_delay_in_the_computer_leaves_no_gap(delay_s, modulus):
    arrivals = np.arange(200) * PACKET_S
    arrivals[50:] = np.maximum(arrivals[50:], arrivals[50] + delay_s)
    np.testing.assert_allclose(np.diff(ends(range(200), arrivals, modulus)), PACKET_S, atol=3e-4)
