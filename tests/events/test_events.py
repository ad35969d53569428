from dataclasses import replace
from itertools import product

import mne
import numpy as np
import pytest

from streamid import InputError
from streamid.events import hmm
from streamid.events.annotations import annotations_of
from streamid.events.scoring import Confusion, epoch_pairs
from streamid.events.tracks import Channels, Tracks
from streamid.events.training import semi_tied, train, train_class
from streamid.recording import Header, Marker
from tests.helpers import A, changed, run, run_json, saved, sitting

TUH = [
    "FP1",
    "FP2",
    "F3",
    "F4",
    "C3",
    "C4",
    "P3",
    "P4",
    "O1",
    "O2",
    "F7",
    "F8",
    "T3",
    "T4",
    "T5",
    "T6",
    "A1",
    "A2",
    "FZ",
    "CZ",
    "PZ",
    "EKG1",
]


@pytest.mark.parametrize("seed", range(3))
def test_the_decoder_agrees_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    matrix, outputs = hmm.transitions(rng.uniform(0.1, 0.6, (2, 3)), 0.3), rng.normal(0, 2, (6, 6))
    paths = np.array(list(product(range(6), repeat=6)))
    chances = (paths[:, 0] % 3 == 0) * matrix[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    chances *= np.exp(outputs[np.arange(6), paths].sum(axis=1))
    assert hmm.viterbi(outputs, matrix).tolist() == paths[chances.argmax()].tolist()
    expected = [np.bincount(states, chances, 6) / chances.sum() for states in paths.T]
    np.testing.assert_allclose(hmm.posteriors(outputs, matrix), expected, atol=1e-9)


def test_training_recovers_a_known_hmm():
    rng, stay, means = (
        np.random.default_rng(0),
        np.array([0.7, 0.85, 0.6]),
        np.array([[0, 0], [5, 0], [0, 5]]),
    )
    states = [
        np.repeat(np.tile([0, 1, 2], 2), rng.geometric(1 - np.tile(stay, 2))) for _ in range(400)
    ]
    frames = rng.normal(means[np.concatenate(states)])
    found = train_class(frames, list(map(len, states)), 1)
    np.testing.assert_allclose([mixture.means[0] for mixture in found.mixtures], means, atol=0.1)
    np.testing.assert_allclose([mixture.variances[0] for mixture in found.mixtures], 1, atol=0.12)
    np.testing.assert_allclose(found.stay[:2], stay[:2], atol=0.03)


def test_mllt_diagonalises_what_can_be():
    rng = np.random.default_rng(0)
    mixing = rng.normal(size=(3, 3))
    covariances = np.stack([mixing @ np.diag(rng.uniform(0.2, 5, 3)) @ mixing.T for _ in range(6)])
    matrix = semi_tied(covariances, np.ones(6), 300)
    for each in matrix @ covariances @ matrix.T:
        np.testing.assert_allclose(
            each / np.sqrt(np.outer(each.diagonal(), each.diagonal())), np.eye(3), atol=0.02
        )


def clenching(seed):
    """Four seconds of rest and four of muscle, in turn."""
    rest = sitting(A, 48, seed)
    muscle = (
        np.random.default_rng(seed).normal(0, 60, rest.samples.shape)
        * (rest.times // 4 % 2)[:, None]
    )
    markers = tuple(Marker(4.0 * at, 0, ["rest", "jaw"][at % 2]) for at in range(12))
    return replace(changed(rest, rest.samples + muscle), markers=markers)


@pytest.mark.parametrize("variant", ["gmm", "lda-mllt", "mlp"])
def test_train_label_and_score(tmp_path, variant):
    first, second = (saved(clenching(seed), tmp_path / f"{seed}.xdf") for seed in (1, 2))
    model, labels = tmp_path / "model", tmp_path / "labels.txt"
    run("events", "train", first, "--out", model, "--variant", variant)
    per_channel = ["--per-channel"] * (variant == "mlp")
    run("events", "label", "--from", second, "--model", model, "--out", labels, *per_channel)
    written = mne.read_annotations(labels)
    assert set(written.description) == {"rest", "jaw"} and (tmp_path / "labels.png").exists()
    assert all(written.ch_names) == bool(per_channel)
    (found,) = run_json("events", "score", second, "--labels", labels)
    assert found["mean_sensitivity"] > 0.9


def test_events_are_named_live(tmp_path, outlet):
    run(
        "events",
        "train",
        saved(clenching(1), tmp_path / "a.xdf"),
        "--out",
        model := tmp_path / "model",
    )
    outlet(clenching(2))
    named = [
        e for e in run_json("check", "--events", model, "--seconds", 16) if e["event"] == "label"
    ]
    assert [e["label"] for e in named[:4]] == ["rest", "jaw", "rest", "jaw"]
    np.testing.assert_allclose([e["onset"] for e in named[:4]], [0, 4, 8, 12], atol=1.2)
    outlet(clenching(2), name="second")
    found = run_json(
        "events",
        "label",
        "--stream",
        "second",
        "--seconds",
        16,
        "--model",
        model,
        "--out",
        tmp_path / "l.txt",
    )
    assert [e["label"] for e in found] == ["rest", "jaw", "rest", "jaw"]


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("a.rec", "13,9.4,10.4,6\n", Marker(9.4, 1, "BCKG", "T8-A2")),
        ("a_ch001.lab", "1100000 1200000 eyem\n", Marker(11, 1, "EYEM", "F7-T7")),
        ("a.csv", "Start;Stop;Label\n1,5;2,5;blink\n", Marker(1.5, 1, "blink")),
        ("a_events.tsv", "onset\tduration\ttrial_type\n3\t1\tjaw\n", Marker(3, 1, "jaw")),
    ],
)
def test_annotation_files(tmp_path, name, text, expected):
    (tmp_path / name).write_text(text)
    assert annotations_of(tmp_path / "a.edf", sitting(A)) == [pytest.approx(expected)]


def test_tuh_channel_numbers_reach_the_right_pairs():
    channels = Channels.of(Header("a", 250, tuple(f"EEG {name}-REF" for name in TUH)))
    assert [channels.matching(name) for name in ("T8-A2", "FP1-F7", "T3-T5")] == [[13], [0], [2]]
    truth, given = (
        [Marker(0, 2, "SPSW", "T8-A2")],
        [Marker(0, 1, "SPSW", "T8-A2"), Marker(0, 9, "BCKG")],
    )
    assert Confusion.of(epoch_pairs(truth, given, channels)).sensitivity == {"SPSW": 0.5}


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("0,5,rest\n4,3,jaw", "overlaps"),
        ("28,9,rest", "outside"),
        ("1,-2,rest", "line 2"),
        ("0,20,rest\n20,1,jaw", "Too few examples of jaw"),
    ],
)
def test_bad_annotations_name_the_cause(tmp_path, rows, cause):
    (tmp_path / "a.csv").write_text(f"onset,duration,label\n{rows}\n")
    with pytest.raises(InputError, match=cause):
        train([(Tracks.of(sitting(A)), annotations_of(tmp_path / "a.edf", sitting(A)))])
