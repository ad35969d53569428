"""Send a Muse's signal as a phone's app does, as OSC over a real socket on loopback."""

import socket
import threading
import time

import numpy as np
from pythonosc.osc_message_builder import OscMessageBuilder

# For each app: its address, what it sends before the channels, and what after them.
APPS = {
    "Mind Monitor": ("/muse/eeg", [], [float("nan")]),
    "the Muse app": ("/eeg", [], []),
    "Muse Direct": ("Person0/eeg/0", [], [800.0, 800.0]),
    "Petal": ("/muse/eeg", [], []),
    "Petal, older": ("/PetalStream/eeg", [7, 1_700_000_000, 0.5, 1234, 0.25], []),
}


def free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def message(address, *values):
    builder = OscMessageBuilder(address)
    for value in values:
        builder.add_arg(value)
    return builder.build().dgram


def bundle(*packets):
    """Make an OSC bundle with a time tag far in the future."""
    return b"#bundle\0" + b"\xff" * 8 + b"".join(len(p).to_bytes(4) + p for p in packets)


class Phone:
    """This is a pretend phone. `extras` has packets to send before the burst at each sample."""

    def __init__(
        self, recording, port, app="Mind Monitor", speed=1, lost=0.0, bundled=False, extras=()
    ):
        self._stop, self._port = threading.Event(), port
        arguments = recording, APPS[app], speed, lost, bundled, dict(extras)
        self._thread = threading.Thread(target=self._send, args=arguments)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()

    def _send(self, recording, app, speed, lost, bundled, extras):
        (address, before, after), rng = app, np.random.default_rng(0)
        rows = (recording.samples * 0.825 + 820).tolist()
        self._stop.wait(0.3)
        started = time.monotonic()
        with socket.socket(type=socket.SOCK_DGRAM) as out:
            for at in range(0, len(rows), 12):
                due = started + at / recording.header.rate_hz / speed
                if self._stop.wait(max(0, due - time.monotonic())):
                    return
                burst = [message(address, *before, *row, *after) for row in rows[at : at + 12]]
                kept = [p for p in ([bundle(*burst)] if bundled else burst) if rng.random() >= lost]
                for packet in (*extras.get(at, ()), *kept):
                    out.sendto(packet, ("127.0.0.1", self._port))
