import pytest

from tests.helpers import run_json


@pytest.mark.parametrize(
    ("options", "classes"), [([], 4), (["--by-recording", "--method", "gmm-ubm-psd:mixtures=4"], 8)]
)
def test_the_six_fold_protocol(corpora, options, classes):
    (found,) = run_json(
        "evaluate", corpora[1], "--split", "epochs", "--chunk", 7, "--jobs", 1, *options
    )
    assert (found["people"], found["chunks"], found["optimistic"]) == (classes, 48, True)
    assert found["cmc"][classes // 4 - 1] > 0.9
