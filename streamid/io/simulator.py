"""Simulate Muse wearers for demonstrations and tests. No accuracy figure may come from them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from streamid.recording import Array, Block, Header, Recording

HEADER = Header("Simulated Muse", 256.0, ("TP9", "AF7", "AF8", "TP10"))
_STEP_UV = 2000 / 4096
_HANDOVER_S = 3.0  # for which the headband touches nobody, on its way to another head
_REACTION_S = 0.3  # from the newest sample to a blink's peak


@dataclass(frozen=True, eq=False)
class Wearer:
    """A wearer is an invented head, whose sources of rhythm reach the four electrodes."""

    alpha_hz: float
    beta_hz: float
    slope: float
    blink_s: float
    blink_uv: Array  # (channels,)
    patterns: Array  # (sources, channels) complex gains, in uV per root hertz

    @classmethod
    def invent(cls, seed: int) -> Self:
        """Return a head drawn at random; the same one for the same seed."""
        rng = np.random.default_rng(seed)
        typical = np.array([
            [4.5, 0.5, 0.5, 4.5],  # slow activity under the reference, which the ears see most
            [1.6, 0.2, 0.2, 1.6],  # alpha
            [0.5, 0.2, 0.2, 0.5],  # beta
            [0.4, 0.3, 0.3, 0.4],  # muscle under the reference
            [1.2, 1.5, -1.5, -1.2],  # glances to the side
            *np.diag([3.0, 2.4, 2.4, 3.0]),  # each electrode's own slow activity
            *np.diag([0.5, 0.3, 0.3, 0.5]),  # and its own muscle
        ])  # fmt: skip
        sizes = rng.lognormal(0, 0.45, (len(typical), 1)) * rng.lognormal(0, 0.5, typical.shape)
        lags = np.exp(1j * rng.normal(0, 0.35, typical.shape))
        blink_uv = np.array([-170, -35, -35, -170]) * rng.lognormal(0, 0.3) + rng.normal(0, 22, 4)
        alpha_hz = rng.uniform(8.3, 12)
        beta_hz = rng.uniform(16, 27)
        slope = rng.uniform(0.6, 1.0)
        blink_s = rng.uniform(0.045, 0.09)
        return cls(alpha_hz, beta_hz, slope, blink_s, blink_uv, typical * sizes * lags)

    def blink(self, time_s: Array) -> Array:
        """Return a blink that peaks at time 0, shaped (times, channels)."""
        phase = time_s / self.blink_s
        wave = np.exp(-(phase**2) / 2) - 0.3 * np.exp(-((phase - 3) ** 2) / 12)
        return np.outer(wave, self.blink_uv)

    def sitting(self, seconds: float, rng: np.random.Generator) -> Recording:
        """Return a fresh sitting: the same head, with the headband fitted a little differently."""
        count = round(seconds * HEADER.rate_hz)
        hz = np.fft.rfftfreq(count, 1 / HEADER.rate_hz)
        time_s = np.arange(count) / HEADER.rate_hz
        slow = (1 + hz) ** -self.slope
        muscle = hz / (hz + 8) / (1 + (hz / 70) ** 4)
        alpha = 1 / (1 + ((hz - self.alpha_hz - rng.normal(0, 0.1)) / 1.2) ** 2)
        beta = 1 / (1 + ((hz - self.beta_hz) / 4) ** 2)
        shapes = np.stack([slow, alpha, beta, muscle, *[slow] * 5, *[muscle] * 4], axis=1)
        sources = np.fft.rfft(rng.normal(size=(count, shapes.shape[1])), axis=0) * shapes
        fitted = self.patterns * rng.lognormal(0, 0.05, self.patterns.shape)
        samples = np.fft.irfft(sources @ fitted, count, axis=0) * np.sqrt(HEADER.rate_hz / 2)

        for at_s in np.cumsum(rng.uniform(1.5, 5.5, int(seconds))):
            near = slice(*np.searchsorted(time_s, (at_s - 1, at_s + 1)))
            samples[near] += self.blink(time_s[near] - at_s) * rng.lognormal(0, 0.12)
        samples += np.outer(np.sin(2 * np.pi * 50 * time_s), rng.uniform(1, 8, 4))
        return Recording.regular(HEADER, np.round(samples / _STEP_UV) * _STEP_UV)


class SimulatedHeadband:
    """This headband gives an endless signal from whoever `wearer` is at the moment.

    With None, it lies on the desk.
    """

    def __init__(self, rng: np.random.Generator, wearer: Wearer | None = None) -> None:
        self._rng = rng
        self.wearer = wearer
        self._sent = 0
        self._blink_s = 0.0

    def blink(self) -> None:
        """Have the wearer blink, after a quick person's reaction time."""
        self._blink_s = self._sent / HEADER.rate_hz + _REACTION_S

    def blocks(self, size: int = 32) -> Iterator[Block]:
        """Yield the signal, `size` samples at a time."""
        wearer = self.wearer
        while True:
            is_handed_over = wearer is not None and self.wearer is not wearer
            wearer = None if is_handed_over else self.wearer
            samples = wearer.sitting(120, self._rng).samples if wearer else self._desk()
            for start in range(0, len(samples) - size + 1, size):
                is_on_its_way = is_handed_over and start < _HANDOVER_S * HEADER.rate_hz
                if self.wearer is not wearer and not is_on_its_way:
                    break
                block = samples[start : start + size]
                times = (self._sent + np.arange(size)) / HEADER.rate_hz
                if wearer and self._blink_s and abs(times[0] - self._blink_s) < 1:
                    block += wearer.blink(times - self._blink_s)
                self._sent += size
                yield Block(block, times)

    def _desk(self) -> Array:
        """Return the signal of a headband on the desk.

        Electrodes that touch nothing pick up the room, and swing from rail to rail.
        """
        time_s = np.arange(1024) / HEADER.rate_hz
        hum = 1500 * np.sin(2 * np.pi * 50 * time_s)[:, None] + self._rng.normal(0, 60, (1024, 4))
        return np.asarray(np.clip(hum, -1000, 999.5), np.float32)
