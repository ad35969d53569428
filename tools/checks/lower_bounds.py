"""Try the oldest versions that pyproject.toml allows: `python tools/checks/lower_bounds.py`.

It installs them in a scratch environment, without a compiler, and runs the demo and the tests that
touch each dependency.
"""

import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

from tools.shared import command

ROOT = Path(__file__).resolve().parents[2]
TEST_TOOLS = (
    "pytest",
    "pytest-timeout",
    "hypothesis",
    "httpx",
    "edfio",
    "eeglabio",
    "pybv",
    "dbus-fast",
)
TESTS = (
    "tests/io/formats/test_files.py", "tests/io/formats/test_xdf_reader.py", "tests/store",
    "tests/web/test_routes.py", "tests/scorers/backends", "tests/corpus/test_headsets.py",
    "tests/io/muse/test_source.py::test_check_enrol_and_log_in_back_to_back",
)  # fmt: skip


def oldest(requirement: str) -> str:
    if ">=" not in requirement.partition(";")[0]:
        sys.exit(f"{requirement} has no lower bound.")
    return re.sub(r">=([\d.]+)(,<[\d.]+)?", r"==\1", requirement, count=1)


def main() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        python = Path(folder, "Scripts" if sys.platform == "win32" else "bin", "python")
        pinned = list(map(oldest, project["dependencies"]))
        for arguments in (
            ["pip", "install", "--quiet", "--only-binary", ":all:", ".", *pinned, *TEST_TOOLS],
            ["streamid", "demo"],
            ["pytest", "--quiet", *TESTS],
        ):
            subprocess.run([python, "-m", *arguments], cwd=ROOT, check=True)
    print("The lower bounds work.")


if __name__ == "__main__":
    command.run(__doc__, main)
