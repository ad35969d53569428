"""Test against what the releases since the second stored and answered, from simulated signal.

tools/release/released_files.py wrote these files.
"""

import enum
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import streamid
from streamid.evaluation.retrieval import Index
from streamid.model.store_model import read_parameters
from tests.helpers import COMMAND, A, B, C, source
from tools.release import release_pins
from tools.release.released_files import (
    OUTSIDE,
    PASSPHRASE,
    PIN,
    QUESTIONS,
    WEARERS,
    on_cap,
    sitting,
    write_inputs,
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


@pytest.fixture(params=["version-2", "version-3", "version-4"])
def surface(request):
    return json.loads((HERE / request.param / "surface.json").read_text())


@pytest.fixture
def outside(home, tmp_path):
    """Return the folder of files that the store of version 4 wrote. That store is in `home`."""
    folder = shutil.copytree(HERE / "version-4/outside", tmp_path / "outside")
    home.mkdir()
    with closing(sqlite3.connect(shutil.copy(HERE / "version-4/gallery.sqlite", home))) as db, db:
        for table, column in (("copies", "path"), ("visits", "summary")):
            moved = f"CAST(replace(CAST({column} AS TEXT), ?, ?) AS BLOB)"
            db.execute(f"UPDATE {table} SET {column} = {moved}", (OUTSIDE, str(folder)))
    return folder


@pytest.mark.parametrize(
    "pinned", sorted(HERE.glob("version-[2-9]/*.model")), ids=lambda path: "-".join(path.parts[-2:])
)
def test_a_model_keeps_its_scores_thresholds_and_decisions(pinned, home, tmp_path, monkeypatch):
    files, model = pinned.parent, pinned.name
    home.mkdir()
    shutil.copy(files / "gallery.sqlite", home)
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
        if isinstance(getattr(streamid, name, None), enum.EnumType):
            continue  # its signature is Python's own, and differs between versions of that
        assert all(parameter in today[name] for parameter in released), name
        positional = [each for each in released if each[1] != "KEYWORD_ONLY"]
        assert today[name][: len(positional)] == positional, name
        added = [each for each in today[name] if each not in released]
        required = [kind for _, kind, default in added if default == "required"]
        assert set(required) <= {"VAR_POSITIONAL"}, name  # *arguments may be left out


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


def test_every_key_of_the_json_is_still_there(tmp_path):
    write_inputs(tmp_path)
    today = release_pins.json_keys(tmp_path, COMMAND)
    for title, released in json.loads((HERE / "version-4/keys.json").read_text()).items():
        assert set(released) <= set(today[title]), title


def test_a_store_of_version_4_opens_whole(outside):
    first, second = streamid.users()
    assert (first.name, first.has_pin, first.expires) == (A, True, None)
    assert [(each.adapted, each.vouched) for each in first.sittings] == [(0, 0), (1, 1)]
    assert first.sittings[0].consent.text == "I agree." and second.expires > "2100"
    assert [each.outcome for each in streamid.attempts()] == ["wrong_pin", "accept"]
    assert [(each.reason, each.people) for each in streamid.receipts()] == [("asked", 1)]
    visits = [(each.name, each.quality, each.resembles) for each in streamid.Desk().visits()]
    assert visits == [(A, "good", (B,)), ("Wearer D", "none", ())]
    assert streamid.login(A, source(sitting(WEARERS[A], 3)), and_pin=PIN).by == "both"


def test_a_store_of_version_4_still_knows_its_files(outside):
    receipt = streamid.remove_users([B], delete_copies=True)
    assert sorted(Path(path).suffix for path in receipt.deleted) == [".export", ".xdf"]
    assert B not in (outside / "summary.csv").read_text("utf-8")
    receipt = streamid.remove_users([A, "Wearer D"], delete_copies=True)
    assert receipt.files_deleted == 1 and not receipt.left
    left = [path for path in outside.rglob("*") if path.is_file()]
    assert len(left) == 3 and not any(b"Wearer" in path.read_bytes() for path in left)


def test_an_encrypted_store_and_both_kinds_of_export_of_version_4_open(home, tmp_path):
    files = HERE / "version-4"
    shutil.copytree(files / "encrypted", home)
    streamid.unlock_store(PASSPHRASE)
    assert streamid.login(C, source(sitting(WEARERS[C], 3)), or_pin=PIN)
    assert streamid.import_users(files / "outside/people.export") == {B: 1}
    assert streamid.store_is_encrypted() and streamid.users(B)[0].expires > "2100"
    where = {"passphrase": PASSPHRASE, "home": tmp_path / "new"}
    assert streamid.import_users(files / "encrypted.export", **where) == {C: 1}


def test_the_parameters_for_other_headsets_of_version_1_open():
    assert read_parameters(HERE / "version-4/other-headsets.parameters")["matrix"].ndim == 3
