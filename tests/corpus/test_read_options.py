import numpy as np

from streamid.corpus.read_options import ReadOptions
from tests.helpers import changed, sitting


def test_asr_removes_a_burst(tmp_path):
    from streamid.dsp.montage import MUSE

    samples = sitting(1, 60).samples.copy()
    samples[8000:8200] += np.outer(np.sin(np.arange(200) / 4), [100, -500, 400, 0])
    cleaned = (
        ReadOptions(asr=True).prepared(changed(sitting(1, 60), samples), tmp_path, MUSE).samples
    )
    assert cleaned[8000:8200, 1].std() < 0.3 * samples[8000:8200, 1].std()
