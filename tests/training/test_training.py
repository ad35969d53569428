import logging
import shutil

import numpy as np
import pytest

import streamid
from streamid import InputError
from streamid.dsp.chunks import Headset
from streamid.dsp.features import Psd
from streamid.engine.model_file import load_model
from streamid.engine.runner import Runner
from streamid.io.files import read
from streamid.labels import normalise
from streamid.recording import Header
from streamid.scorers.base import finite
from streamid.scorers.methods import parse
from streamid.training import jobs, pooling
from streamid.training.corpus import read_corpus
from streamid.training.jobs import Plan
from streamid.training.selection import greedy_fusion, rank_channels
from tests.helpers import A, B, make_corpus, run, run_json, saved, scores, signal, sitting, source

QUICK = "ivector:mixtures=4,rank=8+gmm-ubm:mixtures=8"


@pytest.mark.parametrize(
    "paths",
    [
        ["sub-P1/ses-2/eeg/a.xdf", "sub-P1/ses-10/eeg/a.xdf", "sub-P1/ses-10/eeg/a_events.csv"],
        ["subject1/session2/a.csv", "subject1/session10/a.csv", ".trash/a.csv"],
        ["S001/S001R02.edf", "S001/S001R10.edf", "S001/S001R10.edf.event"],
        ["someone/day2.edf", "someone/day10.edf", "notes.txt"],
    ],
)
def test_corpus_layouts(tmp_path, paths):
    for path in paths:
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).touch()
    (sittings,) = read_corpus(tmp_path).values()
    assert list(sittings.values()) == [[tmp_path / paths[0]], [tmp_path / paths[1]]]


def test_a_corpus_list_from_a_spreadsheet(tmp_path, caplog):
    text = "My corpus;;\r\n\r\nSubject;Session;Path\r\nZoë;2;x\\b.edf\r\n;;\r\nZoë;1;a.edf\r\n"
    (path := tmp_path / "list.csv").write_text(text, "utf-16")
    assert read_corpus(path) == {"Zoë": {"1": [tmp_path / "a.edf"], "2": [tmp_path / "x/b.edf"]}}
    path.write_text(text, "cp1252")
    assert list(read_corpus(path)) == ["Zoë"] and "line 4, is not UTF-8" in caplog.text


def test_a_corpus_list_loses_and_splits_nobody_silently(tmp_path):
    listing = tmp_path / "corpus.csv"
    rows = "subject,session,path\n# a note, or two\n#7 a,1,a.edf\n#7\xa0a,\uff12,b.edf\n"
    listing.write_text(rows, "utf-8")
    assert read_corpus(listing) == {"#7 a": {"1": [tmp_path / "a.edf"], "2": [tmp_path / "b.edf"]}}
    listing.write_text(rows + "#REF!,3,c.edf\n", "utf-8")
    with pytest.raises(InputError, match="line 5, has no subject"):
        read_corpus(listing)


def test_a_bad_file_is_skipped_and_a_second_run_reads_nothing(
    corpora, tmp_path, caplog, monkeypatch
):
    corpus = shutil.copytree(corpora[0], tmp_path / "corpus")
    (broken := corpus / "sub-103/ses-2/broken.edf").write_bytes(b"0       nonsense")
    streamid.train(corpus, out=tmp_path / "first", method=QUICK, jobs=1)
    assert str(broken) in caplog.text

    broken.unlink()
    monkeypatch.setattr("streamid.training.cache.cut", None)
    streamid.train(corpus, out=tmp_path / "second", method=QUICK, jobs=1)
    assert (tmp_path / "first").read_bytes() == (tmp_path / "second").read_bytes()


def test_too_few_people_or_one_recording_twice(corpora, tmp_path):
    with pytest.raises(InputError, match="at least 4 people"):
        streamid.train(make_corpus(tmp_path / "few", [1, 2, 3]), out=tmp_path / "model", jobs=1)
    with pytest.raises(InputError, match="same recording"):
        streamid.train(corpora[0], corpora[0], out=tmp_path / "model", jobs=1)
    assert not (tmp_path / "model").exists()


def test_a_cluster_that_loses_a_worker_gives_the_local_model(corpora, tmp_path):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        victims = [next(iter(cluster.workers.values())).process.process]

        def kill_one(progress):
            if progress.stage.startswith("4 mixtures, step 3") and victims:
                victims.pop().kill()

        with Runner(scheduler=cluster.scheduler_address, observer=kill_one) as runner:
            jobs.train([corpora[0]], parse(QUICK), Plan(), runner, tmp_path / "remote")
    jobs.train([corpora[0]], parse(QUICK), Plan(), Runner(2), tmp_path / "local")
    local, remote = load_model(tmp_path / "local"), load_model(tmp_path / "remote")
    assert not victims
    for ours, theirs in zip(local.parts, remote.parts, strict=True):
        for name, array in (ours.extractor | ours.backend).items():
            np.testing.assert_allclose(
                (theirs.extractor | theirs.backend)[name], array, rtol=1e-3, atol=1e-4
            )
    np.testing.assert_allclose(remote.calibration.weights, local.calibration.weights, rtol=1e-3)


def test_the_partitioned_start_fits_as_well(corpora):
    people = Plan().background([read_corpus(corpora[0])], Headset(), [Psd()], Runner(1))
    frames = finite(people[0].rows(Psd()))
    plain, partitioned = (
        Plan(partitioned=flag).trainer(Headset(), Runner(1)).ubm.fit(Psd(), 32, people)
        for flag in (False, True)
    )
    assert len(partitioned.weights) == 32 and not np.allclose(plain.means, partitioned.means)
    assert partitioned.log_likelihood(frames).mean() == pytest.approx(
        plain.log_likelihood(frames).mean(), rel=0.02
    )


def other_headset(who, seed):
    """Five times a Muse's amplitude, which a Muse's limits would call movement."""
    samples = 5 * np.hstack(
        [sitting(who, 45, seed).samples, sitting(who, 45, seed + 9).samples[:, :1]]
    )
    return signal(samples, labels=["C3", "C4", "O1", "O2", "Fz"])


def test_another_headset_gets_its_own_model_and_limits(tmp_path):
    for who in range(100, 106):
        for seed in (1, 2):
            saved(other_headset(who, seed), tmp_path / f"corpus/{who}/{seed}.xdf")
    run(
        "train",
        tmp_path / "corpus",
        "--out",
        model := tmp_path / "model",
        "--method",
        "cross-spectral",
        "--jobs",
        1,
    )
    assert load_model(model).headset.limits.movement_uv > 2 * Headset().limits.movement_uv
    for who in (A, B):
        streamid.enroll(who, source(other_headset(who, 0)), model=model)
    assert next(iter(scores(other_headset(B, 1), model=model)[0].scores)) == B
    run(
        "train",
        tmp_path / "corpus",
        "--out",
        model,
        "--method",
        "gmm-ubm",
        "--select",
        "occipital,Fz",
        "--jobs",
        1,
    )
    assert load_model(model).headset.montage.labels == ("O1", "O2", "Fz")


@pytest.mark.parametrize(("reference", "electrodes"), [("three", [9, 15, 22]), ("single", [15])])
def test_a_129_channel_net_of_known_sources_becomes_a_muse(reference, electrodes):
    rng = np.random.default_rng(0)
    potentials = rng.normal(size=(500, 3)) @ rng.normal(0, 20, (3, 129))
    net = signal(potentials - potentials[:, -1:], 250, [*(f"E{n}" for n in range(1, 129)), "Cz"])
    expected = potentials[:, [55, 25, 1, 106]] - potentials[:, np.array(electrodes) - 1].mean(
        axis=1, keepdims=True
    )
    np.testing.assert_allclose(pooling.as_muse(net, reference).samples, expected, atol=1e-4)


def test_other_caps_map_by_position(data):
    cap = read(data / "eegmmidb-rest/S001/S001R01.edf").header
    wiring = pooling.wiring(cap)
    assert [cap.labels[at].strip(".") for at in wiring.columns[1:3] + wiring.reference] == [
        "Af7",
        "Af8",
        "Fp1",
        "Fpz",
        "Fp2",
    ]
    for header in (cap, read(data / "formats/egi256.mff").header):
        places, labels = pooling.positions(header.labels), header.labels
        x, y, _ = np.array(
            [places[normalise(labels[at])] for at in pooling.wiring(header).columns]
        ).T
        assert np.sign(x).tolist() == [-1, -1, 1, 1] and min(y[1:3]) > 0.5 > max(y[0], y[3])
    with pytest.raises(InputError, match="cannot be pooled"):
        pooling.wiring(Header("x", 250, ("C3", "C4", "Cz", "O1", "O2")))


def test_pooled_features_match_the_headsets(corpora, data, tmp_path):
    plan, runner = Plan(pool=(data / "eegmmidb-rest",), two_level=True), Runner(1)
    people = plan.background([read_corpus(corpora[0])], Headset(), [Psd()], runner)
    people = plan.trainer(Headset(), runner).prepare(people, [Psd()])
    pooled, own = (
        np.concatenate([p.rows(Psd()) for p in people if p.pooled == flag])
        for flag in (True, False)
    )
    for moment in (np.nanmean, np.nanstd):
        np.testing.assert_allclose(moment(pooled, axis=0), moment(own, axis=0), atol=1e-2)
    jobs.train([corpora[0]], parse(QUICK), plan, runner, tmp_path / "model")
    model = load_model(tmp_path / "model")
    assert (model.about["people"], model.about["pooled_people"]) == (8, 8)


def test_channel_ranking_finds_the_telling_channel(tmp_path):
    for who in range(5):
        samples = sitting(A, 60, who).samples.copy()
        samples[:, 2] = sitting(who, 60).samples[:, 2]
        saved(signal(samples), tmp_path / f"corpus/{who}/a.xdf")
    ranking = rank_channels(tmp_path / "corpus", Plan(), 16, Runner(1))
    assert ranking.fused[0] == "AF8" and ranking.accuracy.argmax() == 2
    # The closed form is an upper bound, so the two need not give one order.
    assert (ranking.sampled > 0).all() and (ranking.sampled < ranking.closed_form).all()
    found = run_json(
        "channels",
        tmp_path / "corpus",
        "--by",
        "fusion",
        "--map",
        tmp_path / "map.png",
        "--jobs",
        1,
    )
    assert found[0]["channel"] == "AF8" and (tmp_path / "map.png").read_bytes().startswith(
        b"\x89PNG"
    )


def test_greedy_fusion_keeps_what_complements_and_drops_noise():
    truth = np.arange(4)
    scores = np.stack(
        [
            np.diag([2.0, 2, 2, 0]),
            np.random.default_rng(0).normal(0, 9, (4, 4)),
            np.diag([0.0, 0, 0, 2]),
        ],
        axis=2,
    )
    assert greedy_fusion(scores, truth) == [0, 2]


def test_a_whole_corpus_is_enrolled_once(corpora):
    for _ in range(2):
        assert [
            event["sittings"] for event in run_json("enroll", "--corpus", corpora[1], "--jobs", 1)
        ] == [2] * 4
    assert next(iter(scores(sitting(202, 15, 9))[0].scores)) == "202"
