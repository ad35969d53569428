import os
import subprocess
from unittest.mock import Mock

import pytest

import streamid
from streamid.cli import users
from tests.helpers import COMMAND, A, B, C, posix_only, run


@posix_only("a pseudo-terminal")
def test_erasing_asks_on_a_terminal_alone(enrolled):
    def on_terminal(answer, *arguments):
        keyboard, terminal = os.openpty()
        os.write(keyboard, answer)
        command = [*COMMAND, "users", "remove", *arguments]
        return subprocess.run(command, stdin=terminal, stderr=terminal, check=False).returncode

    assert on_terminal(b"\n", A) == 1 and len(streamid.users()) == 3
    assert on_terminal(b"y\n", A) == on_terminal(b"", B, "--yes") == 0
    run("users", "remove", C)
    assert streamid.users() == []


def test_a_name_in_the_wrong_case_gets_a_suggestion(enrolled):
    assert f"did you mean {B}?" in run("users", "remove", B.upper(), status=2).stderr


@pytest.mark.parametrize(
    ("step", "said"), [("Database.compact", "after erasing"), ("Database.writing", "Nothing was")]
)
def test_ctrl_c_says_what_was_done(enrolled, monkeypatch, capsys, step, said):
    monkeypatch.setattr(f"streamid.store.database.{step}", Mock(side_effect=KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt):
        users.remove([A], yes=True)
    assert said in capsys.readouterr().err
