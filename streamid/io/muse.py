"""A Muse headband, through muselsl in a supervised child process.

muselsl blocks, fails in threads, never reconnects and reports no errors, so it runs apart, and is
judged only by whether samples arrive.
"""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Generator
from pathlib import Path

from streamid.errors import InputError, NoSignalError
from streamid.io import lsl
from streamid.io.inlet import Inlet
from streamid.io.sources import Take
from streamid.io.stream import Stream
from streamid.recording import Block

# A MAC address, or the UUID that macOS shows in its place. One back end hands it to a shell.
_ADDRESS = re.compile(
    r"([0-9a-f]{2}[:-]){5}[0-9a-f]{2}|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.I
)

# The child leaves when its standard input closes, so it cannot outlive even a killed parent.
_CHILD = """\
import os, runpy, threading
threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
runpy.run_module("muselsl", run_name="__main__")
"""


class Muse(Stream):
    """The Muse at this Bluetooth address; without one, the first that a scan finds."""

    def __init__(self, address: str | None = None, *, network: bool = False, wait: float = 45.0):
        if address is not None and not _ADDRESS.fullmatch(address):
            raise InputError(
                f"{address!r} is not a Bluetooth address such as 00:55:DA:B0:12:34; "
                "`muselsl list` shows yours."
            )
        super().__init__("Muse", network=network, wait=wait)
        self._address = address
        self._child: subprocess.Popen[bytes] | None = None
        self._strangers: set[str] = set()
        self._folder = Path()

    def takes(self) -> Generator[Take]:
        with tempfile.TemporaryDirectory(prefix="streamid-") as folder:
            self._folder = Path(folder)
            try:
                yield from super().takes()
            finally:
                self._end_child()

    def _connect(self, name: str | None) -> tuple[Inlet, list[Block]]:
        self._end_child()
        self._strangers = {stream.uid for stream in lsl.discover(self.network)}
        if not self._stopped.is_set():
            self._start_child()
        try:
            return super()._connect(name)
        except NoSignalError as error:
            raise NoSignalError(
                f"The Muse sent no signal{self._last_words()}; switch it on, close other apps "
                "that use it, and check Bluetooth."
            ) from error

    def _matches(self, found: list[lsl.Announced], name: str | None) -> list[lsl.Announced]:
        return super()._matches([s for s in found if s.uid not in self._strangers], name)

    def _check_producer(self) -> None:
        if self._child is None or self._child.poll() is not None:
            raise NoSignalError("muselsl has stopped.")

    def _start_child(self) -> None:
        config = self._folder / "lsl.cfg"
        config.write_text(lsl.LOOPBACK_CONFIG)
        address = ["--address", self._address] if self._address else []
        with (self._folder / "output").open("wb") as output:
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-u", "-c", _CHILD, "stream", *address],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env=os.environ | {"LSLAPICFG": os.environ.get("LSLAPICFG") or str(config)},
                start_new_session=True,
            )

    def _end_child(self) -> None:
        if child := self._child:
            self._child = None
            try:
                child.communicate(timeout=2)
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()

    def _last_words(self) -> str:
        output = self._folder / "output"
        lines = output.read_text(errors="replace").strip().splitlines() if output.exists() else []
        return f" (muselsl said: {lines[-1][:200].rstrip('.')})" if lines else ""
