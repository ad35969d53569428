import numpy as np

from streamid.dsp.chunks import Headset, cut
from streamid.dsp.disturbance import DISTURBED, RecentPieces, Seating, disturbance
from tests.helpers import A, one_after_another, signal, sitting


def noise(seconds, microvolts, seed=0):
    rng = np.random.default_rng(seed)
    shape = 256 * seconds, 4
    return signal(microvolts * (rng.normal(size=shape) + rng.normal(size=(shape[0], 1))))


def first_taken_for_noise(recording):
    pieces = RecentPieces()
    for piece in cut(recording, Headset(), [Seating()], 5):
        pieces.add(piece)
        if pieces.turned_to_noise():
            return piece.end_s
    return None


def test_noise_that_begins_abruptly_is_found_wherever_it_begins():
    for worn_s in (30, 32, 34):
        found_s = first_taken_for_noise(one_after_another(sitting(A, worn_s), noise(40, 8)))
        assert worn_s < found_s <= worn_s + 20


def test_a_signal_without_bursts_needs_two_minutes_unless_it_was_disturbed():
    assert first_taken_for_noise(noise(130, 8)) == 120
    assert first_taken_for_noise(sitting(A, 150)) is None


def test_one_electrode_that_slips_is_no_disturbance_but_all_four_are():
    seatings = np.random.default_rng(0).normal(0, 0.1, (9, 4, 7))
    one, every = seatings.copy(), seatings.copy()
    one[-2:, 0, 1:] += 50
    every[-2:, :, 1:] += 1
    assert disturbance(seatings, 2) < disturbance(one, 2) < DISTURBED < disturbance(every, 2)
