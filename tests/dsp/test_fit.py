import numpy as np

import streamid
from tests.helpers import A, changed, signal, sitting, source


def contact(recording):
    events = []
    streamid.check(source(recording), on_event=events.append)
    return events[-1]


def test_a_loose_sensor_lowers_the_fit_and_is_named_though_its_contact_counts_as_good():
    loose = np.random.default_rng(0).normal(0, [45, 6, 6, 6], (30 * 256, 4))
    before, after = contact(sitting(A)), contact(changed(sitting(A), sitting(A).samples + loose))
    assert 0 <= after.fit < before.fit <= 1 and not after.advice
    assert "behind your left ear (TP9)" in after.fit_advice


def test_another_headset_has_no_fit():
    assert contact(signal(sitting(A).samples, labels=["C3", "C4", "O1", "O2"])).fit is None
