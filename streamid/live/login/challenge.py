"""The blink challenge tests whether the signal depends on prompts that nobody could foresee.

Time passes in slots, and a fair, secret coin decides which ones begin with a prompt. With L the
likelihood ratio of the blinks that follow, under a prompt against none, each slot multiplies the
evidence by

    (L if it was prompted, otherwise 1) / ((L + 1) / 2).

L does not depend on that slot's coin, so for a signal that ignores the prompts the factor averages
1, whatever the signal is. By Ville's inequality such a signal ever reaches evidence E with a chance
of at most 1 / E. That holds for a recording, and for constant blinking.
"""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from streamid.dsp.chunks import Chunk
from streamid.dsp.features import blinks
from streamid.dsp.montage import Montage, wire
from streamid.limits import BREAK_S
from streamid.live.decision import Decider
from streamid.live.login.blink_model import WINDOW_S, BlinkModel
from streamid.messages import ChunkScore, Cue, Observer
from streamid.recording import Block, Header

BLINK = Cue("blink", "Blink now.", tone=True)
_PASS, _GIVE_UP = math.log(120), -5.0  # under 1 % of recordings can pass
_LEAD_S, _SLOT_S = 1.5, 0.9  # chosen with tools/measure/challenge.py
_BLINKER_FMR = 0.05  # looser than the login's own, since those chunks may be few


class Challenge:
    """A challenge follows one unbroken run of signal.

    `log_evidence` stands still once the challenge is passed.
    """

    def __init__(self, header: Header, montage: Montage, rng: "np.random.Generator") -> None:
        self._wiring = wire(header, montage)
        self._weights = blinks.blink_weights(montage)
        self._rate_hz = header.rate_hz
        self._rng = rng
        self._last_s = math.inf
        self._wearer = BlinkModel()
        self.log_evidence = 0.0
        self.restart()

    def restart(self) -> None:
        """Drop the evidence in favour, and begin again after a short lead.

        Evidence against stays. The bound then holds for the whole attempt, however many restarts a
        signal provokes.
        """
        self.log_evidence = min(self.log_evidence, 0.0)
        self._chunks: list[Chunk] = []  # in which it was answered
        self._covered = False  # whether those reach to where it passed
        self._signal: list[float] = []
        self._slots: deque[tuple[int, bool]] = deque()  # not yet weighed: start, and if prompted
        self._next_slot = round(_LEAD_S * self._rate_hz)

    @property
    def passed(self) -> bool:
        """Return whether the blinks have followed the prompts beyond chance."""
        return self.log_evidence >= _PASS

    @property
    def failed(self) -> bool:
        """Return whether they have so plainly not that waiting is pointless."""
        return self.log_evidence <= _GIVE_UP

    def prompting(self, blocks: Iterator[Block], observer: Observer) -> Iterator[Block]:
        """Yield the same blocks, and give the prompts as they pass.

        A prompt is given as soon as its block arrives.
        """
        for block in blocks:
            if cue := self.push(block):
                observer(cue)
            yield block

    def allows(self, score: ChunkScore, decider: Decider) -> bool:
        """Take in the decision on the latest chunk, and return whether an accept may stand.

        The chunks that answered it must all be in the decider's window, and by themselves be the
        owner's. Otherwise it starts again, since a helper may have blinked for a recording.
        """
        window = decider.window.chunks
        if window and not self._covered:
            self._chunks.append(window[-1])
            self._covered = self.passed
        if not window or not set(self._chunks) <= set(window):
            self.restart()
        if (name := score.identity) is None:
            return False
        if self.passed and not decider.matches(name, self._chunks, _BLINKER_FMR):
            self.restart()
        still_enough = (score.evidence or 0) >= (score.threshold or 0)
        return self.passed and still_enough

    def push(self, block: Block) -> Cue | None:
        """Return the prompt to give now, if there is one. A slot begins at the newest sample."""
        if (np.diff(block.times, prepend=self._last_s) > BREAK_S).any():
            self.restart()
        self._last_s = block.times[-1]
        if self.passed or self.failed:
            return None
        used = self._weights != 0
        with np.errstate(invalid="ignore", over="ignore"):  # a wild sample can be infinite
            self._signal += (self._wiring(block.samples)[:, used] @ self._weights[used]).tolist()
            self._weigh_slots()
        if len(self._signal) < self._next_slot or self.passed or self.failed:
            return None
        prompted = bool(self._rng.random() < 0.5)
        self._slots.append((len(self._signal), prompted))
        self._next_slot = len(self._signal) + round(_SLOT_S * self._rate_hz)
        return BLINK if prompted else None

    def _weigh_slots(self) -> None:
        """Weigh the slots whose window has come whole."""
        first = round((WINDOW_S[0] - blinks.SETTLING_S) * self._rate_hz)
        last = round((WINDOW_S[1] + blinks.SETTLING_S) * self._rate_hz)
        while self._slots and self._slots[0][0] + last <= len(self._signal) and not self.passed:
            start, prompted = self._slots.popleft()
            window = np.array(self._signal[start + first : start + last])
            times_s, sizes_uv = blinks.blink_peaks(window, self._rate_hz)
            times_s += first / self._rate_hz
            kept = (WINDOW_S[0] <= times_s) & (times_s <= WINDOW_S[1]) & np.isfinite(sizes_uv)
            peaks = times_s[kept], np.log(sizes_uv[kept])
            ratio = self._wearer.likelihood_ratio(*peaks)
            self.log_evidence += math.log((ratio if prompted else 1) / ((ratio + 1) / 2))
            self._wearer.learn(*peaks, prompted=prompted)
