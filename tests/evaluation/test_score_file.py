import csv
import shutil

import numpy as np
import pytest
from sklearn.metrics import roc_curve

from tests.helpers import changed, run, run_json, saved, sitting


def test_the_scores_give_the_reports_figures(corpora, tmp_path):
    corpus = shutil.copytree(corpora[0], tmp_path / "corpus")
    (corpus / "sub-100").rename(corpus / "sub-=1+1")
    (partly_flat := corpus / "sub-101/ses-2/eeg.xdf").unlink()
    worn = np.arange(256 * 45)[:, None] > 256 * 15
    saved(changed(sitting(101, 45, 2), sitting(101, 45, 2).samples * worn), partly_flat)
    arguments = ["evaluate", corpus, "--folds", 2, "--method", "gmm-ubm:mixtures=2", "--jobs", 1]
    (found,) = run_json(*arguments, "--scores", tmp_path / "s.csv", "--report", tmp_path / "r.html")

    rows = list(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))
    assert list(rows[0]) == ["enrolled", "person", "sitting", "start", "score", "genuine", "fold"]
    assert len(rows) == found["genuine_trials"] + found["impostor_trials"] == 24 + 23 * 3
    assert {(row["sitting"], row["start"], row["fold"]) for row in rows} == {
        ("2", start, fold) for start in ("0.0", "15.0", "30.0") for fold in "12"
    }
    assert "'=1+1" in {row["person"] for row in rows}
    genuine, scores = ([float(row[key]) for row in rows] for key in ("genuine", "score"))
    fmr, hits, _ = roc_curve(genuine, scores, drop_intermediate=False)
    crossing = np.argmin(np.abs(fmr + hits - 1))
    assert 0 < found["eer"] == pytest.approx((fmr[crossing] + 1 - hits[crossing]) / 2)

    assert (found["gallery"], found["folds"], found["chance"]) == (4, 2, 0.25)
    assert "fnmr_at_fmr_1pct" in found["unsupported"] and found["different_days"] is None
    page, made = (tmp_path / "r.html").read_text(), found["provenance"]
    for text in (f"{100 * found['eer']:.1f}", "too few trials", "--folds 2", *made["models"]):
        assert text in page
    assert made["data"] in page and "2 folds, pooled" in run(*arguments).stdout
