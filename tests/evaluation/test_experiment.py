import shutil
from dataclasses import replace

import numpy as np
import pytest

import streamid
from streamid import InputError
from streamid.recording import Marker
from tests.helpers import changed, one_after_another, run, run_json, saved, scores, sitting, source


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
    np.testing.assert_allclose(found._table.bounded[:3], live, atol=1e-3)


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
    (corpus / "participants.tsv").write_text("participant_id\tname\nsub-200\t<i>$x^$\n")
    found = run_json(
        "evaluate", corpus, "--background", corpora[0], "--method", "gmm-ubm", "--mixtures", "1,2",
        "--chunk", "7,15", "--report", tmp_path / "report.html", "--jobs", 1,
        "--figures", tmp_path / "figures", "--det", tmp_path / "det.csv",
    )  # fmt: skip
    assert [e["versus"] for e in found] == [None, None, found[0]["method"], found[0]["method"]]
    assert found[3]["differences"]["eer"][0] == pytest.approx(found[3]["eer"] - found[1]["eer"])
    assert "LDA and the cosine" in found[0]["scorers"][0]
    assert "<svg" in (tmp_path / "figures/det.svg").read_text()
    assert (tmp_path / "det.csv").read_text().splitlines()[1].startswith("gmm-ubm mixtures=1,7.0,")
    assert [(e["method"][-1], e["chunks"]) for e in found] == [
        ("1", 24),
        ("1", 12),
        ("2", 24),
        ("2", 12),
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
