"""Start and end other processes: streamid's own helpers, and the user's shell commands."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from typing import Any, TypeAlias

Process: TypeAlias = "subprocess.Popen[bytes]"

_START = "import json, sys; sys.path[:] = json.loads(sys.argv.pop()); import {0}; {0}.main()"
_SECRETS = ("STREAMID_PASSPHRASE", "STREAMID_STORE_PASSPHRASE")
_ENDING_S = 1.0  # how long a process that was killed is waited for


def start_helper(module: str, request: object, **streams: Any) -> Process:
    """Run `main` of one of our modules in a new process, with `request` as JSON in `sys.argv[1]`.

    Neither Ctrl-C nor a closed terminal reaches the helper, so it can always finish its job.
    """
    command = [sys.executable, "-P", "-c", _START.format(module), json.dumps(request)]
    search_path = json.dumps([str(folder) for folder in sys.path])
    return subprocess.Popen([*command, search_path], env=_environment(), **_detached(), **streams)


def start_command(command: str, name: str, **streams: Any) -> Process:
    """Start a user's shell command, which finds a person's name in STREAMID_IDENTITY."""
    return subprocess.Popen(
        command,
        shell=True,
        env=_environment() | {"STREAMID_IDENTITY": name},
        stdin=subprocess.DEVNULL,
        restore_signals=False,  # or printing to a closed pipe would end it half-way
        **_detached(),
        **streams,
    )


def end_command(process: Process) -> None:
    """Kill a command and whatever it has started. This waits only for a moment."""
    with suppress(OSError):
        os.killpg(process.pid, signal.SIGKILL)
    with suppress(subprocess.TimeoutExpired):
        process.wait(_ENDING_S)


def _environment() -> dict[str, str]:
    return {key: value for key, value in os.environ.items() if key not in _SECRETS}


def _detached() -> dict[str, Any]:
    """Return the options of `Popen` that part a process from our terminal."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NO_WINDOW}  # a hidden console of its own
    return {"start_new_session": True}
