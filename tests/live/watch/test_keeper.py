import sys
import time

import pytest

from streamid.live.watch import keeper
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


@pytest.mark.parametrize(
    ("meanwhile", "expected"),
    [("renew", ["lock ann"]), ("refuse", ["lock ann"]), ("unlock", [])],
)
def test_a_lock_that_could_not_start_is_tried_until_somebody_signs_in(
    python, tmp_path, monkeypatch, capfd, meanwhile, expected
):
    start_command, tries = keeper.start_command, []

    def start_at_third_try(*arguments, **streams):
        tries.append(arguments)
        if len(tries) < 3:
            raise BlockingIOError("there are too many processes")
        return start_command(*arguments, **streams)

    def has_settled():
        subject.advance()
        return not subject.is_busy

    monkeypatch.setattr(keeper, "start_command", start_at_third_try)
    (tmp_path / "log").touch()
    lock = python("print('lock', os.environ['STREAMID_IDENTITY'], file=log)")
    subject = keeper.Keeper({"lock": lock}, signed_in="ann")
    subject.obey("lock")
    subject.obey(meanwhile, "bo")
    eventually(has_settled)
    assert (tmp_path / "log").read_text().splitlines() == expected
    assert capfd.readouterr().out.count("could not be run") == 1


def test_no_passphrase_reaches_a_command(python, tmp_path, monkeypatch):
    for variable in ("STREAMID_PASSPHRASE", "STREAMID_STORE_PASSPHRASE"):
        monkeypatch.setenv(variable, "open sesame")
    commands = Commands({"unlock": python("print(dict(os.environ), file=log)")}, tmp_path)
    commands.unlock("ann")
    commands.close()
    seen = (tmp_path / "log").read_text("utf-8")
    assert "'ann'" in seen and "sesame" not in seen
