import numpy as np
import pytest

from streamid.corpus.layout import read_corpus
from streamid.dsp.chunks import Headset
from streamid.dsp.features.framewise import Psd
from streamid.parallel import Runner
from streamid.scorers.base import finite
from streamid.training.jobs import Plan


def test_the_partitioned_start_fits_as_well(corpora):
    people = Plan().background([read_corpus(corpora[0])], Headset(), [Psd()], Runner(1))
    frames = finite(people[0].rows(Psd()))
    plain, partitioned = (
        Plan(partitioned=flag).trainer(Headset(), Runner(1)).ubm.fit(Psd(), 32, people)
        for flag in (False, True)
    )
    assert len(partitioned.weights) == 32 and not np.allclose(plain.means, partitioned.means)
    assert partitioned.log_likelihood(frames).mean() == pytest.approx(
        plain.log_likelihood(frames).mean(), rel=0.02
    )
