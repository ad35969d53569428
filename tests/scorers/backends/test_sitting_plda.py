import numpy as np
import pytest
from scipy import stats

from streamid.scorers.backends import sitting_plda
from streamid.scorers.settings import PldaSettings


def test_sitting_plda_is_a_ratio_of_student_densities(rng):
    spreads, noise, pair = rng.uniform(0.1, 5, 6), rng.uniform(0.5, 1, 6), rng.normal(0, 2, (2, 6))
    site = PldaSettings().site_share * (1 + spreads)
    first, second = np.diag(spreads + site + 0.75), np.diag(spreads + site + noise)
    same, different = (
        stats.multivariate_t.logpdf(pair.ravel(), shape=np.block([[first, s], [s, second]]), df=30)
        for s in (np.diag(spreads + site), np.diag(site))
    )
    assert sitting_plda.log_ratio(pair[:1], pair[1], spreads, 0.75, noise, PldaSettings())[
        0
    ] == pytest.approx(same - different)
