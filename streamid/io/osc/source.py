"""Offer the EEG that an app sends over OSC as a live source."""

import logging
import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from streamid.errors import FaultySignalError, InputError, NoSignalError, require_positive
from streamid.io import units
from streamid.io.clocks import ArrivalClock, now_s
from streamid.io.device import Device
from streamid.io.osc.packets import Message, is_from_a_muse, is_of_same_wearer
from streamid.io.osc.receiver import RESTARTED, Arrival, Receiver
from streamid.recording import Array, Block, Companion, Header, Remarks

log = logging.getLogger(__name__)

_ELECTRODES = ("TP9", "AF7", "AF8", "TP10")
_RATES_HZ = (220.0, 256.0, 500.0)
_RATE_TOLERANCE = 0.25
_TIMING_S = 2.5  # of arrivals, from which the rate is found
_MOST_INPUTS = 16
_MOST_NAMED = 5  # addresses, in a message
_PULL_S = 0.1


class Osc(Device):
    """This source reads EEG that is sent to a UDP port.

    It understands Mind Monitor, the Muse app, Muse Direct, Petal and OpenBCI's GUI.

    It listens on 127.0.0.1, or with `network` for a phone, and stays with the first sender. A
    Muse's rate is found from the data, and any other headset needs a `rate`. `wait` is the seconds
    allowed for EEG to come, or to come again.
    """

    def __init__(
        self,
        port: int,
        *,
        channels: Sequence[str] | None = None,
        rate: float | None = None,
        network: bool = False,
        wait: float | None = None,
    ) -> None:
        if not (isinstance(port, int) and 0 < port < 2**16):
            raise InputError(f"--osc takes a port from 1 to 65535, such as 5000; not {port}.")
        require_positive(rate, "--rate")
        typing_s = 60.0 if network else 10.0  # somebody may still have to set up the app
        super().__init__(network=network, wait=typing_s if wait is None else wait)
        self._port = port
        self._channels = channels
        self._rate_hz = rate
        self._receiver: Receiver | None = None

    def _connect(self, lost: str | None) -> tuple["_OscLink", list[Block]]:
        if self._receiver is None:
            self._receiver = Receiver(self._port, network=bool(self.network))
            if self.network:
                log.warning("In the phone's app, send OSC to %s.", self.destination())
        arrivals = self._first_seconds(self._receiver)
        eeg = [each for each in arrivals if each.message.kind == "eeg"]
        header = self._header_of(eeg).relabelled(self._channels)
        link = _OscLink(header, eeg[0].message.address, self._receiver, self._note_battery)
        return link, list(filter(None, [link.block_of(arrivals)]))

    def _header_of(self, eeg: Sequence[Arrival]) -> Header:
        inputs = int(np.median([len(each.message.values) for each in eeg]))
        address = eeg[0].message.address[:80]
        is_named_a_muse = tuple(self._channels or ())[:4] == _ELECTRODES
        if is_named_a_muse or is_from_a_muse([each.message for each in eeg]):
            self._rate_hz = self._rate_hz or rate_of(np.array([each.time_s for each in eeg]))
            others = (f"AUX{number}" for number in range(1, min(_MOST_INPUTS, inputs) - 3))
            labels = (*_ELECTRODES, *others)
        elif self._rate_hz:
            labels = tuple(f"Ch{number}" for number in range(1, inputs + 1))
        else:
            raise InputError(
                f"{inputs} channels of EEG arrive at {address}, which is not a Muse's address. OSC "
                "does not say their rate, so give it with --rate. You can name them with "
                "--channels."
            )
        return Header(f"OSC port {self._port}", self._rate_hz, labels, remarks=Remarks())

    def _first_seconds(self, receiver: Receiver) -> list[Arrival]:
        """Return enough EEG to time, or with a known rate the first that comes."""
        deadline = time.monotonic() + self._wait_s
        advice_due = math.inf  # a wait without end still says what is wrong
        kinds = set[str]()
        addresses = list[str]()
        arrivals: list[Arrival] = []
        while not self._halted() and time.monotonic() < deadline:
            for arrival in receiver.take(_PULL_S):
                if not kinds and deadline == math.inf:
                    advice_due = time.monotonic() + 2 * _TIMING_S
                kinds.add(arrival.message.kind)
                if len(addresses) < _MOST_NAMED and arrival.message.address[:80] not in addresses:
                    addresses.append(arrival.message.address[:80])
                if "eeg" in kinds and arrival.message is not RESTARTED:
                    arrivals.append(arrival)
            eeg_s = [each.time_s for each in arrivals if each.message.kind == "eeg"]
            if eeg_s and (self._rate_hz or eeg_s[-1] - eeg_s[0] >= _TIMING_S):
                return arrivals
            if (
                eeg_s and now_s() - eeg_s[-1] > _TIMING_S
            ):  # it would spoil the timing of what follows
                arrivals.clear()
            elif eeg_s:
                deadline = max(deadline, time.monotonic() + _TIMING_S - (now_s() - eeg_s[-1]))
            if time.monotonic() > advice_due:
                advice_due = math.inf
                log.warning("%s", self._what_to_change(kinds, addresses))
        raise NoSignalError(self._what_to_change(kinds, addresses))

    def _what_to_change(self, kinds: set[str], addresses: Sequence[str]) -> str:
        where = f"port {self._port}"
        named = ", ".join(addresses)
        if "eeg" in kinds:
            return f"The EEG on {where} stopped at once. Check the headband, and the app."
        if "neurosity" in named.casefold():
            return (
                f"A Neurosity headset sends to {where} ({named}). streamid reads those through "
                "BrainFlow: use --board crown, or --board notion_2, with --network."
            )
        if "bands" in kinds:
            return (
                f"Only band powers arrive on {where}, and no raw EEG. In the app's OSC settings, "
                "stream all values, raw EEG included."
            )
        if kinds:
            return (
                f"OSC arrives on {where} ({named}), but no EEG that streamid knows. In a Muse's "
                "app, switch on the raw EEG. In OpenBCI's GUI, send the raw time series. From any "
                "other app, send each sample to an address that ends in /eeg, or use LSL."
            )
        if not self.network:
            return (
                f"No OSC arrived on {where} of this computer. For a phone, pass --network, and "
                "type the address that is then shown into its app."
            )
        return (
            f"No OSC arrived. In the app, send to {self.destination()}, and start streaming. The "
            "phone must be on this computer's network, and the firewall must let UDP in."
        )

    def destination(self) -> str:
        """Return where an app has to send, as in "port 5000 at 192.168.1.7"."""
        import ifaddr

        if not self.network:
            return f"port {self._port} at 127.0.0.1"
        found = [
            str(each.ip) for card in ifaddr.get_adapters() for each in card.ips if each.is_IPv4
        ]
        hosts = [host for host in found if not host.startswith(("127.", "169.254."))]
        if not hosts:
            return f"port {self._port} at 127.0.0.1 (this computer is on no network)"
        return f"port {self._port} at {' or '.join(hosts)}"

    def _release(self) -> None:
        receiver = self._receiver
        self._receiver = None
        if receiver:
            receiver.close()


def rate_of(arrivals_s: Array) -> float:
    """Return the Muse's rate that is nearest to the pace of these samples.

    They may come in bursts.
    """
    burst_ends = np.flatnonzero(np.diff(arrivals_s) > 0.002)
    if len(burst_ends) < 3:
        burst_ends = np.arange(len(arrivals_s))
    # The median of the pace over half the time is not moved by one burst that came late.
    half = len(burst_ends) // 2
    earlier, later = burst_ends[:-half], burst_ends[half:]
    spans_s = np.maximum(arrivals_s[later] - arrivals_s[earlier], 1e-6)
    pace_hz = float(np.median((later - earlier) / spans_s))
    # Samples are lost, but never gained, so a pace a little over one rate belongs to the next.
    rate_hz = next((each for each in _RATES_HZ if pace_hz < 1.06 * each), _RATES_HZ[-1])
    if abs(pace_hz / rate_hz - 1) > _RATE_TOLERANCE:
        raise FaultySignalError(
            f"{pace_hz:.0f} samples of EEG arrive a second, where a Muse has 220 or 256. Set the "
            "app to stream all its raw data, or give the true rate with --rate."
        )
    return rate_hz


class _OscLink:
    """This link turns the messages of one run of an app into blocks and remarks."""

    def __init__(
        self,
        header: Header,
        address: str,
        receiver: Receiver,
        note_battery: Callable[[float], None],
    ) -> None:
        self._address = address
        self.header = header
        self._receiver = receiver
        self._note_battery = note_battery
        self._clock = ArrivalClock(header.rate_hz)
        self._remarks = header.remarks or Remarks()
        self._has_ended = False

    def pull(self, timeout_s: float) -> Block | None:
        if self._has_ended:
            raise ConnectionError(self.header.name)
        time.sleep(_PULL_S)  # a block of one sample would cost as much as a block of many
        return self.block_of(self._receiver.take(timeout_s))

    def block_of(self, arrivals: Sequence[Arrival]) -> Block | None:
        rows, times_s = [], []
        inputs = len(self.header.labels)
        for time_s, message in arrivals:
            if message is RESTARTED:
                self._has_ended = True
                break
            if message.kind == "eeg":
                rows.append([*message.values, *[np.nan] * inputs][:inputs])
                times_s.append(time_s)
            elif message.kind == "marker":
                label = np.array(
                    [[message.address[message.address.lower().rfind("marker") :]]], object
                )
                marker = Companion("OSC markers", "Markers", 0, "string", label, np.array([time_s]))
                self._remarks.companions.append(marker)
            elif message.kind not in ("touching", "battery") or not message.values:
                continue
            elif is_of_same_wearer(message.address, self._address):
                self._note_state(message, time_s)
        if not rows:
            return None
        return Block(units.scaled(np.array(rows), None), self._clock.times(np.array(times_s)))

    def _note_state(self, message: Message, time_s: float) -> None:
        first = message.values[0]
        if message.kind == "touching":
            self._remarks.note_contact(time_s, on_head=bool(first))
        elif len(message.values) == 1 and 0 <= first <= 100:  # Petal sends plain per cent
            self._note_battery(first / 100)
        elif 0 <= first <= 10_000:
            self._note_battery(first / 10_000)

    def close(self) -> None:
        """Do nothing, since the port stays open for the next link."""
