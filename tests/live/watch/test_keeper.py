import sys
import time

import pytest

from streamid.live.watch.commands import Commands
from tests.helpers import eventually

MOSTLY_WAITS = True


@pytest.fixture
def python(tmp_path, monkeypatch):
    """Return a shell command that runs this code."""
    monkeypatch.chdir(tmp_path)

    def command(code):
        script = tmp_path / f"{abs(hash(code))}.py"
        script.write_text(f"import os, time\nlog = open('log', 'a', 1, 'utf-8')\n{code}")
        return f'"{sys.executable}" -IS "{script}"'

    return command


def test_an_unlock_that_a_lock_has_overtaken_never_runs(python, tmp_path):
    name = "os.environ['STREAMID_IDENTITY']"
    unlock = python(f"print('in', {name}, file=log)")
    lock = python(f"print('out', {name}, file=log); time.sleep(1)")
    commands = Commands({"unlock": unlock, "lock": lock}, tmp_path)
    commands.unlock("ann")
    commands.lock()
    eventually(lambda: (tmp_path / "log").exists() and "out" in (tmp_path / "log").read_text())
    commands.unlock("bo")
    commands.lock()
    commands.close()
    assert (tmp_path / "log").read_text().splitlines() == ["in ann", "out ann", "out bo"]


def test_a_lease_that_has_lapsed_is_not_renewed(python, tmp_path):
    commands = Commands({"lock": python("print('out', file=log)")}, tmp_path)
    commands.unlock("ann")
    for _ in range(9):
        time.sleep(0.5)
        commands.renew()
    assert not (tmp_path / "log").exists()
    eventually((tmp_path / "log").exists)
    commands.renew()
    commands.lock()
    commands.close()
    assert (tmp_path / "log").read_text() == "out\n"


def test_no_passphrase_reaches_a_command(python, tmp_path, monkeypatch):
    for variable in ("STREAMID_PASSPHRASE", "STREAMID_STORE_PASSPHRASE"):
        monkeypatch.setenv(variable, "open sesame")
    commands = Commands({"unlock": python("print(dict(os.environ), file=log)")}, tmp_path)
    commands.unlock("ann")
    commands.close()
    seen = (tmp_path / "log").read_text("utf-8")
    assert "'ann'" in seen and "sesame" not in seen
