import numpy as np
import pytest

from streamid.dsp.features.sketch import SketchSearch


def by_the_formula(probe, known):
    best = 0.0
    for shift in range(1 - len(probe), len(known)):
        a, b = probe[max(0, -shift) :], known[max(0, shift) :]
        products = (a[: len(b)] * b[: len(a)]).astype(int)
        best = max(best, products.sum() / np.sqrt(max(np.abs(products).sum(), 100)))
    return best


@pytest.mark.parametrize("overlap", [slice(0, 0), slice(0, 12), slice(20, 45), slice(50, 60)])
def test_a_search_frame_by_frame_equals_the_formula(overlap):
    rng = np.random.default_rng(0)
    known = [rng.integers(-1, 2, (length, 40), np.int8) for length in (60, 7, 33, 0)]
    probe = np.vstack([rng.integers(-1, 2, (9, 40), np.int8), known[0][overlap]])
    search = SketchSearch()
    search.add([*known[:2], np.ones((30, 20), np.int8)], 40)
    search.catch_up(probe[:5])
    search.add(known[2:], 40)
    search.catch_up(probe[:6])
    expected = max(by_the_formula(probe, each) for each in known)
    assert search.likeness(probe) == pytest.approx(expected, rel=1e-5)
