"""Stream simulated wearers over real LSL, so that everything can be tried without a headset."""

import secrets
from dataclasses import replace

import numpy as np

from streamid.errors import InputError
from streamid.io.lsl.outlet import Publisher
from streamid.io.memory import Samples
from streamid.io.simulator import HEADER, SimulatedHeadband, Wearer
from streamid.live.login.challenge import BLINK
from streamid.messages import Event

# These seeds give four heads that differ, and that the shipped model takes for a Muse's.
_SEEDS = {"Wearer A": 4883, "Wearer B": 131, "Wearer C": 8149, "Stranger": 7485}
WEARERS = {name: Wearer.invent(seed) for name, seed in _SEEDS.items()}


class Simulator(Publisher):
    """A simulator publishes a simulated Muse as the LSL stream `name`, inside a `with` block.

    Each time that one of its `wearers` puts it on is a fresh sitting. Its signal says nothing about
    how well real people are recognised.
    """

    wearers = tuple(WEARERS)

    def __init__(
        self, wearer: str | None = wearers[0], speed: float = 1.0, *, name: str | None = None
    ) -> None:
        self._headband = SimulatedHeadband(np.random.default_rng())
        self.hand_to(wearer)
        header = replace(HEADER, name=name or f"{HEADER.name} {secrets.token_hex(2)}")
        super().__init__(header, self._headband.blocks(), speed)

    def hand_to(self, wearer: str | None) -> None:
        """Hand the headband to one of `wearers`, or with None put it down.

        As with a real headband, the contact breaks for a few seconds between two wearers.
        """
        if wearer not in (None, *WEARERS):
            raise InputError(f"The simulated wearers are {', '.join(WEARERS)}.")
        self.wearer = wearer
        self._headband.wearer = WEARERS[wearer] if wearer else None

    def react(self, event: Event) -> None:
        """Show the wearer an event of a login, so that they blink when a challenge asks."""
        if event == BLINK:
            self._headband.blink()

    @staticmethod
    def sitting(wearer: str, seconds: float) -> Samples:
        """Return a fresh sitting of one of `wearers`, at once and without LSL."""
        recording = WEARERS[wearer].sitting(seconds, np.random.default_rng())
        return Samples(recording.samples, HEADER.rate_hz, HEADER.labels)
