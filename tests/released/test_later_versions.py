"""What the releases since the second stored and answered, from simulated signal.

tools/release/released_files.py wrote these files.
"""

import json
import shutil
from pathlib import Path

import pytest

import streamid
from streamid.evaluation.retrieval import Index
from tests.helpers import A, source
from tools.release import release_pins
from tools.release.released_files import (
    MODELS,
    PIN,
    QUESTIONS,
    WEARERS,
    on_cap,
    sitting,
    write_probes,
)

HERE = Path(__file__).parent


@pytest.fixture(params=["version-2", "version-3"])
def files(request):
    return HERE / request.param


@pytest.fixture
def old_store(home, files):
    home.mkdir()
    shutil.copy(files / "gallery.sqlite", home)


@pytest.fixture
def surface(files):
    return json.loads((files / "surface.json").read_text())


@pytest.mark.parametrize("model", MODELS)
def test_a_model_keeps_its_scores_thresholds_and_decisions(
    files, old_store, tmp_path, monkeypatch, model
):
    answers = json.loads((files / "answers.json").read_text())
    write_probes(tmp_path)
    monkeypatch.chdir(tmp_path)
    for title, asked in QUESTIONS.items():
        found = release_pins.answer(files / model, **asked)
        for now, then in zip(found, answers[model][title], strict=True):
            for key, value in then.items():
                assert now[key] == pytest.approx(value, abs=5e-3), (title, key)


def test_a_store_and_its_export_hold_the_same_people(files, old_store, tmp_path):
    assert [user.name for user in streamid.users()] == list(WEARERS)
    assert streamid.import_users(files / "people.export") == dict.fromkeys(WEARERS, 0)
    elsewhere = streamid.import_users(files / "people.export", home=tmp_path / "new")
    assert elsewhere == dict.fromkeys(WEARERS, 1)


def test_an_index_and_a_protocol_open(files):
    index = Index.load(files / "own.index")
    assert len(index.paths) == len(index.vectors) > 20
    protocol = streamid.load_protocol(files / "own.toml")
    assert protocol.seconds == 45 and [step.refit for step in protocol.steps] == [
        False,
        True,
        False,
    ]


def test_every_name_and_parameter_is_still_there(surface):
    today = release_pins.python_names()
    assert set(surface["python"]) <= set(today)
    for name, released in surface["python"].items():
        assert all(parameter in today[name] for parameter in released), name
        positional = [each for each in released if each[1] != "KEYWORD_ONLY"]
        assert today[name][: len(positional)] == positional, name
        added = [each for each in today[name] if each not in released]
        assert all(default != "required" for _, _, default in added), name


def test_every_flag_and_route_is_still_there(surface):
    assert set(surface["flags"]) <= set(release_pins.flags())
    assert set(surface["routes"]) <= set(release_pins.routes())


def test_a_used_store_keeps_its_pin_its_log_and_its_other_headset(home):
    shutil.copytree(HERE / "version-3/used", home)
    (user,) = streamid.users(A)
    assert [each.adapted for each in user.sittings] == [False, True]
    assert user.sittings[0].consent.text == "I agree."
    assert [(each.outcome, each.by) for each in streamid.attempts()] == [
        ("wrong_pin", None),
        ("accept", "both"),
    ]
    assert streamid.login(A, source(sitting(WEARERS[A], 3)), and_pin=PIN).by == "both"
    assert streamid.login("Cap 102", source(on_cap(sitting(102, 1, 60))))
