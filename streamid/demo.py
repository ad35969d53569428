"""Simulated wearers on a real LSL stream, for trying everything without a headset."""

import secrets
from dataclasses import replace

import numpy as np

from streamid.io.outlet import Publisher
from streamid.io.simulator import HEADER, Headband, Wearer

NOTICE = "These wearers are simulated, so nothing here says how well real people are recognised."
# Heads from one simulator are more alike than real ones; these seeds give four that differ.
WEARERS = {
    name: Wearer.invent(seed)
    for name, seed in {"Wearer A": 1, "Wearer B": 39, "Wearer C": 52, "Stranger": 59}.items()
}


class SimulatedMuse(Publisher):
    """Every time somebody puts it on, it is a fresh sitting."""

    def __init__(self, wearer: str, speed: float) -> None:
        self._headband = Headband(np.random.default_rng())
        self.hand_to(wearer)
        header = replace(HEADER, name=f"{HEADER.name} {secrets.token_hex(2)}")
        super().__init__(header, self._headband.blocks(), speed)

    def hand_to(self, wearer: str | None) -> None:
        """One of WEARERS, or None to put it down."""
        self.wearer, self._headband.wearer = wearer, WEARERS[wearer] if wearer else None
