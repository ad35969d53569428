import numpy as np
import pytest

import streamid
from streamid import NoSignalError
from streamid.dsp.chunks import Headset, cut
from streamid.store.people import Signal, Store
from tests.helpers import A, signal, sitting, source

MIXINGS = {
    "less a noisy reference": lambda x, rng: x[:, :4] - x[:, 4:],
    "mixed at random": lambda x, rng: x @ rng.normal(size=(5, 4)),
}


def noise(seconds, slope, mixing="less a noisy reference", seed=0):
    rng, count = np.random.default_rng(seed), 256 * seconds
    hz = np.fft.rfftfreq(count, 1 / 256)[:, None] + 1
    sources = np.fft.irfft(np.fft.rfft(rng.normal(size=(count, 5)), axis=0) * hz**-slope, axis=0)
    return signal(MIXINGS[mixing](8 * sources / sources.std(), rng))


@pytest.mark.parametrize("mixing", MIXINGS)
@pytest.mark.parametrize("slope", [0, 0.5, 1])
def test_noise_is_never_enrolled(slope, mixing):
    with pytest.raises(NoSignalError, match="not EEG"):
        streamid.enroll("desk", source(noise(40, slope, mixing)))
    with pytest.raises(NoSignalError, match="not EEG"):
        streamid.check(source(noise(40, slope, mixing)))


@pytest.mark.parametrize("chunk", [5, 15])
def test_noise_does_not_log_in_though_an_earlier_release_enrolled_some(chunk):
    Store().add({"desk": [Signal((noise(60, 0.5),), 60)]})
    events = []
    result = streamid.login(
        "desk", source(noise(60, 0.5, seed=1)), chunk=chunk, on_event=events.append
    )
    first = next(event for event in events if event.event == "chunk")
    assert first.evidence > first.threshold and first.outcome == "undecided"
    assert result.outcome == "no_signal" and "not EEG" in result.reason


def test_a_head_stands_out_the_more_the_longer_it_is_heard():
    short, long = (cut(sitting(A, 60), Headset(), [], s)[0].health.burstiness for s in (15, 60))
    assert cut(noise(60, 0.5), Headset(), [], 60)[0].health.burstiness < 6 < short < long
