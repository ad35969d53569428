import sqlite3
import threading
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import streamid
from streamid.live import templates
from streamid.live.decision import Decider
from streamid.model import scoring
from streamid.model.file import load_model
from streamid.model.gallery import make_gallery, make_template
from streamid.store.people import Signal, Store
from tests.helpers import A, B, run_json, scores, sitting, source


@pytest.fixture
def crowd(home):
    """Enrol sixty people, none of whom has a template yet."""
    people = {f"{who:02}": sitting(who, 20) for who in range(59)} | {A: sitting(A, 60, 0)}
    Store(home).add({name: [Signal((signal,), 20)] for name, signal in people.items()})
    return Store(home)


def cached(store):
    return [name for name, t in templates.template_cache(store, load_model()).read().items() if t]


def test_a_named_login_waits_for_its_own_template_only(crowd, caplog):
    assert streamid.login(A, source(sitting(A)))
    assert cached(crowd) == [A] and "users rebuild" in caplog.text


def test_a_rebuild_goes_on_where_it_was_stopped(crowd):
    cancel = threading.Event()
    with pytest.raises(streamid.CancelledError):
        streamid.rebuild_templates(
            jobs=1, on_event=lambda event: event.done == 2 and cancel.set(), cancel=cancel
        )
    assert len(cached(crowd)) == 20
    assert run_json("users", "rebuild", "--jobs", 2) == [{"event": "rebuilt", "templates": 40}]
    assert len(cached(crowd)) == 60

    events = []
    streamid.login(A, source(sitting(A)), on_event=events.append)
    named = next(event.scores for event in events if event.event == "chunk")
    assert len(named) <= 33 and named[A] == pytest.approx(scores(sitting(A))[0].scores[A], abs=1e-4)


def test_a_damaged_template_is_made_again(enrolled):
    before = scores(sitting(A))
    with closing(sqlite3.connect(enrolled)) as db, db:
        for row, blob in db.execute("SELECT rowid, arrays FROM templates").fetchall():
            spoilt = blob[:-2000] + bytes(1000) + blob[-1000:]
            db.execute("UPDATE templates SET arrays = ? WHERE rowid = ?", (spoilt, row))
    assert scores(sitting(A)) == before


def test_a_shortlist_keeps_the_leader_and_the_claimed_person():
    model = load_model()
    people = {str(n): templates.usable_chunks(model, [sitting(n, 15)]) for n in range(80)}
    gallery = make_gallery(model, {n: make_template(model, [c]) for n, c in people.items() if c})
    (probe,) = templates.usable_chunks(model, [sitting(7, 15, 2)])
    exact = scoring.score_chunks(model, gallery, [probe]).llr
    calibration = replace(model.settings.calibration, shortlist=4)
    model = replace(model, settings=replace(model.settings, calibration=calibration))
    short = scoring.score_shortlist(model, gallery, probe, []).llr
    assert not np.allclose(short, exact)
    assert short.argmax() == exact.argmax() and short.max() == pytest.approx(exact.max(), abs=1e-4)
    for claim in np.flatnonzero(~np.isclose(short, exact, atol=1e-3))[:3]:
        score = Decider(model, gallery, 0.01, 15, gallery.names[claim]).update(probe, "")
        assert score.evidence == pytest.approx(exact[claim], abs=2e-3)


def sql(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement).fetchall()


def test_templates_follow_a_new_model(enrolled, corpora, tmp_path):
    streamid.train(corpora[0], out=tmp_path / "model", method="mahalanobis", jobs=1)
    assert next(iter(scores(sitting(B), model=tmp_path / "model")[0].scores)) == B
    assert sql(enrolled, "SELECT count(DISTINCT model) FROM templates") == [(2,)]
