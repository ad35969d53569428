"""Find an LSL stream, read it, and find it again when it drops."""

import time
from collections.abc import Generator, Sequence
from contextlib import suppress
from difflib import SequenceMatcher

from streamid.errors import InputError, NoSignalError, require_positive
from streamid.io.device import Device
from streamid.io.lsl import liblsl
from streamid.io.lsl.inlet import Inlet
from streamid.io.sources import Segment
from streamid.recording import Block

_FIRST_SAMPLE_S = 4.0
_RIVAL_S = 1.0
_OTHER_SENSORS = {"PPG", "ACC", "ACCELEROMETER", "GYRO", "GYROSCOPE", "OPTICS", "MARKERS"}


class Stream(Device):
    """This source reads the LSL EEG stream with this name or source id, or else the only one.

    `channels` names unlabelled channels in order, and `rate` overrides the stated rate.
    `network` looks beyond this machine. `wait` is the seconds allowed to find it, or find it again.
    """

    def __init__(
        self,
        name: str | None = None,
        *,
        channels: Sequence[str] | None = None,
        rate: float | None = None,
        network: bool = False,
        wait: float = 10.0,
    ) -> None:
        require_positive(rate, "--rate")
        self._name = name
        self._channels = channels
        self._rate = rate
        super().__init__(network=network, wait=wait)

    def takes(self) -> Generator[Segment]:
        """Do what `segments` does. This is its name in the first release."""
        return self.segments()

    def _connect(self, lost: str | None) -> tuple[Inlet, list[Block]]:
        name = self._name or lost
        deadline = time.monotonic() + (0 if self.always_waits else self._wait_s)  # that looks again
        found: list[liblsl.Announced] = []
        matches: list[liblsl.Announced] = []
        while not self._halted():
            early = None  # its samples gather while any other stream has time to answer
            for found in liblsl.answers(self.network):
                matches = self._matches(found, name)
                if not matches and self.always_waits:  # the next day's stream may have another name
                    matches = self._matches(found, self._name)
                if len(matches) == 1 and not early:
                    with suppress(ConnectionError, InputError):
                        early = Inlet(matches[0], self._channels, self._rate)
            if len({match.name for match in matches}) > 1:
                if early:
                    early.close()
                raise InputError(_several(matches))
            if connection := self._listen(matches, early):
                return connection
            if time.monotonic() > deadline:
                break
        if matches:
            raise NoSignalError(
                f"The stream {matches[0].name} is announced, but sends no samples; check the "
                "headset, and restart the app that streams it."
            )
        raise NoSignalError(_not_found(name, found))

    def _matches(self, found: list[liblsl.Announced], name: str | None) -> list[liblsl.Announced]:
        named = [stream for stream in found if name in (None, stream.name, stream.source_id)]
        eeg = [stream for stream in named if stream.is_eeg]
        if eeg or name is None:
            return eeg
        return [s for s in named if s.numeric and s.kind.upper() not in _OTHER_SENSORS]

    def _listen(
        self, matches: list[liblsl.Announced], opened: Inlet | None = None
    ) -> tuple[Inlet, list[Block]] | None:
        """Connect to the stream that sends samples. Dead outlets of the same name may linger."""
        heard: dict[Inlet, list[Block]] = {}
        for match in matches:
            with suppress(ConnectionError):
                reused = opened if opened and opened.stream == match else None
                heard[reused or Inlet(match, self._channels, self._rate)] = []
        deadline = time.monotonic() + _FIRST_SAMPLE_S
        while heard and time.monotonic() < deadline and not self._halted():
            for inlet, blocks in list(heard.items()):
                try:
                    if block := inlet.pull(0.05):
                        blocks.append(block)
                except ConnectionError:
                    del heard[inlet]
            if any(heard.values()):
                deadline = min(deadline, time.monotonic() + _RIVAL_S * (len(heard) > 1))
        alive = [inlet for inlet, blocks in heard.items() if blocks]
        for inlet in heard:
            if [inlet] != alive:
                inlet.close()
        if len(alive) > 1:
            raise InputError(_several([inlet.stream for inlet in alive]))
        return (alive[0], heard[alive[0]]) if alive else None


def _not_found(name: str | None, found: Sequence[liblsl.Announced]) -> str:
    missing = f"No EEG stream{f' named {name}' if name else ''} was found"
    signals = [s for s in found if s.numeric and s.kind.upper() not in _OTHER_SENSORS]
    if not signals:
        return f"{missing}; start the app that streams it, or pass --muse to use a Muse directly."
    wanted = (name or "").lower()
    nearest = max(signals, key=lambda s: SequenceMatcher(None, s.name.lower(), wanted).ratio()).name
    listed = ", ".join(dict.fromkeys(f"{s.name} (type {s.kind or 'none'})" for s in signals))
    return f'{missing}, only {listed}; choose one, as in --stream "{nearest}", or pass --muse.'


def _several(streams: Sequence[liblsl.Announced]) -> str:
    listed = "; ".join(f"{s.name} (source id {s.source_id or 'none'})" for s in streams)
    return (
        f"There are several EEG streams: {listed}. Choose one by name or source id with --stream."
    )
