from dataclasses import replace

import pytest

import streamid
from streamid.model.file import SHIPPED, load_model, save_model, shipped_model
from tests.helpers import A, sitting, source

EACH = pytest.mark.parametrize("name", SHIPPED)


@EACH
def test_a_shipped_model_is_small_and_holds_no_names(name):
    assert shipped_model(name).stat().st_size < 5e6
    assert set(load_model(name).about) == {
        "people",
        "pooled_people",
        "calibrated_across_sittings",
        "calibrated_across_laboratories",
        "recordings",
        "corpora",
    }


@EACH
def test_a_shipped_model_passes_the_checks_that_it_is_spared(tmp_path, name):
    assert load_model(name).id == SHIPPED[name] == streamid.describe(name).digest
    save_model(replace(load_model(name), about={}), tmp_path / "copy")
    assert load_model(tmp_path / "copy").id != SHIPPED[name]


@EACH
def test_the_gmm_and_the_i_vector_both_have_a_say(enrolled, name):
    model, events = load_model(name), []
    assert streamid.login(A, source(sitting(A)), model=name, on_event=events.append)
    chunk = next(event for event in events if event.event == "chunk")
    for scorer in ("gmm-ubm", "ivector"):
        assert max(chunk.scorers[scorer], key=chunk.scorers[scorer].get) == A
        assert chunk.scorers[scorer].keys() == chunk.scores.keys()
        assert model.calibration.weights[model.scorer_names.index(scorer)] > 0.1


def test_a_file_wins_over_a_shipped_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_model(replace(load_model(), about={}), tmp_path / "muse")
    assert load_model("muse").id != SHIPPED["muse"] == load_model().id
