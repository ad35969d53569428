import gc
import json
import os
import shutil
import subprocess
import sys
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import streamid
from streamid.io.lsl.config import LOOPBACK_CONFIG
from tests import forked
from tests.helpers import A, B, C, make_corpus, sitting, source
from tools.shared.folders import DATA

ROOT = Path(__file__).parent.parent
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_configure(config):
    """Start the server of `forked`, once for all workers."""
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # hundreds of processes import the package
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")  # workers share the cores
    if sys.platform != "linux" or forked.VARIABLE in os.environ:
        return
    folder = tempfile.TemporaryDirectory()  # owner-only, and so is the socket
    config.add_cleanup(folder.cleanup)
    address = os.environ[forked.VARIABLE] = f"{folder.name}/socket"
    command = [sys.executable, "-c", f"from tests import forked; forked.serve({address!r})"]
    server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=ROOT)
    config.add_cleanup(server.kill)
    server.stdout.readline()


@pytest.fixture(scope="session", autouse=True)
def _apart(tmp_path_factory):
    """Keep LSL on loopback, in a session that no other test process sees, and use a new cache."""
    folder = tmp_path_factory.mktemp("apart")
    session = f"[lab]\nSessionID = {uuid.uuid4().hex}"
    # Each outlet and each search takes one of only 32 ports, so a worker has 32 of its own.
    first = 16700 + 40 * int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    ports = f"[ports]\nMulticastPort = {first}\nBasePort = {first + 1}"
    text = LOOPBACK_CONFIG.replace("[lab]", session).replace("[ports]", ports)
    (folder / "lsl.cfg").write_text(text)
    os.environ.pop("STREAMID_MODEL", None)
    threadpool_limits(1)
    gc.freeze()  # what was imported is never garbage
    os.environ.update(
        LOKY_MAX_CPU_COUNT="1",  # unless a test asks for more jobs
        LSLAPICFG=str(folder / "lsl.cfg"),
        DBUS_SYSTEM_BUS_ADDRESS=f"unix:path={folder / 'no-bus'}",  # never the real radio
        STREAMID_CONFIG=os.devnull,  # never the user's settings
        STREAMID_CACHE=str(folder / "cache"),
        STREAMID_HOME=str(folder / "home"),
    )


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("STREAMID_HOME", str(tmp_path / "home"))
    return tmp_path / "home"


@pytest.fixture(autouse=True)
def _no_file_stays_open(tmp_path):
    """Fail a test that leaves a file open, since Windows could neither delete nor replace it."""
    yield
    held = []
    for handle in Path("/proc/self/fd").glob("*") if sys.platform == "linux" else []:
        with suppress(OSError):
            held.append(str(handle.readlink()))
    assert not [path for path in held if path.startswith(f"{tmp_path}/")]


@pytest.fixture(scope="session")
def _three(tmp_path_factory):
    folder = tmp_path_factory.mktemp("three")
    for name in (A, B, C):
        streamid.enroll(name, source(sitting(name, 60, seed=0)), home=folder)
    return folder


@pytest.fixture
def enrolled(home, _three):
    """Return the file of a store with three simulated wearers in it."""
    shutil.copytree(_three, home)
    return home / "gallery.sqlite"


@pytest.fixture(scope="session")
def corpora(tmp_path_factory):
    """Return simulated people to train on, and others to test."""
    folder = tmp_path_factory.mktemp("corpora")
    background = make_corpus(folder / "background", range(100, 108))
    return background, make_corpus(folder / "test", range(200, 204))


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        pytest.skip("the public recordings are absent; run `make data`, or set STREAMID_DATA")
    return DATA


@pytest.fixture(scope="session")
def formats(data):
    if not (data / "formats").is_dir():
        pytest.skip("other apps' sample files are absent, since `make data` does not fetch them")
    return data / "formats"


@pytest.fixture
def outlet(tmp_path):
    """Publish a recording from another process."""
    processes = []

    def publish(recording, **options):
        path = tmp_path / f"outlet{len(processes)}.npz"
        np.savez(path, samples=recording.samples, times=recording.times)
        header = recording.header
        options = {"name": "Muse", "labels": header.labels, "rate": header.rate_hz} | options
        command = [*forked.command(ROOT / "tests/producer.py"), path, json.dumps(options)]
        process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        processes.append(process)
        assert process.stdout.readline() == "ready\n"
        return process

    yield publish
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture
def bluez(tmp_path_factory, monkeypatch):
    """Start a pretend BlueZ on a private bus, which this test's processes take for the system's."""
    if sys.platform != "linux" or not shutil.which("dbus-daemon"):
        pytest.skip("the pretend BlueZ needs Linux and dbus-daemon")
    from tests.bluez import PretendBluez

    with PretendBluez(tmp_path_factory.mktemp("bus")) as pretend:
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", pretend.address)
        yield pretend


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A module's tests share a worker, and so its fixtures, unless it says that they wait.

    The slowest kinds start first, so that no worker is left with one of them at the end.
    """
    slow = {"test_real_recordings.py", "web", "muse", "docs", "training", "evaluation", "scorers"}
    items.sort(key=lambda item: slow.isdisjoint(item.path.parts[-2:]))
    lines = (ROOT / "tests/portable.txt").read_text("utf-8").splitlines()
    portable = tuple(line for line in lines if line.startswith("tests/"))
    for item in items:
        if item.nodeid.startswith(portable):
            item.add_marker(pytest.mark.portable)
        if not getattr(item.module, "MOSTLY_WAITS", False):
            group = "scorers" if "scorers" in item.path.parts else item.module.__name__  # for JAX
            item.add_marker(pytest.mark.xdist_group(group))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI") and sys.platform == "linux":
        report.outcome, report.longrepr = "failed", f"skipped in CI: {report.longrepr}"
    return report
