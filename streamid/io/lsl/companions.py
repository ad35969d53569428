"""Listen to the streams that go with a live EEG: every marker stream, and the headset's sensors."""

import logging
import re
import threading
import time
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple, Self

from streamid.io.checks.integrity import in_seconds
from streamid.io.lsl import liblsl
from streamid.io.lsl.eeg_clock import OTHER_CLOCK_S, EegClock, unix_lead_s
from streamid.io.lsl.liblsl import Announced
from streamid.io.lsl.outlet import CUES_SOURCE_ID
from streamid.io.lsl.replay_notices import SOURCE_PREFIX
from streamid.io.lsl.subscription import Arrival, Subscription
from streamid.io.sources import Segment
from streamid.recording import Block, Companion, Header, may_hold_markers

log = logging.getLogger(__name__)

_SENSOR = re.compile(r"acc.*|gyro.*|ppg|optics|motion|telemetry|battery", re.I)
_DEVICE = re.compile(r"\(.+\)")  # as in "Muse-ACC (00:55:DA:B0:12:34)"
_POLL_S, _SETTLE_S, _DISCOVERY_S = 0.025, 0.3, 1.5
_BESIDE_EEG_S = 60.0


class Heard(NamedTuple):
    """This holds any new samples of one stream.

    Their times plus `offset_s` compare with the EEG's.
    """

    key: Hashable
    part: Companion
    offset_s: float


@dataclass
class _Sender:
    """A sender joins a subscription, the recording's stream that it feeds, and its clock."""

    subscription: Subscription
    key: Hashable
    lead_s: float | None = None  # over this computer's clock, if it stamps by a count of its own


class CompanionListener:
    """Inside a `with` block, a thread subscribes to each companion as soon as it appears.

    A script that starts again, under the same name and source id, goes on in the same stream.
    """

    def __init__(
        self, network: bool | None, *, eeg_only: bool = False, other_replays: bool = True
    ) -> None:
        self._takes_other_replays = other_replays
        self._pylsl = liblsl.library(network)
        self._eeg_only = eeg_only
        self._clock: EegClock | None = None
        self._senders: dict[str, _Sender] = {}  # by uid
        self._others: dict[str, Announced] = {}
        self._told: set[str] = set()
        self._guard = threading.Lock()
        self._stop = threading.Event()
        self._started = time.monotonic()
        self._thread = threading.Thread(target=self._listen, daemon=True)

    def __enter__(self) -> Self:
        if not self._eeg_only:
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        if not self._eeg_only:
            self._thread.join()
        for sender in self._senders.values():
            sender.subscription.join()

    @property
    def clock(self) -> EegClock:
        """Return the clock of the EEG that is being followed."""
        assert self._clock
        return self._clock

    def following(self, segment: Segment) -> Iterator[Block]:
        """Return the EEG's blocks.

        They show its clock, and its header shows which sensors are its own.
        """
        self._clock = EegClock(segment.header)
        self._subscribe([])
        return self._clock.following(in_seconds(*segment))

    def known(self) -> Iterator[Heard]:
        """Yield every companion so far, without samples.

        Those that are about to answer are awaited.
        """
        deadline = time.monotonic() + _SETTLE_S
        for sender in list(self._senders.values()):
            subscription = sender.subscription
            while not subscription.empty and time.monotonic() < deadline:
                time.sleep(0.005)
            if subscription.empty:
                yield Heard(sender.key, subscription.empty, 0.0)

    def settle(self) -> None:
        """Wait for the streams, the samples and the clock offsets that are still on their way."""
        if self._eeg_only:
            return
        time.sleep(max(_SETTLE_S, self._started + _DISCOVERY_S - time.monotonic()))
        for sender in list(self._senders.values()):
            while sender.subscription.arrivals and self._offset_s(sender.subscription) is None:
                time.sleep(_POLL_S)

    def left_out(self) -> list[str]:
        """Return the names of the streams that were seen, but are neither EEG nor a companion."""
        eeg = self.clock.header
        silent = [s.subscription.stream for s in self._senders.values() if not s.subscription.empty]
        names = {stream.name for stream in (*self._others.values(), *silent)}
        heard = {s.subscription.stream.name for s in self._senders.values() if s.subscription.empty}
        return sorted(names - heard - {eeg.name})

    def drain(self) -> Iterator[Heard]:
        """Yield what has arrived from each stream whose clock offset is known, and that offset."""
        for sender in list(self._senders.values()):
            subscription = sender.subscription
            if not subscription.empty or (offset_s := self._offset_s(subscription)) is None:
                continue
            if subscription.is_alive() and subscription.offset_s is not None:
                yield Heard(sender.key, subscription.empty, offset_s)
            while subscription.arrivals:
                arrival = subscription.arrivals.popleft()
                times = arrival.part.times + self._shift_s(sender, arrival, offset_s)
                yield Heard(sender.key, replace(arrival.part, times=times), offset_s)

    def _offset_s(self, subscription: Subscription) -> float | None:
        """Return a stream's measured clock offset.

        For a script that ended too soon for that, its computer's, if any fits.
        """
        if subscription.offset_s is not None:
            return subscription.offset_s
        is_measuring = self._pylsl.local_clock() < subscription.since_s + liblsl.MEASURING_S
        if not subscription.arrivals or (is_measuring and subscription.is_alive()):
            return None
        part, at_s = subscription.arrivals[0]
        by_arrival_s = at_s - float(part.times[-1])
        measured = [each.subscription.offset_s for each in list(self._senders.values())]
        for offset_s in (*measured, self.clock.offset_s, 0.0):
            if offset_s is not None and abs(offset_s - by_arrival_s) < _SETTLE_S:
                return offset_s
        self._tell(f"The clock of {part.name} could not be measured; it is placed as it arrived.")
        return by_arrival_s

    def _shift_s(self, sender: _Sender, arrival: Arrival, offset_s: float) -> float:
        """Return what takes these samples from the clock that stamped them to the EEG's.

        Most senders use LSL's, some Unix time, and some a count that only their own EEG shares.
        """
        eeg, (part, at_s) = self.clock, arrival
        stamp_s = float(part.times[-1])
        lead_s = stamp_s + offset_s - at_s
        if abs(lead_s) < OTHER_CLOCK_S and sender.lead_s is None:
            if eeg.is_own:
                self._tell(
                    f"{eeg.header.name} and {part.name} are stamped by different clocks; they are "
                    "lined up by when their samples arrived."
                )
            return eeg.lead_s
        if abs(stamp_s - unix_lead_s() - at_s) < OTHER_CLOCK_S:
            return eeg.lead_s - unix_lead_s() - offset_s
        is_beside_eeg = (
            eeg.first_s - _BESIDE_EEG_S < stamp_s + offset_s < eeg.latest_s + _BESIDE_EEG_S
        )
        is_of_eeg = bool(part.source_id) and part.source_id == eeg.header.source_id
        if (is_beside_eeg or is_of_eeg) and sender.lead_s is None:
            return 0.0
        self._tell(f"{part.name} is stamped by a clock of its own; it is placed as it arrived.")
        if sender.lead_s is None or not 0 < sender.lead_s - lead_s < _SETTLE_S:
            sender.lead_s = lead_s
        return eeg.lead_s - sender.lead_s

    def _tell(self, notice: str) -> None:
        if notice not in self._told:
            self._told.add(notice)
            log.warning("%s", notice)

    def _listen(self) -> None:
        resolver = self._pylsl.ContinuousResolver()
        while not self._stop.wait(_POLL_S):
            found = (info for info in resolver.results() if info.type() != liblsl.NOTICE)
            answers = {info.uid(): info for info in found}
            with self._guard:  # or one that is being subscribed to would seem new
                new = answers.keys() - self._senders.keys() - self._others.keys()
            if new:
                self._subscribe([Announced.of(answers[uid]) for uid in new])

    def _subscribe(self, new: Sequence[Announced]) -> None:
        """Subscribe to each stream so far that turns out to be a companion."""
        with self._guard:
            self._others |= {stream.uid: stream for stream in new}
            found = list(self._others.values())
            eeg = self._clock.header if self._clock else None
            for stream in found:
                is_companion = _is_markers(stream) or (eeg and _is_sensor_of(eeg, stream, found))
                if not self._takes_other_replays and _may_be_of_another_replay(eeg, stream):
                    continue
                if is_companion and stream.form:
                    subscription = Subscription(self._others.pop(stream.uid), self._stop)
                    subscription.start()
                    self._senders[stream.uid] = _Sender(subscription, self._key(stream))

    def _key(self, stream: Announced) -> Hashable:
        """Return the key of a namesake that has gone, or else a new key."""
        facts = stream.name, stream.kind, stream.source_id, stream.form, stream.channels
        in_use = {each.key for each in self._senders.values() if each.subscription.is_alive()}
        return next(key for key in ((*facts, number) for number in count()) if key not in in_use)


def _is_markers(stream: Announced) -> bool:
    return may_hold_markers(stream.kind, stream.rate_hz, stream.form, stream.channels)


def _may_be_of_another_replay(eeg: Header | None, stream: Announced) -> bool:
    is_ours = stream.source_id.startswith(SOURCE_PREFIX) and stream.source_id != CUES_SOURCE_ID
    return is_ours and (eeg is None or stream.source_id != eeg.source_id)


def _is_sensor_of(eeg: Header, stream: Announced, found: Sequence[Announced]) -> bool:
    """Return whether a stream is a sensor of this EEG's headset.

    It is if it has the same source id or device, or if there is only one headset.
    """
    if stream.is_eeg:
        return False
    device = _DEVICE.search(eeg.name)  # BlueMuse gives every headband the same source id
    if device and _DEVICE.search(stream.name):
        return device[0] in stream.name
    if eeg.source_id and stream.source_id == eeg.source_id:
        return True
    headsets = {(each.name, each.source_id) for each in found if each.is_eeg}
    return bool(_SENSOR.fullmatch(stream.kind)) and len(headsets) == 1
