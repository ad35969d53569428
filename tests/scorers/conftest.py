import numpy as np
import pytest

from streamid.scorers.backends.scatter import Scatter
from streamid.scorers.base import Layout
from streamid.scorers.mixture import Mixture


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def mixture(rng):
    return Mixture(rng.dirichlet([5] * 4), rng.normal(0, 2, (4, 3)), rng.uniform(0.5, 2, (4, 3)))


@pytest.fixture
def people(rng):
    """Return twelve people's vectors (8, 5), and their scatter."""
    vectors = [rng.normal(0, 2, 5) + rng.normal(size=(8, 5)) * [1, 2, 1, 0.5, 1] for _ in range(12)]
    scatter = Scatter(Layout.equal(5))
    for each in vectors:
        scatter.add([each])
    return vectors, scatter
