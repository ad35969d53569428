"""Read a board through BrainFlow, such as an OpenBCI, a Unicorn or a Crown."""

import re
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from streamid.errors import InputError, NoSignalError, require_positive
from streamid.io import units
from streamid.io.clocks import ArrivalClock, CounterClock
from streamid.io.device import Device
from streamid.io.formats.board_files import labels_of
from streamid.recording import Array, Block, Companion, Header, Remarks

_RELAYS = ("playback_file", "streaming")  # they pass on the rows of a `master_board`
_OVER_THE_NETWORK = re.compile("streaming|wifi|crown|notion|galea|emotibit|biolistener")
_ON_A_SERIAL_PORT = re.compile("(cyton|cyton_daisy|ganglion)$|.*(bled|freeeeg|knight|ironbci)")
_MISSING_LIBRARIES = {("unicorn", "darwin"): "macOS", ("brainbit", "linux"): "Linux"}
_FIRST_S = 0.6  # of rows, from which the counter's habits are learnt
_PULL_S = 0.1


class Board(Device):
    """This source reads the BrainFlow board of this name, such as cyton, unicorn or synthetic.

    `options` are those of BrainFlow's `BrainFlowInputParams`, such as serial_port. `channels` names
    the electrodes where the board does not, or where they sit elsewhere. It needs the extra
    `boards`. `wait` is the seconds allowed for samples to come.
    """

    def __init__(
        self,
        name: str,
        options: Mapping[str, object] | None = None,
        *,
        channels: Sequence[str] | None = None,
        rate: float | None = None,
        network: bool = False,
        wait: float = 10.0,
    ) -> None:
        require_positive(rate, "--rate")
        super().__init__(network=network, wait=wait)
        self._name, self._id = _board(name)
        self._parameters = _parameters(options or {})
        self._channels = channels
        self._rate_hz = rate
        if _OVER_THE_NETWORK.search(self._name) and not network:
            raise InputError(f"The board {self._name} is read over the network, so pass --network.")
        if self._name in _RELAYS and "master_board" not in (options or {}):
            raise InputError(
                f"The board {self._name} needs to know whose rows it has, as in --board-option "
                "master_board=cyton."
            )
        if self._name == "playback_file":
            _check_playback(self._parameters.file, self._parameters.master_board)

    def _connect(self, lost: str | None) -> tuple["_BoardLink", list[Block]]:
        if self._halted() or (lost and self._name == "playback_file"):  # it would start over
            raise NoSignalError(f"The board {self._name} has stopped.")
        brainflow = _brainflow()
        link = _BoardLink(brainflow.BoardShim(self._id, self._parameters), self._note_battery)
        try:
            link.open(self._name, self._channels, self._rate_hz)
            deadline = time.monotonic() + self._wait_s
            while time.monotonic() < deadline and not self._halted():
                if block := link.pull(_PULL_S):
                    return link, [block]
            raise NoSignalError(f"The board {self._name} is connected, but sends no samples.")
        except (brainflow.BrainFlowError, ConnectionError) as error:
            link.close()
            cause = str(error).partition(":")[0]
            refusal = InputError if "INVALID_ARGUMENTS" in cause else NoSignalError
            raise refusal(
                f"BrainFlow cannot open the board {self._name} ({cause}). {_advice(self._name)}"
            ) from error
        except BaseException:
            link.close()
            raise


class _BoardLink:
    header: Header

    def __init__(self, shim: Any, note_battery: Callable[[float], None]) -> None:
        self._shim = shim
        self._note_battery = note_battery
        self._remarks = Remarks()
        self._held: list[Array] = []
        self._clock: CounterClock | ArrivalClock | None = None
        self._stamp_s = np.inf  # of the latest row that was passed on

    def open(self, name: str, channels: Sequence[str] | None, rate_hz: float | None) -> None:
        self._rows = rows = self._shim.get_board_descr(self._shim.get_board_id())
        if not rows.get("eeg_channels"):
            raise InputError(f"The board {name} has no EEG channels.")
        rate_hz = rate_hz or float(rows["sampling_rate"])
        header = Header(rows["name"], rate_hz, labels_of(rows), remarks=self._remarks)
        self.header = header.relabelled(channels)
        self._shim.prepare_session()
        self._shim.start_stream()

    def pull(self, timeout_s: float) -> Block | None:
        time.sleep(min(timeout_s, _PULL_S))
        try:
            self._held.append(self._shim.get_board_data())
        except _brainflow().BrainFlowError as error:
            raise ConnectionError(str(error)) from error
        data = np.hstack(self._held)
        if data.shape[1] < (1 if self._clock else _FIRST_S * self.header.rate_hz):
            return None
        stamps_s = data[self._rows["timestamp_channel"]]
        has_waited = np.diff(stamps_s, prepend=self._stamp_s).max() > 2 * _PULL_S
        if has_waited and sum(part.size > 0 for part in self._held) == 1 and self._held[-1].size:
            return None  # the next rows show whether these were only held up, or follow a loss
        self._held = []
        self._stamp_s = stamps_s[-1]
        times = self._times(data)
        self._note_other_rows(data, times)
        return Block(units.scaled(data[self._rows["eeg_channels"]].T, None), times)

    def _times(self, data: Array) -> Array:
        stamps_s = data[self._rows["timestamp_channel"]]
        counters = data[self._rows.get("package_num_channel", 0)]
        name = self._rows["name"]
        if "Athena" in name:  # the high byte counts the packets of all sensors
            counters = counters % 256
        if self._clock is None:
            self._clock = ArrivalClock(self.header.rate_hz)
            # A Ganglion's number says how a package is compressed, too.
            if "package_num_channel" in self._rows and "Ganglion" not in name:
                moduli = (32, self._rows["sampling_rate"]) if re.match("Notion|Crown", name) else ()
                with suppress(ValueError):
                    self._clock = CounterClock(self.header.rate_hz, counters, moduli)
        if isinstance(self._clock, CounterClock):
            return self._clock.times(counters, stamps_s)
        return self._clock.times(stamps_s)

    def _note_other_rows(self, data: Array, times: Array) -> None:
        if "marker_channel" in self._rows and (codes := data[self._rows["marker_channel"]]).any():
            markers = Companion("Board markers", "Markers", 0, "double64", codes[:, None], times)
            self._remarks.companions.append(markers.only(codes != 0))
        if "battery_channel" in self._rows and 0 < data[self._rows["battery_channel"], -1] <= 100:
            self._note_battery(data[self._rows["battery_channel"], -1] / 100)

    def close(self) -> None:
        """Release the board. Until then, nothing else can connect to it."""
        shim = self._shim
        self._shim = None
        with suppress(_brainflow().BrainFlowError):
            if shim and shim.is_prepared():
                shim.release_session()


def describe_board(name: object) -> dict[str, Any]:
    """Return BrainFlow's description of the rows of a board that has EEG."""
    plain, number = _board(name)
    with suppress(_brainflow().BrainFlowError):
        if (description := _brainflow().BoardShim.get_board_descr(number)).get("eeg_channels"):
            return dict(description)
    raise InputError(f"The board {plain} has no EEG channels.")


def _check_playback(file: str, master_board: int) -> None:
    """Refuse a playback file that is missing, or that another board wrote.

    BrainFlow reports a missing file as a fault of the board, and passes over foreign rows.
    """
    if not file:
        raise InputError("The playback board needs a file, as in --board-option file=take.csv.")
    try:
        with Path(file).open("rb") as opened:
            first_row = opened.readline(2**16).strip()
    except OSError as error:
        raise InputError(f"Cannot play {file}: {error.strerror}.") from error
    board = describe_board(master_board)
    cells = re.split(rb"[\t,]", first_row)
    if len(cells) != board["num_rows"] or re.search(rb"[%:]|[a-z]{4}", first_row):
        raise InputError(
            f"{file} does not hold the rows of a {board['name']}, which are {board['num_rows']} "
            "numbers each. Name the master_board that wrote it, or read the file with --from."
        )


def _advice(name: str) -> str:
    """Return what to check if this board cannot be opened on this system."""
    if system := _MISSING_LIBRARIES.get((name, sys.platform)):
        return f"BrainFlow has no library for it on {system}."
    if name in _RELAYS or name == "synthetic":
        return "Check its options, and that no other job has it open."
    advice = "Check that it is on, and that no other program has it."
    if _ON_A_SERIAL_PORT.match(name):
        port = {"win32": "COM3", "darwin": "/dev/cu.usbserial-0001"}.get(sys.platform)
        return f"{advice} Give its port, as in --board-option serial_port={port or '/dev/ttyUSB0'}."
    if _OVER_THE_NETWORK.search(name):
        return f"{advice} It must be on this computer's network."
    return f"{advice} If it uses Bluetooth, switch that on, and close its app on any phone."


def _brainflow() -> Any:
    try:
        import brainflow

        brainflow.BoardShim.disable_board_logger()
    except ImportError as error:
        raise InputError(
            "--board needs BrainFlow: install the `boards` extra of streamid."
        ) from error
    except OSError as error:
        raise InputError(f"BrainFlow's library does not run on this computer ({error}).") from error
    return brainflow


def _board(name: object) -> tuple[str, int]:
    """Return a board's plain name and its id, from any spelling of either."""
    boards = {each.name.lower().replace("_board", ""): int(each) for each in _brainflow().BoardIds}
    del boards["no"]
    wanted = re.sub(r"[^a-z0-9]|board", "", str(name).lower())
    wanted = "playbackfile" if wanted == "playback" else wanted
    for plain, number in boards.items():
        if str(name) == str(number) or (wanted == plain.replace("_", "")):
            return plain, number
    near = get_close_matches(wanted, boards, 4, 0.5) or ["cyton", "unicorn", "crown", "synthetic"]
    raise InputError(f"BrainFlow has no board {name}; did you mean {' or '.join(near)}?")


def _parameters(options: Mapping[str, object]) -> Any:
    parameters = _brainflow().BrainFlowInputParams()
    defaults = dict(vars(parameters))
    for key, value in options.items():
        if key not in defaults:
            raise InputError(f"BrainFlow has no option {key}, only {', '.join(defaults)}.")
        try:
            kind = str if isinstance(defaults[key], str) else int
            setattr(
                parameters, key, _board(value)[1] if key == "master_board" else kind(str(value))
            )
        except ValueError:
            raise InputError(f"The option {key} takes a whole number, not {value}.") from None
    return parameters
