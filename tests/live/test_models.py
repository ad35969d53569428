"""Test headsets that no shipped model reads, with simulated wearers under other channel names."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

import streamid
from streamid import InputError
from tests.helpers import A, run, saved, signal, sitting, source

CAP = ("C3", "C4", "O1", "O2", "Oz")
PEOPLE = range(100, 104)


def worn(who, seed=1, labels=CAP):
    """Simulate a headset with one input that nothing is plugged into."""
    samples = sitting(who, 60, seed).samples
    return source(signal(np.pad(samples, ((0, 0), (0, len(labels) - 4))), 256, labels))


def test_a_store_learns_a_headset_beside_the_muse_and_forgets_an_erased_person(enrolled, caplog):
    events = []
    for enrolled_so_far, who in enumerate(PEOPLE, 1):
        remarks = streamid.enroll(str(who), worn(who, 0), on_event=events.append).remarks
        if enrolled_so_far < 4:
            assert f"{4 - enrolled_so_far} more" in " ".join(remarks)
            with pytest.raises(InputError, match=f"{4 - enrolled_so_far} more"):
                streamid.login("100", worn(100))
        if enrolled_so_far == 2:
            assert list(streamid.identify(worn(101), closed_set=True))[-1].identity == "101"
    assert any(event.event == "job_progress" for event in events)

    assert streamid.login("102", worn(102)) and not streamid.login("102", worn(107))
    assert set(next(streamid.identify(worn(100))).scores) == set(map(str, PEOPLE))
    assert streamid.login(None, source(sitting(A))).identity == A and "Leaving" not in caplog.text
    with pytest.raises(InputError, match="4 more"):
        streamid.login("100", worn(100, labels=(*CAP, "Pz")))

    with closing(sqlite3.connect(enrolled)) as db:
        *others, (content,) = db.execute("SELECT arrays FROM templates ORDER BY person")
    streamid.remove_user("103")
    assert content[1000:1050] not in enrolled.read_bytes()
    with closing(sqlite3.connect(enrolled)) as db:  # the others' never held anything of them
        assert db.execute("SELECT arrays FROM templates ORDER BY person").fetchall() == others
    assert next(streamid.identify(worn(100), closed_set=True)).probabilities.keys() == {
        "100",
        "101",
        "102",
    }


def test_unlabelled_channels_enrol_and_are_asked_for_their_own_names(tmp_path):
    samples = np.column_stack([sitting(100).samples, sitting(101).samples])
    path = saved(signal(samples, 250, [""] * 8), tmp_path / "a.xdf")
    said = run("enroll", "me", "--from", path).stderr
    assert "own 8 names" in said and "TP9" not in said
    assert "3 more" in run("login", "me", "--from", path, status=2).stderr
    assert "only 4 of the 8" in run("info", path, "--channels", "TP9,AF7,AF8,TP10").stderr


def test_the_evidence_is_readable_and_explained_and_survives_another_order_of_channels():
    for who in PEOPLE:
        streamid.enroll(str(who), worn(who, 0))
    events, samples = [], np.pad(sitting(101, 60).samples, ((0, 0), (0, 1)))
    backwards = source(signal(samples[:, ::-1], 256, CAP[::-1]))
    assert streamid.login("101", backwards, explain=True, on_event=events.append)
    score, why = ([e for e in events if e.event == kind][-1] for kind in ("chunk", "explanation"))
    assert score.evidence > score.threshold + 0.5 and sum(score.shares.values()) > 0.97
    assert list(score.scorers) == ["whole-spectrum", "band-spectral", "gmm-ubm", "ivector"]
    assert sum(sum(bands.values()) for bands in why.evidence.values()) > 0
