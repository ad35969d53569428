import ast
import re
import shutil
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import pytest

from streamid.live.enrol.protocols import load_protocol
from tests.helpers import FROM_NOTHING, run_json
from tools.docs import api_reference

ROOT = Path(__file__).parents[2]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("models/*.md")]


def block(page, language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)[1]


def test_the_api_reference_is_current():
    assert api_reference.PAGE.read_text("utf-8") == api_reference.reference()


def test_a_new_method_is_one_file(corpora, tmp_path):
    for folder in ("streamid", "models", "calibration"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    module = tmp_path / "streamid/scorers/methods/spectral_shape.py"
    module.write_text(block("docs/design.md", "python"))
    options = {"command": FROM_NOTHING, "cwd": tmp_path}  # where `python -m` finds the copy first
    run_json(
        "train", corpora[0], "--method", "shape", "--out", "shape.model", "--jobs", 1, **options
    )
    assert run_json("describe", "shape.model", **options)[0]["scorers"] == [
        "spectral-shape, cosine"
    ]
    (found,) = run_json("evaluate", corpora[1], "--model", "shape.model", "--jobs", 1, **options)
    assert found["rank1"] > 0.9


def test_the_protocol_example_is_valid(tmp_path):
    (tmp_path / "own.toml").write_text(block("docs/page.md", "toml"))
    assert load_protocol(tmp_path / "own.toml").seconds == 60


def test_troubleshooting_quotes_real_messages():
    trees = (ast.parse(path.read_text("utf-8")) for path in ROOT.glob("streamid/**/*.py"))
    texts = [str(n.value) for tree in trees for n in ast.walk(tree) if isinstance(n, ast.Constant)]
    quoted = re.findall(
        r'^\| "(.+?)" \|', (ROOT / "docs/troubleshooting.md").read_text("utf-8"), re.M
    )
    assert len(quoted) > 20 and [q for q in quoted if not any(q in text for text in texts)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_and_tools_exist(page):
    text = page.read_text("utf-8")
    for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
    assert all((ROOT / tool).exists() for tool in re.findall(r"tools/[\w/]+\.py", text))


def test_the_walk_through_a_login_names_real_functions():
    steps = re.findall(r"`([\w/]+)\.py`: `([\w.]+)`", (ROOT / "docs/design.md").read_text("utf-8"))
    assert len(steps) > 10
    for path, name in steps:
        assert callable(attrgetter(name)(import_module(f"streamid.{path.replace('/', '.')}")))
