"""Test the first release's files, which tools/release/released_files.py made from simulation."""

import json
import shutil
from pathlib import Path

import pytest

import streamid
from streamid.evaluation.retrieval import Index
from streamid.store.people import Store
from tests.helpers import A, B, run_json, saved, scores, sitting, source
from tools.release.released_files import WEARERS, probe, sitting as as_released

FILES = Path(__file__).parent / "version-1"


@pytest.fixture
def old_store(home):
    home.mkdir()
    return Path(shutil.copy(FILES / "gallery.sqlite", home))


def test_a_store_opens_whole_and_rebuilds_its_templates(old_store):
    assert [(user.name, len(user.sittings)) for user in streamid.users()] == [(A, 1), (B, 1)]
    assert streamid.login(None, source(as_released(WEARERS[B], 1))).identity == B
    assert streamid.enroll(A, source(sitting(A))).sittings == 2


def test_a_store_that_cannot_be_written_is_read_as_a_copy(old_store, monkeypatch):
    before = old_store.read_bytes()
    monkeypatch.setattr("os.access", lambda *_: False)
    assert len(Store().signals(A)) == 1 and old_store.read_bytes() == before


def test_an_export_holds_the_stores_own_signal(old_store, tmp_path):
    assert streamid.import_users(FILES / "people.export") == {A: 0, B: 0}
    assert streamid.import_users(FILES / "people.export", home=tmp_path / "new") == {A: 1, B: 1}


def test_a_model_keeps_its_scores_and_thresholds(old_store):
    found = scores(probe(), model=FILES / "own.model")
    for chunk, (expected, threshold) in zip(
        found, json.loads((FILES / "scores.json").read_text()), strict=True
    ):
        assert chunk.scores == pytest.approx(expected, abs=1e-4) and chunk.threshold == threshold


def test_an_index_and_an_event_model_open(tmp_path):
    index = Index.load(FILES / "own.index")
    assert (
        len(index.paths) == len(index.vectors) == 15 and not index.headset.settings.repair.enabled
    )
    path, out = saved(probe(), tmp_path / "a.xdf"), tmp_path / "labels.txt"
    found = run_json(
        "events", "label", "--from", path, "--model", FILES / "events.model", "--out", out
    )
    assert {event["label"] for event in found} == {"rest", "task"}
