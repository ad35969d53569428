"""Start and end other processes: streamid's own helpers, and the user's shell commands."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias

from streamid.errors import InputError

Process: TypeAlias = "subprocess.Popen[bytes]"

_START = "import json, sys; sys.path[:] = json.loads(sys.argv.pop()); import {0}; {0}.main()"
_SECRETS = ("STREAMID_PASSPHRASE", "STREAMID_STORE_PASSPHRASE")
_NAME = re.compile("[%!]STREAMID_IDENTITY[%!]", re.I)
_ENDING_S = 1.0  # how long a process that was killed is waited for


def start_helper(module: str, request: object, **streams: Any) -> Process:
    """Run `main` of one of our modules in a new process, with `request` as JSON in `sys.argv[1]`.

    Neither Ctrl-C nor a closed terminal reaches the helper, so it can always finish its job.
    """
    command = [sys.executable, "-P", "-c", _START.format(module), json.dumps(request)]
    search_path = json.dumps([str(folder) for folder in sys.path])
    return subprocess.Popen([*command, search_path], env=_environment(), **_detached(), **streams)


def check_command(command: str | None) -> None:
    """Refuse a user's command that could not be run, or in which a name would not stay text."""
    if command and "\0" in command:
        raise InputError("A command cannot hold a null character.")
    if command and sys.platform == "win32" and _NAME.search(command):
        if re.search(r"(?<!\|)\|(?!\|)|\bcall\b", command, re.I):
            raise InputError(
                "After a pipe or `call`, cmd.exe would run a name as a command. Let a program read "
                "STREAMID_IDENTITY from its environment instead."
            )


def start_command(command: str, name: str, **streams: Any) -> Process:
    """Start a user's shell command, which finds a person's name in STREAMID_IDENTITY."""
    environment = _environment() | {"STREAMID_IDENTITY": name}
    options: dict[str, Any] = {"env": environment, "stdin": subprocess.DEVNULL}
    if sys.platform == "win32":
        # cmd.exe fills in %NAME% before it parses a line, and !NAME! only afterwards.
        late, mentions = _NAME.subn("!STREAMID_IDENTITY!", command)
        shell = os.environ.get("COMSPEC", "cmd.exe")
        line = f'"{shell}" /D /V:{"ON" if mentions else "OFF"} /S /C "{late}"'
        return _started_in_job(line, **options, **streams)
    # Without `restore_signals`, printing to a closed pipe does not end it half-way.
    return subprocess.Popen(
        command, shell=True, restore_signals=False, **options, **_detached(), **streams
    )


def end_command(process: Process) -> None:
    """Kill a command and whatever it has started. This waits only for a moment."""
    with suppress(OSError):
        if sys.platform == "win32":
            _kernel.TerminateJobObject(_jobs[process], 1)
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)
    with suppress(subprocess.TimeoutExpired):
        process.wait(_ENDING_S)


def on_termination(wind_up: Callable[[], None]) -> None:
    """Call this function, in place of dying, when the process is asked to end."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if number := getattr(signal, name, None):
            signal.signal(number, lambda *_: wind_up())
    if sys.platform == "win32":

        def on_console_event(_: int) -> bool:
            wind_up()
            time.sleep(_LOGOFF_S)  # at a log-off, Windows ends the process once this returns
            return True

        _handlers.append(ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)(on_console_event))
        _kernel.SetConsoleCtrlHandler(_handlers[-1], True)


if sys.platform == "win32":
    import ctypes
    import weakref

    _LOGOFF_S = 4.0
    _SUSPENDED = 0x4
    _kernel = ctypes.WinDLL("kernel32")
    _kernel.CreateJobObjectW.restype = ctypes.c_void_p
    _jobs: "weakref.WeakKeyDictionary[Process, ctypes.c_void_p]" = weakref.WeakKeyDictionary()
    _handlers: list[object] = []  # which must not be collected

    def _started_in_job(line: str, **options: Any) -> Process:
        """Start a process in a job object, by which all its descendants can be ended at once."""
        flags = subprocess.CREATE_NO_WINDOW | _SUSPENDED
        process = subprocess.Popen(line, creationflags=flags, **options)
        handle = ctypes.c_void_p(vars(process)["_handle"])
        _jobs[process] = job = ctypes.c_void_p(_kernel.CreateJobObjectW(None, None))
        weakref.finalize(process, _kernel.CloseHandle, job)
        _kernel.AssignProcessToJobObject(job, handle)
        ctypes.WinDLL("ntdll").NtResumeProcess(handle)
        return process


def _environment() -> dict[str, str]:
    return {key: value for key, value in os.environ.items() if key not in _SECRETS}


def _detached() -> dict[str, Any]:
    """Return the options of `Popen` that part a process from our terminal."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NO_WINDOW}  # a hidden console of its own
    return {"start_new_session": True}
