import shutil
import threading

import pytest

import streamid
from tests.helpers import run, run_json


def test_a_corpus_and_a_model_are_described(corpora, tmp_path):
    corpus = shutil.copytree(corpora[1], tmp_path / "corpus")
    (broken := corpus / "sub-200/ses-2/broken.edf").write_bytes(b"0       nonsense")
    (found,) = run_json("describe", corpus, "--jobs", 1)
    assert [found[key] for key in ("people", "sittings", "minutes", "undated")] == [4, 8, 6, 8]
    assert (found["rates"], found["montages"]) == ({"256": 8}, {"TP9 AF7 AF8 TP10": 8})
    assert list(found["unreadable"]) == [str(broken)]
    assert "each laboratory left out" in run("describe").stdout


def test_training_reports_rising_progress_and_can_be_cancelled(corpora, tmp_path):
    events, options = [], {"method": "gmm-ubm:mixtures=2", "jobs": 1}
    done = streamid.train(corpora[0], out=tmp_path / "m", on_event=events.append, **options)
    fractions = [event.fraction for event in events]
    assert fractions == sorted(fractions) and fractions[0] == 0 and 0.7 < fractions[-1] <= 1
    assert streamid.describe(tmp_path / "m").people == done.people == 8
    (cancel := threading.Event()).set()
    with pytest.raises(streamid.CancelledError):
        streamid.train(corpora[0], out=tmp_path / "never", cancel=cancel, **options)
    assert not (tmp_path / "never").exists()
