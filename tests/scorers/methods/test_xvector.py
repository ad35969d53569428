import numpy as np

from streamid.dsp.stats import Stats
from streamid.scorers.base import ChunkStats
from streamid.scorers.methods import xvector
from tests.helpers import NEEDS_JAX

DERIVATIONS = np.array([[0, 0], [1, 1]])
BOTH = np.ones(2, bool)


@NEEDS_JAX
def test_xvector_in_numpy_is_the_network_written_out(rng):
    chunks = rng.normal(size=(40, 10, 2, 3)) + (np.arange(40) % 2)[:, None, None, None]
    w = xvector.fit(chunks.astype(np.float32), np.arange(40) % 2, 6, False, rng)
    embedder = xvector.XVector(w, DERIVATIONS)
    found = np.stack(
        [embedder.embed(ChunkStats(embedder.accumulate(Stats(rows=c)), BOTH, 15)) for c in chunks]
    )
    hidden = np.maximum((chunks[0] - w["centre"]) / w["scale"] @ w["w1"] + w["b1"], 0)
    hidden = np.maximum(hidden @ w["w2"] + w["b2"], 0)
    pooled = np.concatenate([hidden.mean(axis=0), np.maximum(hidden.std(axis=0), 0.01)], axis=1)
    np.testing.assert_allclose(found[0], pooled.ravel() @ w["w3"] + w["b3"], atol=1e-5)
    apart = np.linalg.norm(found[::2].mean(axis=0) - found[1::2].mean(axis=0))
    assert apart > 2 * np.linalg.norm(found[::2].std(axis=0))
