import shutil
from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import log_loss, roc_curve

import streamid
from streamid import InputError
from streamid.engine.runner import Runner
from streamid.evaluation.metrics import Table, intervals
from streamid.evaluation.retrieval import index_for
from streamid.recording import Marker
from streamid.training.jobs import Plan
from streamid.training.read_options import ReadOptions
from tests.helpers import changed, one_after_another, run, run_json, saved, scores, sitting, source


@pytest.fixture
def table():
    truth = np.repeat(np.arange(10), 30)
    return Table(
        tuple("abcdefghij"),
        truth,
        np.random.default_rng(0).normal(-1, 1.4, (300, 10)) + 2 * np.eye(10)[truth],
    )


def test_metrics_agree_with_sklearn(table):
    genuine, flat = np.eye(10)[table.truth].ravel(), table.scores.ravel()
    fmr, hit, _ = roc_curve(genuine, flat, drop_intermediate=False)
    found = table.metrics()
    assert found["eer"] == pytest.approx(fmr[np.argmin(np.abs(fmr - (1 - hit)))], abs=2e-3)
    assert found["fnmr_at_fmr_1pct"] == pytest.approx(1 - hit[fmr <= 0.01].max())
    assert found["rank1"] == pytest.approx(np.mean(table.scores.argmax(axis=1) == table.truth))
    bits = log_loss(genuine, 1 / (1 + np.exp(-flat)), sample_weight=1 + 8 * genuine) / np.log(2)
    assert found["cllr"] == pytest.approx(bits)
    assert table.cmc()[0] == pytest.approx(found["rank1"]) and table.cmc()[-1] == 1
    low, high = intervals(table, np.random.default_rng(0))["eer"]
    assert low < found["eer"] < high


def test_refusals_and_ties_are_misses_and_people_count_equally():
    rows = np.array([[5, 0], [5, 0], [-np.inf, -np.inf], [1, 1.0]])
    found = Table(("a", "b"), np.array([0, 0, 0, 1]), rows).metrics()
    assert found["rank1"] == pytest.approx((2 / 3 + 0) / 2)
    assert (found["refused"], found["fnmr_at_fmr_1pct"], found["fnir_at_fpir_5pct"]) == (
        0.25,
        0.5,
        0.5,
    )


def test_evaluation_gives_the_scores_of_a_live_run(corpora):
    found = streamid.evaluate(corpora[1], fmr=0.01, jobs=1)
    assert (found.people, found.chunks, found.optimistic, found.logins["genuine"]) == (
        4,
        12,
        False,
        1,
    )
    for who in range(200, 204):
        streamid.enroll(str(who), source(sitting(who, 45, 1)))
    live = [
        [chunk.scores[name] for name in found._table.names] for chunk in scores(sitting(200, 45, 2))
    ]
    np.testing.assert_allclose(found._table.scores[:3], live, atol=1e-3)


def test_a_background_that_holds_the_test_is_refused(corpora, tmp_path):
    background = shutil.copytree(corpora[0], tmp_path / "background")
    saved(
        changed(sitting(201, 45, 2), sitting(201, 45, 2).samples * 1e-6),
        background / "sub-x/ses-1/renamed.xdf",
    )
    with pytest.raises(InputError, match="in the background"):
        streamid.evaluate(corpora[1], background=[background], jobs=1)
    streamid.train(background, out=tmp_path / "model", method="mahalanobis", jobs=1)
    with pytest.raises(InputError, match="model's training"):
        streamid.evaluate(corpora[1], model=tmp_path / "model", jobs=1)


def test_a_sweep_gives_one_table_and_one_report(corpora, tmp_path):
    corpus = shutil.copytree(corpora[1], tmp_path / "corpus")
    (corpus / "sub-200").rename(corpus / "sub-<i>$x^$")
    found = run_json(
        "evaluate", corpus, "--background", corpora[0], "--method", "gmm-ubm", "--mixtures", "4,8",
        "--chunk", "7,15", "--report", tmp_path / "report.html", "--jobs", 1,
    )  # fmt: skip
    assert [(e["method"][-1], e["chunks"]) for e in found] == [
        ("4", 24),
        ("4", 12),
        ("8", 24),
        ("8", 12),
    ]
    page = (tmp_path / "report.html").read_text()
    assert page.count('src="data:image/png') == 3 + 2 * 4 == page.count("src=")
    assert "<i>" not in page and "&lt;i&gt;$x^$" in page


def test_the_classical_split_is_labelled(corpora):
    assert "OPTIMISTIC" in run("evaluate", corpora[1], "--split", "classical", "--jobs", 1).stdout


def test_enrolling_on_one_cue_and_testing_on_another(tmp_path):
    """The second cue is worn by the next person, so the right stretch must rank wrongly."""
    for who in range(3):
        both = one_after_another(sitting(who, 31), sitting((who + 1) % 3, 46, 2))
        saved(
            replace(both, markers=(Marker(0, 0, "rest"), Marker(31, 0, "task/rare"))),
            tmp_path / f"sub-{who}/a.xdf",
        )
    (found,) = run_json(
        "evaluate", tmp_path, "--enrol-on", "rest", "--test-on", "task", "--jobs", 1
    )
    assert (found["split"], found["optimistic"], found["chunks"], found["rank1"]) == (
        "cues",
        True,
        9,
        0,
    )


@pytest.mark.parametrize(
    ("options", "classes"), [([], 4), (["--by-recording", "--method", "gmm-ubm:mixtures=4"], 8)]
)
def test_the_six_fold_protocol(corpora, options, classes):
    (found,) = run_json(
        "evaluate", corpora[1], "--split", "epochs", "--chunk", 7, "--jobs", 1, *options
    )
    assert (found["people"], found["chunks"], found["optimistic"]) == (classes, 48, True)
    assert found["cmc"][classes // 4 - 1] > 0.9


def test_asr_removes_a_burst(tmp_path):
    from streamid.dsp.montage import MUSE

    samples = sitting(1, 60).samples.copy()
    samples[8000:8200] += np.outer(np.sin(np.arange(200) / 4), [100, -500, 400, 0])
    cleaned = (
        ReadOptions(asr=True).prepared(changed(sitting(1, 60), samples), tmp_path, MUSE).samples
    )
    assert cleaned[8000:8200, 1].std() < 0.3 * samples[8000:8200, 1].std()


def test_similar_ranks_the_same_person_first_and_reuses_its_index(corpora, tmp_path):
    corpus, index = shutil.copytree(corpora[0], tmp_path / "corpus"), tmp_path / "index"
    query = corpus / "sub-104/ses-1/eeg.xdf"
    found = run_json(
        "similar", query, corpus, "--index", index, "--heatmap", tmp_path / "h.png", "--jobs", 1
    )
    assert found[0]["path"].endswith("sub-104/ses-2/eeg.xdf") and (tmp_path / "h.png").exists()
    written = index.stat().st_mtime_ns
    assert (
        len(index_for(corpus, index, Plan(), Runner(1)).paths) == 16
        and index.stat().st_mtime_ns == written
    )
    query.unlink()
    assert len(index_for(corpus, index, Plan(), Runner(1)).paths) == 15
