import threading
import time

import mne
import numpy as np
import pytest

import streamid
from streamid import CancelledError, Feed, InputError, Samples
from tests.helpers import A, B, saved, sitting

LABELS = ["TP9", "AF7", "AF8", "TP10"]
SIGNAL = sitting(A, 47).samples


def filled(samples):
    def fill():
        for start in range(0, len(samples), 100):
            feed.push(samples[start : start + 100])
        feed.close()

    feed = Feed(256, LABELS)
    threading.Thread(target=fill).start()
    return feed


def test_one_recording_scores_alike_however_it_is_given(enrolled, tmp_path):
    path = saved(sitting(A, 47), tmp_path / "a.xdf")
    raw = mne.io.RawArray(1e-6 * SIGNAL.T.astype(float), mne.create_info(LABELS, 256, "eeg"))
    expected = [pytest.approx(c.scores, abs=1e-4) for c in streamid.identify(streamid.Files(path))]
    assert len(expected) == 3
    for source in (path, str(path), raw, Samples(SIGNAL, 256, LABELS), filled(SIGNAL)):
        assert [chunk.scores for chunk in streamid.identify(source)] == expected


@pytest.mark.parametrize("given", [SIGNAL, None, 3, [1, 2], streamid.Stream])
def test_anything_else_is_refused_with_what_is_taken(enrolled, given):
    for job in (streamid.identify, streamid.embed, lambda s: streamid.login(A, s)):
        with pytest.raises(InputError, match=r"mne\.io\.Raw.*Samples"):
            job(given)


@pytest.mark.parametrize(
    ("data", "rate", "channels", "cause"),
    [
        (SIGNAL.T, 256, LABELS, "transpose"),
        (SIGNAL[:, 0], 256, LABELS, "shaped"),
        (SIGNAL.astype(str), 256, LABELS, "numbers"),
        ([[1, 2, 3, 4], [1]], 256, LABELS, "differ"),
        (SIGNAL, "256", LABELS, "rate"),
        (SIGNAL, 256, "TP9,AF7,AF8,TP10", "list"),
        (SIGNAL[:0], 256, LABELS, "no samples"),
    ],
)
def test_bad_samples_name_the_cause(data, rate, channels, cause):
    with pytest.raises(InputError, match=cause):
        Samples(data, rate, channels)


def test_a_feed_is_live_and_never_waits_for_ever(enrolled):
    assert streamid.login(A, filled(SIGNAL))
    assert "replay" in streamid.login(A, filled(SIGNAL)).reason
    assert "no samples" in streamid.login(A, Feed(256, LABELS, wait=0.3)).reason


def test_a_feed_forgets_the_wearer_before(enrolled, monkeypatch):
    feed, now = Feed(256, LABELS, wait=0.3), time.monotonic
    feed.push(SIGNAL)
    monkeypatch.setattr(time, "monotonic", lambda: now() + 5)
    feed.push(sitting(B).samples)
    assert streamid.login(None, feed).identity == B


@pytest.mark.parametrize("source", [lambda: Feed(256, LABELS), lambda: streamid.Stream(wait=60)])
def test_a_job_that_waits_is_cancelled_from_another_thread(source):
    threading.Timer(0.3, (cancel := threading.Event()).set).start()
    with pytest.raises(CancelledError, match="Nothing of this sitting"):
        streamid.enroll("new", source(), cancel=cancel)
    assert streamid.users() == []


def test_embeddings_are_one_per_usable_chunk(caplog):
    first, other = (streamid.embed(Samples(sitting(w, 47).samples, 256, LABELS)) for w in (A, B))
    assert first.shape == (3, 300) and (first @ first.T).min() > (first @ other.T).max()
    holed = np.where(np.arange(len(SIGNAL))[:, None] < 256 * 15, 0, SIGNAL)
    assert len(streamid.embed(Samples(holed, 256, LABELS))) == 2 and "1 of 3" in caplog.text
