"""Test enrolling, logging in, PINs, renaming, erasing and cancelling, in any order."""

import itertools
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import settings, strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import streamid
from streamid import CancelledError, InputError, LockedOutError
from streamid.store.people import Store
from tests.helpers import STRANGER, A, B, sitting, source

RIGHT, WRONG = "482913", "000000"
anybody = precondition(lambda self: self.heads)
picks, wearers = st.integers(0, 5), st.sampled_from([A, B, STRANGER])


@pytest.fixture(autouse=True)
def cheap_pins(monkeypatch):
    monkeypatch.setattr("streamid.store.pins._COST", (2**4, 8, 1))


class AnyOrder(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.home = {"home": self.folder.name}
        self.heads = {}  # for each name, whose signal it was enrolled or vouched for with
        self.with_pin, self.gone, self.accepts = set(), set(), []
        self.numbers = itertools.count(1)

    def teardown(self):
        self.folder.cleanup()

    def pick(self, at):
        return list(self.heads)[at % len(self.heads)]

    def live(self, wearer):
        feed = streamid.Feed(256, ["TP9", "AF7", "AF8", "TP10"])
        feed.push(sitting(wearer, 22, next(self.numbers)).samples)
        feed.close()
        return feed

    @initialize()
    def begin(self):
        self.enrol(A, cancelled=False)
        self.set_pin(0, RIGHT)

    @rule(wearer=st.sampled_from([A, B]), cancelled=st.booleans())
    def enrol(self, wearer, cancelled):
        name, cancel = f"<name {next(self.numbers)}>", threading.Event()

        def on_event(event):
            if cancelled and event.event == "progress" and event.usable >= 20:
                cancel.set()

        desk, now = streamid.Desk(**self.home), threading.Event()
        now.set()
        protocol = Path(self.folder.name, "short.toml")
        protocol.write_text('[[steps]]\ncue = "a"\ninstruction = "Sit."\nseconds = 20\n')
        try:
            desk.enroll(
                name, self.live(wearer), protocol=protocol, start=now, on_event=on_event,
                cancel=cancel,
            )  # fmt: skip
        except CancelledError:
            desk.withdraw(name)
            self.gone.add(name)
        else:
            assert not cancelled
            self.heads[name] = {wearer}

    @anybody
    @rule(at=picks, pin=st.sampled_from([RIGHT, None]))
    def set_pin(self, at, pin):
        streamid.set_pin(name := self.pick(at), pin, **self.home)
        (self.with_pin.add if pin else self.with_pin.discard)(name)

    @anybody
    @rule(at=picks)
    def rename(self, at):
        old, new = self.pick(at), f"<name {next(self.numbers)}>"
        streamid.rename_user(old, new, **self.home)
        self.heads[new] = self.heads.pop(old)
        self.with_pin = {new if name == old else name for name in self.with_pin}

    @precondition(lambda self: len(self.heads) > 1)
    @rule(at=picks)
    def erase(self, at):
        streamid.remove_user(name := self.pick(at), **self.home)
        del self.heads[name]
        self.gone.add(name)

    @anybody
    @rule(
        at=picks,
        wearer=wearers,
        factor=st.sampled_from([None, "or_pin", "and_pin"]),
        typed=st.sampled_from([RIGHT, WRONG, None]),
        is_live=st.booleans(),
    )
    def log_in(self, at, wearer, factor, typed, is_live):
        name = self.pick(at)
        signal = self.live(wearer) if is_live else source(sitting(wearer, 22, next(self.numbers)))
        pin = {factor: lambda: typed} if factor else {}
        before, sittings = self.log(), len(Store(**self.home).user(name).sittings)
        result = None
        with suppress(InputError, LockedOutError):
            result = streamid.login(name, signal, **pin, **self.home)

        knows_pin = typed == RIGHT and name in self.with_pin
        is_own = wearer in self.heads[name]
        allowed = {None: is_own, "or_pin": is_own or knows_pin, "and_pin": is_own and knows_pin}
        assert allowed[factor] or not result
        if factor == "or_pin" and knows_pin and result is not None:
            assert result
        new = self.log()[: len(self.log()) - len(before)]
        is_logged = is_live or (
            result is not None and (result.adapted or result.by in ("pin", "both"))
        )
        accepts = [
            (each.identity, each.by, each.adapted) for each in new if each.outcome == "accept"
        ]
        assert accepts == ([(name, result.by, result.adapted)] if result and is_logged else [])
        is_learnt = bool(result) and result.adapted
        assert len(Store(**self.home).user(name).sittings) == min(9, sittings + is_learnt)
        if is_learnt:
            self.heads[name].add(wearer)

    @anybody
    @rule(at=picks, wearer=wearers)
    def cancel_a_login(self, at, wearer):
        cancel, before = threading.Event(), sum(each.outcome == "accept" for each in self.log())
        with pytest.raises((CancelledError, LockedOutError)):
            streamid.login(
                self.pick(at),
                SecondBySecond(wearer),
                on_event=lambda _: cancel.set(),
                cancel=cancel,
                **self.home,
            )
        assert sum(each.outcome == "accept" for each in self.log()) == before

    def log(self):
        return streamid.attempts(1000, **self.home)

    @invariant()
    def the_store_holds_just_who_is_enrolled(self):
        assert {user.name for user in streamid.users(**self.home)} == set(self.heads)
        files = Path(self.folder.name).rglob("*")
        content = b"".join(file.read_bytes() for file in files if file.is_file())
        assert not [name for name in self.gone if name.encode() in content]


class SecondBySecond:
    """This source gives live signal a second at a time."""

    live, reconnects = True, False

    def __init__(self, wearer):
        self.segments = source(sitting(wearer), block_size=256).segments


TestAnyOrder = AnyOrder.TestCase
TestAnyOrder.settings = settings(max_examples=8, stateful_step_count=16)
