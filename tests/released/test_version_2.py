"""What the second release stored and answered, from simulated signal: tools/released_files.py."""

import json
import shutil
from pathlib import Path

import pytest

import streamid
from streamid.evaluation.retrieval import Index
from tools import release_pins
from tools.released_files import MODELS, QUESTIONS, WEARERS, write_probes

FILES = Path(__file__).parent / "version-2"
ANSWERS = json.loads((FILES / "answers.json").read_text())
SURFACE = json.loads((FILES / "surface.json").read_text())


@pytest.fixture
def old_store(home):
    home.mkdir()
    shutil.copy(FILES / "gallery.sqlite", home)


@pytest.mark.parametrize("model", MODELS)
def test_a_model_keeps_its_scores_thresholds_and_decisions(old_store, tmp_path, monkeypatch, model):
    write_probes(tmp_path)
    monkeypatch.chdir(tmp_path)
    for title, asked in QUESTIONS.items():
        found = release_pins.answer(FILES / model, **asked)
        for now, then in zip(found, ANSWERS[model][title], strict=True):
            for key, value in then.items():
                assert now[key] == pytest.approx(value, abs=5e-3), (title, key)


def test_a_store_and_its_export_hold_the_same_people(old_store, tmp_path):
    assert [user.name for user in streamid.users()] == list(WEARERS)
    assert streamid.import_users(FILES / "people.export") == dict.fromkeys(WEARERS, 0)
    elsewhere = streamid.import_users(FILES / "people.export", home=tmp_path / "new")
    assert elsewhere == dict.fromkeys(WEARERS, 1)


def test_an_index_and_a_protocol_open():
    index = Index.load(FILES / "own.index")
    assert len(index.paths) == len(index.vectors) > 20
    protocol = streamid.load_protocol(FILES / "own.toml")
    assert protocol.seconds == 45 and [step.refit for step in protocol.steps] == [
        False,
        True,
        False,
    ]


def test_every_name_and_parameter_is_still_there():
    today = release_pins.python_names()
    assert set(SURFACE["python"]) <= set(today)
    for name, released in SURFACE["python"].items():
        assert all(parameter in today[name] for parameter in released), name
        positional = [each for each in released if each[1] != "KEYWORD_ONLY"]
        assert today[name][: len(positional)] == positional, name
        added = [each for each in today[name] if each not in released]
        assert all(default != "required" for _, _, default in added), name


def test_every_flag_and_route_is_still_there():
    assert set(SURFACE["flags"]) <= set(release_pins.flags())
    assert set(SURFACE["routes"]) <= set(release_pins.routes())
