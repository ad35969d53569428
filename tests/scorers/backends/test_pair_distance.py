import numpy as np
import pytest

from streamid.model.file import load_model
from streamid.scorers.backends.pair_distance import PairDistance
from streamid.scorers.backends.scatter import Scatter


@pytest.fixture
def backend():
    model = load_model()
    return model.scorers[model.scorer_names.index("pair-distance")].backend


def vectors(backend, count):
    return backend.mean + np.random.default_rng(0).normal(0, 0.2, (count, len(backend.mean)))


def score(backend, enrolled, probe):
    return backend.score(backend.gallery([backend.template([enrolled[None]])]), probe, 15)[0]


def on(backend, electrode):
    return (backend.layout.electrodes == electrode).any(axis=1)


def by_pair(backend, enrolled, probe):
    """Return the score of each known pair, best first, by the formula."""
    scores = []
    for pair in ((0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)):
        difference = (enrolled - probe)[(backend.layout.electrodes == pair).all(axis=1)]
        scores.append(-np.log(np.sum((difference @ backend.directions) ** 2)))
    return sorted(filter(np.isfinite, scores), reverse=True)


def test_it_averages_the_closest_half_of_the_pairs(backend):
    enrolled, probe = vectors(backend, 2)
    expected = np.mean(by_pair(backend, enrolled, probe)[:3])
    assert score(backend, enrolled, probe) == pytest.approx(expected, abs=1e-4)


def test_what_two_strangers_share_does_not_make_them_alike(backend):
    enrolled, probe, third = vectors(backend, 3)
    room = 5 * (third - backend.mean)
    apart = score(backend, enrolled, probe)
    assert score(backend, enrolled + room, probe + room) == pytest.approx(apart, abs=1e-3)

    cosine = load_model().scorers[0].backend
    assert score(cosine, enrolled + room, probe + room) > score(cosine, enrolled, probe) + 0.5


@pytest.mark.parametrize("electrode", range(4))
def test_one_badly_fitted_electrode_does_not_refuse_the_owner(backend, electrode):
    owner, stranger, third = vectors(backend, 3)
    later = owner + 0.3 * (third - backend.mean)
    shifted = np.where(on(backend, electrode), stranger, later)
    assert score(backend, owner, shifted) == pytest.approx(score(backend, owner, later), abs=0.5)
    assert score(backend, owner, shifted) > score(backend, owner, stranger) + 2


def test_a_dead_electrode_leaves_three_pairs_of_which_the_middle_one_counts_half(backend):
    enrolled, probe = vectors(backend, 2)
    probe[on(backend, 0)] = np.nan
    best, middle, _ = by_pair(backend, enrolled, probe)
    assert score(backend, enrolled, probe) == pytest.approx((best + middle / 2) / 1.5, abs=1e-4)


def test_with_no_pair_in_common_the_score_is_zero(backend):
    enrolled, probe = vectors(backend, 2)
    enrolled[on(backend, 0) | on(backend, 1)] = np.nan
    probe[on(backend, 2) | on(backend, 3)] = np.nan
    assert score(backend, enrolled, probe) == 0


def test_it_learns_to_ignore_what_changes_between_sittings(backend):
    """Every number varies as much between people, and the slow ones far more between sittings."""
    rng, layout = np.random.default_rng(0), backend.layout
    nuisance = np.where(layout.hz < 8, 3, 0.2)
    people = rng.normal(size=(80, len(nuisance)))

    def sitting(person):
        chunks = rng.normal(0, 0.2, (3, len(person)))
        return person + nuisance * rng.normal(size=len(person)) + chunks

    scatter = Scatter(layout)
    for person in people[:60]:
        scatter.add([sitting(person), sitting(person)])
    fitted = PairDistance.from_arrays(PairDistance.fit(scatter).arrays(), layout)
    enrolled, tried = (
        fitted.gallery([fitted.template([sitting(person)]) for person in people[60:]])
        for _ in range(2)
    )
    scores = fitted.between_templates(enrolled, tried)
    strangers = scores[~np.eye(20, dtype=bool)]
    assert scores.diagonal().min() > strangers.max() + 1

    points = fitted.gallery([fitted.template([sitting(each)]) for each in people[:60]])["points"]
    assert ((points[:30] - points[30:]) ** 2).sum(axis=2).mean() == pytest.approx(1, abs=0.3)
