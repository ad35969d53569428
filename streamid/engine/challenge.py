"""The blink challenge: does the signal depend on prompts that nobody could foresee?

Time passes in slots, and a secret coin decides with probability q which ones begin with a prompt.
After each slot, with a the chance that a prompt is answered and c the wearer's own chance of
blinking in a slot, the evidence is multiplied by

    P(what the slot held | its coin) / P(what it held) = p_coin / (q p_prompt + (1 - q) p_none),

where (p_prompt, p_none) is (a, c) if it held a blink, and (1 - a, 1 - c) if not. Everything but the
coin is fixed beforehand, so for a signal that ignores the prompts the factor averages 1, whatever
that signal is. By Ville's inequality such a signal ever reaches evidence E with a chance of at
most 1 / E. That holds for a recording, and for constant blinking.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from streamid.dsp import blinks
from streamid.dsp.chunks import Chunk
from streamid.dsp.montage import Montage, wire
from streamid.engine.decision import Decider
from streamid.engine.messages import ChunkScore, Cue, Observer
from streamid.limits import BREAK_S
from streamid.recording import Block, Header

BLINK = Cue("blink", "Blink now.", tone=True)
_PASS, _GIVE_UP = math.log(100), -math.log(100)
_PEAK_S = (0.2, 1.3)  # after a prompt: 0.15 to 1 s to react, then the blink's rise and the radio
_LEAD_S = 2.0
_BLINKER_FMR = 0.05
# Chosen on the recordings of tools/challenge.py. They affect how soon a wearer passes, and never
# how often a recording does.
_PROMPTED, _ANSWERED = 0.4, 0.96  # q and a
_PRIOR_BLINKS, _PRIOR_SLOTS = 0.6, 3.0  # for c
_FIRST_SIZE_UV, _LEAST_SIZE_UV, _SHARE_OF_ANSWERS = 35.0, 15.0, 0.5


class Challenge:
    """For one unbroken run of signal. `log_evidence` stands still once it has passed."""

    def __init__(self, header: Header, montage: Montage, rng: np.random.Generator) -> None:
        self._wiring, self._weights = wire(header, montage), blinks.blink_weights(montage)
        self._rate_hz, self._rng = header.rate_hz, rng
        self._last_s = math.inf
        self._sizes: dict[bool, list[float]] = {True: [], False: []}  # by whether prompted
        self.restart()

    def restart(self) -> None:
        self.log_evidence = 0.0
        self._chunks: list[Chunk] = []  # in which it was answered
        self._covered = False  # whether those reach to where it passed
        self._slot: list[float] = []
        self._prompted: bool | None = None  # None before the first slot

    @property
    def passed(self) -> bool:
        return self.log_evidence >= _PASS

    @property
    def failed(self) -> bool:
        return self.log_evidence <= _GIVE_UP

    def prompting(self, blocks: Iterator[Block], observer: Observer) -> Iterator[Block]:
        """The same blocks. A prompt is given as soon as its block arrives."""
        for block in blocks:
            if cue := self.push(block):
                observer(cue)
            yield block

    def gate(self, chunk: Chunk, score: ChunkScore, decider: Decider) -> ChunkScore:
        """The decider's score for its latest chunk, undecided until the challenge is met.

        The chunks that answered it must all be in the decider's window, and by themselves be the
        owner's. Otherwise it starts again, since a helper may have blinked for a recording.
        """
        if not self._covered:
            self._chunks.append(chunk)
            self._covered = self.passed
        if not set(self._chunks) <= set(decider.window):
            self.restart()
        if (name := score.identity) is None:
            return score
        if self.passed and not decider.matches(name, self._chunks, _BLINKER_FMR):
            self.restart()
        still_enough = (score.evidence or 0) >= (score.threshold or 0)
        undecided = replace(score, outcome="undecided", identity=None)
        return score if self.passed and still_enough else undecided

    def push(self, block: Block) -> Cue | None:
        """The prompt to give now, if there is one. A slot begins at the newest sample."""
        if (np.diff(block.times, prepend=self._last_s) > BREAK_S).any():
            self.restart()
        self._last_s = block.times[-1]
        if self.passed or self.failed:
            return None
        used = self._weights != 0
        with np.errstate(invalid="ignore", over="ignore"):  # a wild sample can be infinite
            self._slot += (self._wiring(block.samples)[:, used] @ self._weights[used]).tolist()
            slot_s = _LEAD_S if self._prompted is None else _PEAK_S[1] + blinks.AFTER_S
            if len(self._slot) < (end := round(slot_s * self._rate_hz)):
                return None
            if self._prompted is not None:
                start = round((_PEAK_S[0] - blinks.BEFORE_S) * self._rate_hz)
                held = np.array(self._slot[max(0, start) : end])
                self._weigh(blinks.blink_size(held, self._rate_hz), self._prompted)
        self._slot, self._prompted = [], bool(self._rng.random() < _PROMPTED)
        return BLINK if self._prompted and not (self.passed or self.failed) else None

    def _weigh(self, size_uv: float, prompted: bool) -> None:
        answers, others = self._sizes[True], self._sizes[False]
        least_uv = _SHARE_OF_ANSWERS * float(np.median(answers)) if answers else _FIRST_SIZE_UV
        least_uv = max(_LEAST_SIZE_UV, least_uv)
        own = sum(size >= least_uv for size in others) + _PRIOR_BLINKS
        own = min(_ANSWERED, own / (len(others) + _PRIOR_SLOTS))
        given = (
            np.array([own, _ANSWERED]) if size_uv >= least_uv else 1 - np.array([own, _ANSWERED])
        )
        self.log_evidence += math.log(given[int(prompted)] / (given @ [1 - _PROMPTED, _PROMPTED]))
        self._sizes[prompted].append(size_uv if math.isfinite(size_uv) else 0.0)
