import numpy as np
import pytest

from streamid.model.file import load_model


def test_a_match_cannot_rest_on_one_electrode():
    """Two strangers share one electrode's oddity, and nothing else."""
    scorer = load_model().scorers[0]
    backend, layout = scorer.backend, scorer.embedder.layout
    on_tp9 = (layout.electrodes == 0).any(axis=1)
    fault, first, second = np.random.default_rng(0).normal(0, 0.1, (3, len(on_tp9)))
    enrolled, probe = (backend.mean + np.where(on_tp9, 5 * fault, own) for own in (first, second))
    gallery = backend.gallery([backend.template([enrolled[None]])])
    whole, score = backend.rough_score(gallery, probe)[0], backend.score(gallery, probe, 15)[0]
    assert whole > 0.8 and score < 0.65 * whole
    assert backend.score(gallery, enrolled, 15)[0] == pytest.approx(1, abs=1e-3)
