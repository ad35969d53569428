"""Test the state machine of `watch`, under every order of events.

The test keeps its own account of the world, and sees only the actions. A login runs in another
thread and may be held up by a busy store, so any login can report anything at any later time.
"""

import re
from itertools import product
from pathlib import Path

from hypothesis import settings, strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from streamid.limits import LEASE_S
from streamid.live.watch.states import (
    Action,
    CameOff,
    Doubted,
    FreshSignal,
    HeadSeen,
    News,
    Phase,
    Report,
    State,
    Stopped,
    TimePassed,
    step,
)


class World:
    def __init__(self):
        self.state = State()
        self.wearing = 0
        self.silent_s = 0.0
        self.wearing_of = {}  # by the number of a login
        self.unlocked_for = self.asking_for = None  # the number of a wearing
        self.refused = []
        self.erased = set()

    def happen(self, happening):
        match happening:
            case CameOff() | Doubted() | Stopped():
                self.wearing += 1
            case FreshSignal():
                self.silent_s = 0.0
            case TimePassed(seconds):
                self.silent_s += seconds
                self.wearing += self.silent_s > LEASE_S
            case Report(login, News.ERASED) if self.is_session(login):
                self.wearing += 1
            case Report(login, News.PIN_ANSWERED) if login == self.state.login:
                self.asking_for = None
        self.state, actions = step(self.state, happening)
        for action in actions:
            self.act(action, happening)
        assert self.unlocked_for in (None, self.wearing)
        assert self.asking_for in (None, self.wearing)
        assert (self.unlocked_for is not None) == (self.state.phase is Phase.UNLOCKED)

    def is_session(self, login):
        return self.unlocked_for is not None and login == self.state.login

    def act(self, action, cause):
        match action:
            case Action.START_LOGIN:
                earlier = set(self.wearing_of.values()) - {self.wearing}
                assert self.state.is_first_wearing == (not earlier)
                self.wearing_of[self.state.login] = self.wearing
            case Action.ASK_FOR_PIN:
                self.asking_for = self.wearing_of[cause.login]
            case Action.WITHDRAW_QUESTION:
                self.asking_for = None
            case Action.CONFIRM_WEARER:  # nothing is learnt without this
                assert self.wearing_of[cause.login] == self.wearing
            case Action.UNLOCK:
                assert cause.news is News.ACCEPTED and self.unlocked_for is None
                self.unlocked_for = self.wearing_of[cause.login]
            case Action.RENEW_LEASE:
                assert cause == FreshSignal() and self.unlocked_for is not None
            case Action.LOCK:
                assert self.unlocked_for is not None
                self.unlocked_for = None
            case Action.TELL_OF_REFUSAL:
                wearing = self.wearing_of[self.state.login]
                assert wearing not in self.refused
                self.refused.append(wearing)

    def end(self):
        self.happen(Stopped("stop"))
        assert self.unlocked_for is None and self.asking_for is None
        assert step(self.state, FreshSignal()) == (self.state, [])


class AnyOrder(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.world = World()

    @rule()
    def put_on(self):
        self.world.happen(FreshSignal())
        self.world.happen(HeadSeen())

    @rule(happening=st.sampled_from([FreshSignal(), HeadSeen(), CameOff("off"), Doubted("other")]))
    def signal(self, happening):
        self.world.happen(happening)

    @rule(seconds=st.sampled_from([0.1, 1.0, 2.9, 3.1, 3600.0]))
    def silence(self, seconds):
        self.world.happen(TimePassed(seconds))

    @precondition(lambda self: self.world.wearing_of)
    @rule(news=st.lists(st.sampled_from(News), max_size=4), late=st.sampled_from([0, 0, 0, 1, 2]))
    def a_login_reports(self, news, late):
        for each in news:
            self.world.happen(Report(max(1, self.world.state.login - late), each, name="ann"))

    @invariant()
    def a_wearing_has_three_tries(self):
        assert self.world.state.refusals <= 3

    def teardown(self):
        self.world.end()


TestAnyOrder = AnyOrder.TestCase
TestAnyOrder.settings = settings(max_examples=200, stateful_step_count=30)


def test_every_order_of_four_happenings_after_a_login_has_begun():
    plain = [FreshSignal(), HeadSeen(), CameOff("off"), Doubted("other"), TimePassed(2.0)]
    reports = [Report(1, news, name="ann") for news in News]
    reached = set()
    for order in product([*plain, *reports], repeat=4):
        world = World()
        for happening in (FreshSignal(), HeadSeen(), *order):
            world.happen(happening)
            reached.add(world.state.phase)
        world.end()
    assert reached == set(Phase) - {Phase.GAVE_UP, Phase.ENDED}


def test_the_third_refusal_ends_the_tries_until_the_headset_has_come_off():
    world = World()
    for _ in range(4):
        for happening in (FreshSignal(), HeadSeen()):
            world.happen(happening)
        world.happen(Report(world.state.login, News.REFUSED))
    assert (world.state.phase, world.state.login, world.refused) == (Phase.GAVE_UP, 3, [0])
    for happening in (CameOff("off"), FreshSignal(), HeadSeen()):
        world.happen(happening)
    assert (world.state.phase, world.state.refusals) == (Phase.LISTENING, 0)


def test_the_manual_has_a_row_for_every_phase():
    design = (Path(__file__).parents[3] / "docs/design.md").read_text("utf-8")
    assert set(Phase) - {Phase.ENDED} <= set(re.findall(r"^\| `(\w+)`", design, re.M))
