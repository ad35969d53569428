"""These layouts describe the tables that EEG apps write. To read another app's, add a row."""

from dataclasses import dataclass

_MUSE = ("TP9", "AF7", "AF8", "TP10")
_MUSE_HZ = (220.0, 256.0)
_MUSE_STATED = r"eeg_output_frequency_hz\W+(\d+)"
MARKER_TITLES = (
    r"(eeg\.)?markers?( ?channel|hardware|valueint)?[ _]?\d*"
    r"|event ?(id|code)?s?|trig(ger)?s?|stim|elements"
)
_POSITION = r"(eeg\.)?(af|fc|cp|po|[fcpto])(z|\d+)"


@dataclass(frozen=True)
class Layout:
    """A layout describes the table that one app writes.

    Columns are given by their place, or by a pattern of their title. Patterns ignore case.

    A table has this layout if all of `titles`, `preamble`, `kind` and `widths` that are given hold,
    and, where `unix_time` says so, its time column holds Unix time.
    """

    name: str
    eeg: str | range
    time: str | int | None = None
    titles: str = ""  # found in the header row, joined by commas
    preamble: str = ""  # found in the lines above the data
    kind: str = ""  # the second cell of the rows that hold EEG, where other rows are mixed in
    widths: tuple[int, ...] = ()  # of a table without titles
    unix_time: bool = False
    ticks_per_s: float | None = None  # of the time column; None tells it from the values
    rates_hz: tuple[float, ...] = ()  # that the device has; the timestamps choose among them
    stated_rate: str = ""  # a pattern that finds the rate in the text
    unit: str = "uV"
    labels: tuple[str, ...] = ()  # in place of titles that name no electrodes
    marks: str | int = MARKER_TITLES  # the columns that hold markers
    refusal: str = ""  # why it holds no signal that can be read
    if_slow: str = "it is not raw EEG"


def _numbered(count: int) -> tuple[str, ...]:
    return tuple(f"EXG Channel {number}" for number in range(count))


def _brainflow(board: str, width: int, eeg: range, *rates_hz: float) -> Layout:
    """Return the layout of a board's table.

    It has a counter, the EEG, other sensors, and last of all the Unix time and a marker.
    """
    labels = _MUSE if "Muse" in board else _numbered(len(eeg))
    return Layout(
        f"BrainFlow, {board}", eeg, -2, widths=(width,), unix_time=True, rates_hz=rates_hz,
        labels=labels, marks=-1,
    )  # fmt: skip


def _openbci(channels: int, *widths: int) -> Layout:
    """Return a layout of OpenBCI's GUI.

    Versions 3 and 4 have no titles: a counter, the EEG, other sensors, and one or two clocks.
    """
    return Layout(
        "OpenBCI GUI", range(1, 1 + channels), -1, preamble=r"%\W*OpenBCI Raw", widths=widths,
        stated_rate=r"Sample Rate = ([\d.]+)", labels=_numbered(channels),
    )  # fmt: skip


# fmt: off
LAYOUTS = (
    Layout("EEGEdu", "", titles=r"ch0_\d+ms,ch0_\d+ms",
           refusal="its rows are overlapping epochs, not samples; record the raw signal instead"),
    Layout("Petal, another sensor", "", titles=r"lsl_ts,unix_ts,(?!ch1,|tp9,)",
           refusal="it holds another sensor than the EEG"),
    Layout("Petal", r"ch[1-4]", "lsl_ts", titles=r"lsl_ts,unix_ts,ch1,ch2,ch3,ch4(,ch5)?$",
           ticks_per_s=1, rates_hz=_MUSE_HZ, labels=_MUSE),
    Layout("Mind Monitor", r"raw_(tp9|af7|af8|tp10|fp1|fp2)", "timestamp",
           titles=r"timestamp,.*raw_tp9|raw_tp9.*,timestamp", rates_hz=_MUSE_HZ,
           if_slow="which is not raw EEG; set Mind Monitor's Recording Interval to Constant and "
           "record again"),
    Layout("Muse Direct, packets", range(2, 6), 0, titles=r"^timestamp,packettype,data",
           kind="eeg", rates_hz=_MUSE_HZ, labels=_MUSE),
    Layout("Muse Direct", r"eeg_[1-6]", "timestamps", titles=r"^timestamps,eeg_1,.*notch_filtered",
           rates_hz=_MUSE_HZ, stated_rate=_MUSE_STATED),
    Layout("MuseLab", r"eeg_[1-6]", "timestamps", rates_hz=_MUSE_HZ, stated_rate=_MUSE_STATED,
           titles=r"^timestamps,eeg_1,eeg_2,eeg_3,eeg_4,((?!.*eeg_7)|.*(drlref|optics)_1)"),
    Layout("MusePlayer", range(2, 6), 0, kind="/muse/eeg", rates_hz=_MUSE_HZ,
           stated_rate=_MUSE_STATED, labels=_MUSE),
    Layout("muselsl", r"tp9|af7|af8|tp10", "timestamps", rates_hz=_MUSE_HZ,
           titles=r"^,?timestamps,tp9,af7,af8,tp10(,right aux)?(,marker\d*)*$"),
    Layout("OpenBCI GUI", r"exg channel \d+", "timestamp", titles=r"sample index,exg channel 0",
           stated_rate=r"Sample Rate = ([\d.]+)"),
    _openbci(4, 8, 9, 10, 11),
    _openbci(8, 12, 13, 14, 15, 16, 17),
    _openbci(16, 20, 21, 22, 23, 24, 25),
    Layout("Emotiv", _POSITION, "timestamp", titles=r"counter,(eeg\.)?interpolated,",
           rates_hz=(128.0, 256.0), stated_rate=r"sampling(?: rate)?:\W*(?:eeg_)?(\d+)"),
    Layout("OpenViBE", r"(?!time:|epoch$|event (id|date|duration)$).+", r"time:.*",
           titles=r"^time:[\d.]+hz,epoch,", stated_rate=r"Time:([\d.]+)Hz", ticks_per_s=1),
    Layout("Unicorn", r"eeg [1-8]", titles=r"eeg 8,accelerometer x", rates_hz=(250.0,)),
    _brainflow("Muse 2016", 7, range(1, 5), 256.0),
    _brainflow("Muse", 8, range(1, 5), 256.0),
    _brainflow("Muse S Athena", 11, range(1, 5), 256.0),
    _brainflow("Neurosity", 12, range(1, 9), 250.0, 256.0),
    _brainflow("Ganglion", 15, range(1, 5), 200.0),
    _brainflow("Unicorn", 19, range(8), 250.0),
    _brainflow("Cyton", 24, range(1, 9), 250.0, 1000.0),
    _brainflow("Cyton and Daisy", 32, range(1, 17), 125.0, 250.0, 1000.0),
    Layout("Neurosity", range(1, 9), -1, widths=(11,), unix_time=True, ticks_per_s=1000,
           rates_hz=(250.0, 256.0), labels=_numbered(8)),
)
# fmt: on
