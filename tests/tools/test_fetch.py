import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from streamid.io.formats.files import read
from tests.helpers import UNDER_WINE, A, sitting
from tools.data import fetch
from tools.shared.conversions import KINDS

ROOT = Path(__file__).parents[2]


def publish(folder, content):
    """Make a repository with one file, and return the file's blob."""
    folder.mkdir(parents=True)
    (folder / "a.csv").write_text(content)
    author = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for step in (
        ["init"],
        ["config", "uploadpack.allowFilter", "1"],
        ["add", "."],
        ["commit", "-ma"],
    ):
        fetch.git("-C", folder, *author, *step)
    return fetch.git("-C", folder, "rev-parse", "HEAD:a.csv").decode().strip()


@pytest.mark.parametrize("as_url", [False, True])
@pytest.mark.skipif(UNDER_WINE, reason="gap in wine: it has no git")
def test_a_source_that_has_gone_is_named_and_the_rest_is_built(tmp_path, capsys, as_url):
    samples, host, out = sitting(A, 3).samples, tmp_path / "host", tmp_path / "out"
    table = "TP9,AF7,AF8,TP10\n" + "\n".join(",".join(map(str, row)) for row in samples)
    blob, origin = publish(host / "lab/here", table), host.as_uri() if as_url else str(host)
    row = {"kind": "muselsl", "blobs": blob, "start": "2020-01-02 03:04:05", "seconds": "2"}
    rows = [
        row | {"repo": "lab/gone", "target": "set/gone.edf"},
        row | {"repo": "lab/here", "target": "set/rewritten.edf", "blobs": "1" * 40},
        row | {"repo": "lab/here", "target": "set/here.edf"},
    ]
    assert list(fetch.build(rows, origin, out)) == ["lab/gone", "lab/here"]
    assert [path.name for path in (out / "set").iterdir()] == ["here.edf"]
    np.testing.assert_allclose(read(out / "set/here.edf").samples, samples[:512], atol=0.25)

    publish(host / "lab/gone", table)
    capsys.readouterr()
    assert fetch.build(rows[::2], origin, out) == {}
    assert capsys.readouterr().out.startswith("[2/2] set/gone.edf\n2 of 2")


def test_every_source_has_a_conversion_and_a_credit():
    rows, sets = (fetch.read_table(fetch.HERE / f"{name}.tsv") for name in ("sources", "sets"))
    assert {row["kind"] for row in rows} == set(KINDS)
    assert {row["repo"] for row in rows} == {row["repo"] for row in sets}


def test_asking_for_help_builds_no_model():
    script = ROOT / "tools/models/build_model.py"
    assert "--out" in subprocess.check_output([sys.executable, script, "--help"], text=True)
