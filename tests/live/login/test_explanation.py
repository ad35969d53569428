import numpy as np

import streamid
from tests.helpers import STRANGER, A, changed, sitting, source


def explained(recording):
    events = []
    result = streamid.login(A, source(recording), explain=True, on_event=events.append)
    return result, next(event for event in events if isinstance(event, streamid.Explanation))


def test_a_disturbance_is_found_in_its_electrode_and_band(enrolled):
    noise = np.fft.rfft(np.random.default_rng(0).normal(0, 50, 256 * 30))
    noise[np.abs(np.fft.rfftfreq(256 * 30, 1 / 256) - 22) > 4] = 0  # the middle of beta
    disturbed = changed(
        sitting(A), sitting(A).samples + np.outer(np.fft.irfft(noise), [0, 0, 1, 0])
    )
    (_, clean), (_, found) = explained(sitting(A)), explained(disturbed)
    before, after = (
        {(label, band): v for label, bands in each.evidence.items() for band, v in bands.items()}
        for each in (clean, found)
    )
    assert {label for (label, _), evidence in after.items() if evidence < 0} == {"AF8"}
    assert after["AF8", "beta"] < 0 < before["AF8", "beta"]
    at_20_hz = np.argmin(np.abs(np.array(found.hz) - 20))
    assert found.wearer["AF8"][at_20_hz] > found.enrolled["AF8"][at_20_hz] + 6


def test_a_refusal_says_what_would_help(enrolled):
    result, found = explained(changed(sitting(STRANGER), sitting(STRANGER).samples * [1, 0, 1, 1]))
    assert "on your left forehead (AF7)" in result.advice and "AF7" not in found.evidence
    assert explained(sitting(STRANGER))[0].advice.startswith(f"If you are {A}, ")
