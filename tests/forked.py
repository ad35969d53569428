"""Run the command in a process of its own, forked from one that has done the slow imports."""

import logging
import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

_IMPORTS = [
    "tests.forked", "streamid.cli", "streamid.api.live", "streamid.api.bench",
    "streamid.api.corpora", "streamid.api.signals", "streamid.live.enrol.enrolment", "joblib",
    "scipy.linalg", "scipy.optimize", "scipy.signal", "sklearn.cluster", "sklearn.linear_model",
]  # fmt: skip


def run(arguments, typed=""):
    """As `subprocess.run` of `streamid` with these arguments."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_IMPORTS)
    with tempfile.TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("in", "out", "err")]
        streams[0].write_text(typed)
        child = context.Process(target=_main, args=(arguments, dict(os.environ), streams))
        child.start()
        try:
            child.join()
        finally:
            child.kill()
        printed = (stream.read_text() for stream in streams[1:])
        return subprocess.CompletedProcess(arguments, child.exitcode, *printed)


def _main(arguments, environment, streams):
    from streamid.cli import main

    os.environ.clear()
    os.environ.update(environment)
    for number, stream in enumerate(streams):
        os.dup2(os.open(stream, os.O_RDWR | os.O_CREAT), number)
    sys.stdin, sys.argv = os.fdopen(0), ["streamid", *arguments]
    try:
        main()
    finally:
        logging.shutdown()
