import numpy as np
import pytest

from streamid.model import cohort, devices


def shift(*scores):
    return cohort.shift(np.array(scores, float)[None, :, None], np.ones((1, len(scores)), bool))[
        0, 0
    ]


def test_the_shift_is_the_mean_shrunk_to_the_prior():
    assert shift() == 0 and shift(1) == pytest.approx(1 / 3)
    assert shift(*[5] * 18) == pytest.approx(4.5)


def test_one_member_cannot_move_it_far():
    assert shift(0, 0, 50) == shift(0, 0, 2) == -shift(0, 0, -50) == pytest.approx(0.4)


def test_nobody_is_in_their_own_cohort_and_a_large_one_is_bounded():
    members, counted = cohort.others(cohort.members(1000))
    assert len(members) == cohort.MOST_MEMBERS
    np.testing.assert_array_equal(counted[members], ~np.eye(len(members), dtype=bool))


@pytest.mark.parametrize(("people", "vouched"), [(3, False), (12, True)])
def test_only_enough_people_on_an_odd_device_vouch_for_it(people, vouched):
    llr = np.append(9.0, np.random.default_rng(0).normal(0, 1.5, people - 1))
    margins = devices.margins(np.full((people, 1), 40), np.array([40]), llr, np.ones(people, bool))
    assert ((llr - margins) > 3).tolist() == [vouched] + [False] * (people - 1)
