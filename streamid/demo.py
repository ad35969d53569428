"""Simulated wearers on a real LSL stream, for trying everything without a headset."""

import secrets
import threading
from dataclasses import replace
from typing import Self

import numpy as np

from streamid.io import lsl
from streamid.io.outlet import publish
from streamid.io.simulator import HEADER, Headband, Wearer

NOTICE = "These wearers are simulated, so nothing here says how well real people are recognised."
WEARERS = {
    name: Wearer.invent(seed)
    for name, seed in {"Wearer A": 1, "Wearer B": 2, "Wearer C": 3, "Stranger": 4}.items()
}


class SimulatedMuse:
    """Streams from entry to exit. Every time somebody puts it on, it is a fresh sitting."""

    def __init__(self, wearer: str | None, speed: float = 1.0, network: bool | None = None) -> None:
        lsl.library(network)  # its errors belong in this thread
        self.name = f"{HEADER.name} {secrets.token_hex(2)}"
        self.wearer: str | None = None
        self._headband = Headband(np.random.default_rng())
        self._stop = threading.Event()
        self._thread = threading.Thread(
            target=publish,
            args=(replace(HEADER, name=self.name), self._headband.blocks()),
            kwargs={"speed": speed, "stop": self._stop},
            daemon=True,
        )
        self.hand_to(wearer)

    def hand_to(self, wearer: str | None) -> None:
        """One of WEARERS, or None to put it down."""
        self.wearer, self._headband.wearer = wearer, WEARERS[wearer] if wearer else None

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
