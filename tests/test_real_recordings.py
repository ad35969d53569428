"""Test on real Muse recordings of one sitting, under a model trained without the people tested."""

import subprocess

import numpy as np
import pytest
from scipy.signal import resample_poly

import streamid
from streamid.corpus.headsets import KUMAR
from streamid.corpus.layout import read_corpus
from streamid.dsp.chunks import Headset, cut, regroup
from streamid.dsp.montage import Montage
from streamid.dsp.quality import ANY_HEADSET
from streamid.io.formats.files import read
from tests.helpers import COMMAND, changed, run_json, scores, signal, source, without


@pytest.fixture(scope="module")
def fold(data, tmp_path_factory):
    """Enrol 20 people on their first sitting. Return the options, and each one's second sitting."""
    folder, people = (
        tmp_path_factory.mktemp("fold"),
        list(read_corpus(data / "muse-cueing").items()),
    )
    rows = [
        f"{files[0]},{name},{s}"
        for name, sittings in people[:26:2]
        for s, files in sittings.items()
    ]
    (folder / "background.csv").write_text("\n".join(["path,subject,session", *rows]))
    streamid.train(folder / "background.csv", out=folder / "model", jobs=1)
    options = {"model": folder / "model", "home": folder / "home"}
    for name, sittings in people[1::2]:
        streamid.enroll(name, streamid.Files(*sittings["1"]), **options)
    return options, {name: sittings["2"][0] for name, sittings in people[1::2]}


def leaders(recording, options):
    return [next(iter(chunk.scores), None) for chunk in scores(recording, **options)]


def test_the_right_person_is_first(fold):
    options, tests = fold
    hits = [found == name for name, path in tests.items() for found in leaders(read(path), options)]
    print(f"rank-1 {np.mean(hits):.1%} of {len(hits)} chunks")
    assert len(tests) == 20 and len(hits) == 300 and np.mean(hits) >= 0.6


def test_file_replay_and_any_block_size_agree(fold, monkeypatch):
    options, tests = fold
    name, path = next(iter(tests.items()))
    expected = [
        pytest.approx(chunk.scores, rel=1e-3)
        for chunk in streamid.identify(streamid.Files(path), **options)
    ]
    for size in (1, 12, 1001):
        found = streamid.identify(source(read(path), block_size=size), **options)
        assert [chunk.scores for chunk in found] == expected

    monkeypatch.setenv("STREAMID_HOME", str(options["home"]))
    monkeypatch.setenv("STREAMID_MODEL", str(options["model"]))
    with subprocess.Popen([*COMMAND, "replay", path, "--speed", "20"]):
        events = run_json("identify", "--seconds", 225)
        assert [e["scores"] for e in events if e["event"] != "contact"] == expected
    with subprocess.Popen([*COMMAND, "replay", path, "--speed", "60"]):
        assert run_json("login", name)[-1]["identity"] == name


CHANGES = {
    "128 Hz": lambda r: signal(resample_poly(r.samples, 128, 256, padtype="mean"), 128),
    "500 Hz": lambda r: signal(resample_poly(r.samples, 500, 256, padtype="mean"), 500),
    "offset": lambda r: changed(r, r.samples + 800),
    "gain": lambda r: changed(r, r.samples * 0.825),
    "order": lambda r: signal(r.samples[:, ::-1], labels=r.header.labels[::-1]),
    "losses": lambda r: without(
        r, np.repeat(np.random.default_rng(0).random(9999) < 0.05, 12)[: len(r.times)]
    ),
}


@pytest.fixture(scope="module")
def unchanged(fold):
    """Return five recordings, each with the leader of every chunk."""
    options, tests = fold
    return [(r, leaders(r, options)) for r in map(read, list(tests.values())[:5])]


@pytest.mark.parametrize("change", CHANGES)
def test_the_leader_survives(fold, unchanged, change):
    options, _ = fold
    kept = [np.equal(before, leaders(CHANGES[change](r), options)) for r, before in unchanged]
    assert np.mean(kept) >= 0.9


def test_real_wearers_are_not_called_noise(data):
    paths = sorted(data.glob("muse-*/**/*.edf"))[::3]  # tools/measure/faults.py takes all
    headset = Headset()
    pieces = [cut(read(path), headset, [], 5) for path in paths]
    for seconds in (5, 10, 15):
        chunks = [chunk for each in pieces for chunk in regroup(each, seconds) if chunk.whole]
        faults = [chunk.health.fault(headset.limits) or "" for chunk in chunks]
        assert np.mean(["not EEG" in fault for fault in faults]) < 0.003


def test_a_cap_on_a_head_with_closed_eyes_is_not_called_noise(data):
    headset = Headset(Montage(KUMAR), ANY_HEADSET)
    for path in sorted(data.glob("eegmmidb-rest/**/*R02.edf")):
        assert cut(read(path), headset, [], 30)[0].health.shows_a_head(), path.name


def test_a_lossy_radio_is_named_and_enrols(data, caplog):
    path = data / "muse-labs/a/sub-a1/ses-3/sub-a1_ses-3_run-1_eeg.edf"
    assert streamid.enroll("a1", streamid.Files(path)).usable > 110
    assert "the radio is losing packets (TP9" in caplog.text


def test_events_are_labelled_in_recordings_with_repeated_rows(data, tmp_path):
    runs = sorted(data.glob("blink-jaw/sub-420/*/*.edf"))
    streamid.train_events(*runs[:2], out=tmp_path / "events")
    for run, clenches in zip(runs[2:], (6, 8), strict=True):
        found = [label.label for label in streamid.label_events(run, tmp_path / "events")]
        assert (found.count("blink"), found.count("jaw")) == (7, clenches)
