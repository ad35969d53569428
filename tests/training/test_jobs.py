import logging
import shutil

import numpy as np
import pytest

import streamid
from streamid import InputError
from streamid.model.file import load_model
from streamid.parallel import Runner
from streamid.scorers.methods import parse
from streamid.training import jobs
from streamid.training.jobs import Plan
from tests.helpers import UNDER_WINE, make_corpus

QUICK = "ivector-psd:mixtures=4,rank=8+gmm-ubm:mixtures=2"


def test_a_bad_file_is_skipped_and_a_second_run_reads_nothing(
    corpora, tmp_path, caplog, monkeypatch
):
    corpus = shutil.copytree(corpora[0], tmp_path / "corpus")
    (broken := corpus / "sub-103/ses-2/broken.edf").write_bytes(b"0       nonsense")
    streamid.train(corpus, out=tmp_path / "first", method=QUICK, jobs=1)
    assert str(broken) in caplog.text

    broken.unlink()
    monkeypatch.setattr("streamid.corpus.cache.cut", None)
    streamid.train(corpus, out=tmp_path / "second", method=QUICK, jobs=1)
    assert (tmp_path / "first").read_bytes() == (tmp_path / "second").read_bytes()


def test_too_few_people_or_one_recording_twice(corpora, tmp_path):
    with pytest.raises(InputError, match="at least 4 people"):
        streamid.train(make_corpus(tmp_path / "few", [1, 2, 3]), out=tmp_path / "model", jobs=1)
    with pytest.raises(InputError, match="same recording"):
        streamid.train(corpora[0], corpora[0], out=tmp_path / "model", jobs=1)
    assert not (tmp_path / "model").exists()


@pytest.mark.skipif(UNDER_WINE, reason="gap in wine: the LocalCluster of Dask never starts")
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
