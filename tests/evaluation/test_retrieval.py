import shutil
from pathlib import Path

from streamid.evaluation.retrieval import index_for
from streamid.parallel import Runner
from streamid.training.jobs import Plan
from tests.helpers import run_json


def test_similar_ranks_the_same_person_first_and_reuses_its_index(corpora, tmp_path):
    corpus, index = shutil.copytree(corpora[0], tmp_path / "corpus"), tmp_path / "index"
    query = corpus / "sub-104/ses-1/eeg.xdf"
    found = run_json(
        "similar", query, corpus, "--index", index, "--heatmap", tmp_path / "h.png", "--jobs", 1
    )
    assert Path(found[0]["path"]).match("sub-104/ses-2/eeg.xdf") and (tmp_path / "h.png").exists()
    written = index.stat().st_mtime_ns
    assert (
        len(index_for(corpus, index, Plan(), Runner(1)).paths) == 16
        and index.stat().st_mtime_ns == written
    )
    query.unlink()
    assert len(index_for(corpus, index, Plan(), Runner(1)).paths) == 15
