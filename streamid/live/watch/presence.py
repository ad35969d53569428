"""`watch`: wait for a wearer, log them in, and keep them signed in until the headset comes off."""

import logging
import math
import time
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain

from streamid.errors import (
    CancelledError,
    FaultySignalError,
    InputError,
    LockedOutError,
    NotEnrolledError,
)
from streamid.io.sources import Segment
from streamid.live.login.flow import Login
from streamid.live.watch.backstop import Backstop
from streamid.live.watch.wear import Wear
from streamid.messages import Contact, Event, PinNeeded, Presence, Result
from streamid.model.bundle import Model
from streamid.model.rates import LOWEST_FMR, false_match_rate, share_of_minute
from streamid.recording import Block, Header

log = logging.getLogger(__name__)

NOBODY = Presence("locked", None, 0.0, "Nobody has signed in yet.")
_MOST_TRIES = 3  # without a break, so that one stranger does not run everybody into the lock-out


@dataclass(frozen=True)
class _Stretch:
    """A source for one login, which leaves the rest of the signal unread."""

    header: Header
    blocks: Iterator[Block]
    live: bool
    reconnects = False

    def segments(self) -> Generator[Segment]:
        yield Segment(self.header, self.blocks)


class Watch:
    """`presence` is how things stand. The login's observer is told of each change at once."""

    def __init__(self, login: Login, *, live: bool, seconds: float | None = None) -> None:
        self._login, self._live, self._most_s = login, live, seconds or math.inf
        self.presence = NOBODY
        self._wear: Wear | None = None
        self._earlier_s = 0.0  # of the runs of signal that have ended

    def changes(self, segments: Generator[Segment]) -> Generator[Presence]:
        """However it ends, it ends locked."""
        with closing(segments):
            try:
                for segment in segments:
                    yield from self._segment(segment)
                    if self._seconds >= self._most_s:
                        return
            except (Exception, KeyboardInterrupt) as error:
                if self.presence:
                    is_stopped = isinstance(error, CancelledError | KeyboardInterrupt)
                    yield self._lock("It was stopped." if is_stopped else "There was an error.")
                raise
            finally:
                if self.presence:  # its reader has gone, so only the observer can be told
                    self._lock("It was stopped.")

    @property
    def _seconds(self) -> float:
        return self._earlier_s + (self._wear.seconds if self._wear else 0.0)

    def _segment(self, segment: Segment) -> Iterator[Presence]:
        model = self._login.models.for_decisions(segment.header)
        blocks = self._until_time_is_up(segment.blocks)
        while True:
            self._earlier_s = self._seconds
            self._wear = wear = Wear(Segment(segment.header, blocks), model, self._login.observer)
            try:
                yield from self._wearers(wear, model)
                return
            except FaultySignalError as error:  # the checks start afresh on what follows
                log.warning("%s", error)
                if self.presence:
                    yield self._lock("The signal became faulty.")

    def _until_time_is_up(self, blocks: Iterator[Block]) -> Iterator[Block]:
        for block in blocks:
            yield block
            if self._seconds >= self._most_s:
                return

    def _wearers(self, wear: Wear, model: Model) -> Iterator[Presence]:
        tries = 0
        while True:
            tries = 0 if wear.came_off else tries
            if not (first := wear.await_wearer()):
                return
            try:
                result = self._sign_in(wear, model, first, tries)
            except LockedOutError as error:
                log.warning("%s", error)
                _pass(wear, error.seconds)
                continue
            except NotEnrolledError as error:  # they may enrol again
                log.warning("%s", error)
                _pass(wear, math.inf)
                continue
            if result and result.identity and wear.is_worn:
                tries = 0
                yield from self._session(wear, model, result.identity, result.reason)
            elif (tries := tries + 1) >= _MOST_TRIES and wear.is_worn:
                log.warning("Not recognised. Take the headset off, and put it on again.")
                _pass(wear, math.inf)

    def _sign_in(self, wear: Wear, model: Model, first: list[Block], tries: int) -> Result:
        """A real login. Further tries without a break share what a longer login could spend."""
        request, observer, decision = (
            self._login.request,
            self._login.observer,
            model.settings.decision,
        )
        if tries:
            share = share_of_minute((tries + 1) * decision.attempt_s, decision)
            request = replace(request, fmr=max(false_match_rate(request.fmr) * share, LOWEST_FMR))
        asked_at: list[float] = []

        def pass_on(event: Event) -> None:
            if isinstance(event, PinNeeded):
                asked_at.append(time.monotonic())
            if not isinstance(event, Contact):  # `wear` reports that
                observer(event)

        # A prompt to blink means nothing to signal that has come already.
        blocks = chain([] if request.challenge else first, wear.blocks())
        login = replace(self._login, request=request, observer=pass_on, guards_files=True)
        result = login.run(_Stretch(wear.header, blocks, self._live))
        observer(result)
        if asked_at:  # the headset may have come off while the PIN was typed
            _pass(wear, time.monotonic() - asked_at[0])
        return result

    def _session(self, wear: Wear, model: Model, name: str, reason: str) -> Iterator[Presence]:
        try:
            backstop = Backstop(self._login.store, model, name)
        except InputError as error:  # the PIN let in somebody whom this headset cannot follow
            log.warning("%s", error)
            return
        yield self._change(Presence("unlocked", name, round(self._seconds, 2), reason))
        yield self._lock(self._reason_to_leave(wear, backstop))

    def _reason_to_leave(self, wear: Wear, backstop: Backstop) -> str:
        latest, looked_s = wear.pieces[-1], wear.seconds
        for _ in wear.blocks():
            if wear.seconds - looked_s >= 1:
                looked_s = wear.seconds
                try:
                    backstop.roster.refresh()
                except NotEnrolledError:
                    return "The person who was signed in is no longer enrolled."
            if wear.pieces[-1] is not latest:
                latest = wear.pieces[-1]
                if objection := backstop.objection(list(wear.pieces)):
                    wear.pieces.clear()
                    return objection
        if wear.came_off:
            return "The headset came off."
        return "The time is up." if self._seconds >= self._most_s else "The signal stopped."

    def _lock(self, reason: str) -> Presence:
        return self._change(Presence("locked", None, round(self._seconds, 2), reason))

    def _change(self, presence: Presence) -> Presence:
        self.presence = presence
        self._login.observer(presence)
        return presence


def _pass(wear: Wear, seconds: float) -> None:
    """Let this much signal go by, or all until the headset comes off."""
    end_s = wear.seconds + seconds
    for _ in wear.blocks():
        if wear.seconds >= end_s:
            return
