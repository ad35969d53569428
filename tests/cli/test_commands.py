import io
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from rich.console import Console

from streamid.cli import with_muse_address
from streamid.cli.view import View
from streamid.messages import ChunkScore, Contact, Result
from tests.helpers import FROM_NOTHING, STRANGER, A, B, C, run, run_json, saved, signal, sitting


def test_the_demo_runs_from_an_installed_wheel(tmp_path, home, monkeypatch):
    build = [
        sys.executable,
        "-m",
        "pip",
        "wheel",
        "--quiet",
        "--no-deps",
        "--no-build-isolation",
        "-w",
        tmp_path,
    ]
    subprocess.run([*build, Path(__file__).parents[2]], check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name.split("/")[0].split("-")[0] for name in wheel.namelist()} == {"streamid"}
        assert {"streamid/web/static/app.js", "streamid/calibration/protocols/rest.toml"} <= set(
            wheel.namelist()
        )
        wheel.extractall(tmp_path / "site")
    events = run_json("demo", command=FROM_NOTHING, cwd=tmp_path / "site", timeout=60)
    assert "simulated" in events[0]["text"]
    assert [e["name"] for e in events if e["event"] == "enrolled"] == [A, B, C]
    assert [(e["outcome"], e["identity"]) for e in events if e["event"] == "result"] == [
        ("accept", B),
        ("reject", None),
        ("accept", A),
        ("reject", None),
    ]
    assert [e["state"] for e in events if e["event"] == "presence"] == ["unlocked", "locked"]
    assert not home.exists()


def test_the_json_contract(enrolled, tmp_path):
    path = saved(sitting(B), tmp_path / "b.xdf")
    chunk, result = run_json("login", "--from", path)
    assert (
        chunk.items()
        >= {"event": "chunk", "source": str(path), "start": 0, "end": 15, "identity": B}.items()
    )
    assert set(chunk["scores"]) == {A, B, C} and 0.9 < chunk["usable"] <= 1
    assert (
        result.items()
        >= {"event": "result", "outcome": "accept", "identity": B, "seconds": 15}.items()
    )
    assert [c["start"] for c in run_json("identify", "--from", path, "--from", tmp_path)] == [
        0,
        15,
        0,
        15,
    ]
    assert (
        run_json("info", path)[0].items()
        >= {"event": "info", "rate": 256, "samples": 7680, "seconds": 30}.items()
    )


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("login --from absent.edf", 2, "absent.edf"),
        ("login nobody --from stranger.xdf", 2, "nobody"),
        ("login --from stranger.xdf --muse", 2, "one source"),
        ("login --from stranger.xdf --stream x", 2, "no EEG stream named x"),
        ("login --from stranger.xdf --model stranger.xdf", 2, "not a streamid model"),
        ("identify --from stranger.xdf --chunk 4", 2, "5 to 60"),
        ("enroll new --from junk.edf", 2, "not a recording"),
        ("login --from cap.xdf", 2, "4 more people"),
        ("enroll new --from short.xdf", 3, "needs 20 s"),
        ("identify --from short.xdf", 3, "--chunk"),
        ("login --from flat.xdf", 3, "contact"),
        ("identify --from flat.xdf", 3, "contact"),
    ],
)
def test_bad_input_gets_one_sentence_and_changes_nothing(
    enrolled, tmp_path, arguments, status, cause
):
    samples = sitting(STRANGER).samples
    saved(signal(samples), tmp_path / "stranger.xdf")
    saved(signal(samples[:2560]), tmp_path / "short.xdf")
    saved(signal(0 * samples), tmp_path / "flat.xdf")
    saved(signal(samples, labels=["C3", "C4", "O1", "O2"]), tmp_path / "cap.xdf")
    (tmp_path / "junk.edf").write_bytes(bytes(range(256)))
    before = enrolled.read_bytes()
    (sentence,) = run(*arguments.split(), status=status, cwd=tmp_path).stderr.splitlines()
    assert cause in sentence and enrolled.read_bytes() == before


def test_a_rejection_exits_with_1_in_plain_lines(enrolled, tmp_path):
    done = run("login", A, "--from", saved(sitting(STRANGER), tmp_path / "s.xdf"), status=1)
    assert "Not accepted" in done.stdout and "\x1b" not in done.stdout


def test_help_and_a_live_login_load_nothing_heavy(enrolled, outlet):
    def loaded(*arguments):
        command = [sys.executable, "-X", "importtime", "-m", "streamid", *arguments]
        lines = subprocess.run(
            command, capture_output=True, text=True, check=True
        ).stderr.splitlines()
        return {line.split("|")[-1].strip() for line in lines}

    assert "numpy" not in loaded("--help")
    outlet(sitting(A))
    modules = loaded("login", A)
    assert "pylsl" in modules
    assert not modules & {
        "mne",
        "pandas",
        "sklearn",
        "muselsl",
        "scipy",
        "jax",
        "matplotlib",
        "bleak",
    }


@pytest.mark.parametrize(
    ("given", "address"),
    [
        ("login --muse", ""),
        ("login --muse me", ""),
        ("login --muse --json", ""),
        ("check --muse x", "x"),
        ("login --muse 00:55", "00:55"),
        ("login --muse Muse-41D2 me", "Muse-41D2"),
        ("login --muse muse-fan", ""),
    ],
)
def test_the_muse_address_is_optional(given, address):
    assert with_muse_address(given.split())[2] == address


def test_the_live_view_shows_names_as_text():
    name, view = "[red]x\x1b[2J", View("[/]")
    view.take(
        Contact(
            "[/]", 1, {"TP9": "flat", "AF7": "good"}, {"TP9": "clear the hair"}, {"alpha": 3}, None
        )
    )
    view.take(ChunkScore("s", 0, 15, 1, {name: 4}, "accept", name, name, 4, 3))
    Console(file=(out := io.StringIO()), width=100).print(view)
    for text in ("clear the hair", "alpha", "ACCEPTED: [red]x\\x1b[2J"):
        assert text in out.getvalue()


def test_the_live_view_ends_on_the_rejection_not_on_the_last_chunk():
    view, console = View("Login"), Console(width=100, record=True, file=io.StringIO())
    view.take(ChunkScore("Muse", 45, 60, 1.0, {"[red]a": -1.0}, "undecided"))
    view.take(Result("reject", None, 60, "No match.", 0.01))
    console.print(view)
    shown = console.export_text()
    assert "REJECTED" in shown and "NOT SURE" not in shown and "[red]a" in shown
