import json
import subprocess

import numpy as np
import pytest

import streamid
from streamid.api.demo import WEARERS
from streamid.dsp.montage import MUSE
from streamid.io.sources import Segment
from streamid.live.login.challenge import BLINK, Challenge
from streamid.recording import Block
from tests.helpers import (
    COMMAND,
    STRANGER,
    TOO_SHORT_FOR_BLINKS_S,
    A,
    one_after_another,
    sitting,
    source,
)


class Wearer:
    """This live source blinks `delay_s` after each prompt, until `until_s`."""

    live = reconnects = True

    def __init__(self, recording, delay_s=None, until_s=np.inf, who=A):
        self.recording, self.delay_s, self.until_s = recording, delay_s, until_s
        self.samples, self.now_s, self.head = recording.samples.copy(), 0, WEARERS[who]

    def blink(self, at_s):
        near = np.abs(self.recording.times - at_s) < 1
        self.samples[near] += self.head.blink(self.recording.times[near] - at_s)

    def react(self, event):
        if event == BLINK and self.delay_s is not None and self.now_s < self.until_s:
            self.blink(self.now_s + self.delay_s + 0.1)

    def blocks(self):
        for start in range(0, len(self.samples), 32):
            times = self.recording.times[start : start + 32]
            self.now_s = times[-1]
            yield Block(self.samples[start : start + 32], times)

    def segments(self):
        yield Segment(self.recording.header, self.blocks())


def passes(wearer, seed):
    challenge = Challenge(wearer.recording.header, MUSE, np.random.default_rng(seed))
    return any(challenge.passed for _ in challenge.prompting(wearer.blocks(), wearer.react))


@pytest.fixture
def seeded(monkeypatch):
    real = np.random.default_rng
    monkeypatch.setattr(np.random, "default_rng", lambda seed=1: real(seed))


@pytest.mark.parametrize(
    ("delay_s", "least", "most"), [(0.15, 19, 20), (1.0, 19, 20), (1.6, 0, 0), (None, 0, 0)]
)
def test_blinks_must_come_when_asked(delay_s, least, most):
    passed = sum(passes(Wearer(sitting(A, 90), delay_s), seed) for seed in range(20))
    assert least <= passed <= most


@pytest.mark.parametrize("every_s", [0.5, 1.0, 1.6])
def test_constant_blinking_does_not_pass(every_s):
    wearer = Wearer(sitting(A, 60))
    for at_s in np.arange(0, 60, every_s):
        wearer.blink(at_s)
    assert not any(passes(wearer, seed) for seed in range(20))


def test_even_perfect_answers_cannot_pass_in_a_few_seconds():
    """Each slot at most doubles the evidence. Tests that cannot seed the coin rely on this."""
    recording = sitting(A, TOO_SHORT_FOR_BLINKS_S + 1)
    assert not any(passes(Wearer(recording, 0.3), seed) for seed in range(50))


def login(wearer):
    return streamid.login(A, wearer, challenge=True, chunk=5, on_event=wearer.react)


def test_the_owner_gets_in_only_by_answering(enrolled, seeded):
    assert login(Wearer(sitting(A, 70, 1), 0.4))
    passive = login(Wearer(sitting(A, 70, 2)))
    assert passive.outcome == "reject" and "blinks" in passive.reason
    assert "does not look like" in login(Wearer(sitting(STRANGER, 70), 0.4, who=STRANGER)).reason
    with pytest.raises(streamid.InputError, match="live"):
        streamid.login(A, source(sitting(A)), challenge=True)


@pytest.mark.parametrize("gap", [0, 5])
def test_a_helper_cannot_blink_for_a_recording(enrolled, seeded, gap):
    spliced = one_after_another(sitting(STRANGER, 25), sitting(A, 70), gap=gap)
    helper = Wearer(spliced, 0.4, until_s=25, who=STRANGER)
    assert passes(Wearer(sitting(STRANGER, 25), 0.4, who=STRANGER), 1)
    assert not streamid.login(A, helper, challenge=True, chunk=5, timeout=90, on_event=helper.react)


def test_prompts_are_printed_as_they_are_given(enrolled):
    with streamid.Simulator(A, speed=1.5) as muse:
        command = [*COMMAND, "login", A, "--challenge", "--chunk", "5", "--timeout", "90", "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            for event in map(json.loads, process.stdout):
                if event.items() >= {"event": "cue", "cue": "blink"}.items():
                    muse.react(BLINK)
    assert (process.returncode, event["identity"]) == (0, A)


def test_a_restart_gives_no_fresh_chance():
    challenge = Challenge(sitting(A).header, MUSE, np.random.default_rng(0))
    for before, after in ((3.0, 0.0), (-3.0, -3.0)):
        challenge.log_evidence = before
        challenge.restart()
        assert challenge.log_evidence == after
