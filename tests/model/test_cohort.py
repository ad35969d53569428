import numpy as np
import pytest

from streamid.model import cohort, devices
from streamid.model.settings import CohortSettings, DeviceSettings


def offset(*scores):
    members, counted = np.array(scores, float)[None, :, None], np.ones((1, len(scores)), bool)
    return cohort.offsets(members, counted, CohortSettings())[0, 0]


def test_the_offset_is_the_mean_shrunk_to_the_prior():
    assert offset() == 0 and offset(1) == pytest.approx(1 / 3)
    assert offset(*[5] * 18) == pytest.approx(4.5)


def test_one_member_cannot_move_it_far():
    assert offset(0, 0, 50) == offset(0, 0, 2) == -offset(0, 0, -50) == pytest.approx(0.4)


def test_nobody_is_in_their_own_cohort_and_a_large_one_is_bounded():
    members, counted = cohort.others(cohort.members(1000, CohortSettings()))
    assert len(members) == 32
    np.testing.assert_array_equal(counted[members], ~np.eye(len(members), dtype=bool))


@pytest.mark.parametrize(("people", "vouched"), [(3, False), (12, True)])
def test_only_enough_people_on_an_odd_device_vouch_for_it(people, vouched):
    llr = np.append(9.0, np.random.default_rng(0).normal(0, 1.5, people - 1))
    margins = devices.margins(
        np.full((people, 1), 40), np.array([40]), llr, np.ones(people, bool), DeviceSettings()
    )
    assert ((llr - margins) > 3).tolist() == [vouched] + [False] * (people - 1)


def test_a_cohort_is_spread_over_the_whole_gallery():
    settings = CohortSettings(most_members=3)
    assert np.flatnonzero(cohort.members(9, settings)).tolist() == [0, 4, 8]
    assert cohort.members(2, settings).all()


def test_a_cohort_counts_by_its_size():
    assert cohort.weight(np.array([0, 2, 18]), CohortSettings()) == pytest.approx([0, 0.5, 0.9])


def test_each_person_and_scorer_has_an_offset_of_their_own():
    scores = np.array([[[1.0, -1], [0.5, 0], [0, 0]]])
    found = cohort.offsets(scores, ~np.eye(3, dtype=bool), CohortSettings())
    assert found == pytest.approx(np.array([[0.5, 0], [1, -1], [1.5, -1]]) / 4)


@pytest.mark.parametrize("members", [7, 8])
def test_scores_are_limited_about_their_median(members):
    scores = np.append(3.0 * np.arange(members - 1), 90)
    median = np.median([*scores, 0, 0])
    limited = np.clip(scores, median - 2, median + 2)
    assert offset(*scores) == pytest.approx(limited.sum() / (members + 2))
