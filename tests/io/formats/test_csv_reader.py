"""Test each app's table, written here from simulated signal."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings, strategies as st

import streamid
from streamid import InputError
from streamid.io.formats.files import read, recordings_in
from tests.helpers import A, B, C, run, sitting

N = 1500
X = np.hstack([sitting(who, 30, seed).samples for who, seed in ((A, 1), (B, 1), (C, 1), (A, 2))])
X = X.astype(float).round(3)
MUSE, ROWS = ["TP9", "AF7", "AF8", "TP10"], np.arange(N)


def unix(rate, ticks=1, digits=6):
    return [f"{(1.7e9 + at / rate) * ticks:.{digits}f}" for at in ROWS]


def clock(rate):
    return [f"12:00:{at / rate:06.3f}" for at in ROWS]


def eeg(count):
    return list(X[:N, :count].T)


def zeros(count):
    return [0 * ROWS] * count


def table(*columns, head="", between=","):
    return head + "".join(between.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def brainflow(rate, channels, others, head=""):
    return table(
        ROWS // 12 % 256,
        *eeg(channels),
        *zeros(others),
        unix(rate),
        *zeros(1),
        head=head,
        between="," if head else "\t",
    )


GUI = "%OpenBCI Raw EEG Data\n%Sample Rate = {} Hz\n%Other Columns = EEG, then accelerometer\n"
EXG = ", ".join(f"EXG Channel {n}" for n in range(8))
EMOTIV = ["AF3", "T7", "Pz", "T8", "AF4"]
UNICORN = [*(f"EEG {n}" for n in range(1, 9)), "Accelerometer X", "Battery Level", "Counter"]
PACKETS = [f'"{",".join(map(str, row))}"' for row in X[:N, :4]]
TABLES = {
    "brainflow": (brainflow(256, 4, 1), "BrainFlow, Muse", 256, MUSE),
    "brainflow by pandas": (brainflow(256, 4, 1, "0,1,2,3,4,5,6,7\n"), "BrainFlow, Muse", 256, MUSE),
    "ganglion": (brainflow(200, 4, 8), "BrainFlow, Ganglion", 200, 4),
    "cyton": (brainflow(250, 8, 13), "BrainFlow, Cyton", 250, 8),
    "daisy": (brainflow(125, 16, 13), "BrainFlow, Cyton and Daisy", 125, 16),
    "brainflow with titles": (
        brainflow(256, 4, 1, "package,TP9,AF7,AF8,TP10,other,timestamp,marker\n"), "plain table", 256, MUSE),
    "neurosity": (table(ROWS % 32, *eeg(8), [""] * N, unix(250, 1000, 0), between=", "), "Neurosity", 250, 8),
    "row number": (table(ROWS + 28, *eeg(5), unix(256, digits=3)), "plain table", 256, 5),
    "512 Hz": (table(unix(512, digits=3), *eeg(2), head="timestamps,Fp1,Fp2\n"), "plain table", 512, ["Fp1", "Fp2"]),
    "unicorn": (table(*eeg(8), *zeros(2), ROWS, head=",".join(UNICORN) + "\n"), "Unicorn", 250, 8),
    "gui 3": (table(ROWS % 256, *eeg(8), *zeros(3), clock(250), head=GUI.format(250.0)), "OpenBCI GUI", 250, 8),
    "gui 4, ganglion": (
        table(ROWS % 201, *eeg(4), *zeros(3), clock(200), unix(200, 1000, 0), head=GUI.format(200.0)),
        "OpenBCI GUI", 200, 4),
    "gui 6": (
        table(ROWS % 256, *eeg(8), *zeros(2), unix(250), clock(250),
              head=GUI.format(250) + f"Sample Index, {EXG}, Not Used, Other, Timestamp, Timestamp (Formatted)\n"),
        "OpenBCI GUI", 250, 8),
    "emotiv": (
        table(ROWS % 128, *zeros(1), *eeg(5), *zeros(2),
              head=f"title:a, sampling:128, labels:COUNTER INTERPOLATED {' '.join(EMOTIV)} GYROX CQ_T7, chan:9\n"),
        "Emotiv", 128, EMOTIV),
    "emotiv pro": (
        table(unix(128), ROWS % 128, *zeros(1), *eeg(5), *zeros(1),
              head="title:a, sampling rate:eeg_128;mot_32\n"
              f"Timestamp,EEG.Counter,EEG.Interpolated,EEG.{',EEG.'.join(EMOTIV)},CQ.AF3\n"),
        "Emotiv", 128, EMOTIV),
    "muse direct": (
        table(unix(256, 1e6, 0), ["EEG"] * N, PACKETS, head='Timestamp,PacketType,Data\n1,GYRO,"0,1,2"\n'),
        "Muse Direct, packets", 256, MUSE),
    "ts": (table(unix(256), *eeg(4), head="ts,TP9,AF7,AF8,TP10\n"), "plain table", 256, MUSE),
    "notes": (
        table(unix(256, 1000, 0), *eeg(4), head=f"Timestamp (ms),{' (an ear),'.join(MUSE)} (an ear)\n"),
        "plain table", 256, MUSE),
    "petal": (
        table(ROWS, ROWS / 256 + 9, unix(256), *eeg(4), *zeros(1), head="id,lsl_ts,unix_ts,ch1,ch2,ch3,ch4,ch5\n"),
        "Petal", 256, MUSE),
    "mixed decimal marks": (
        table(unix(256, digits=3), *([f"{v:.3f}".replace(".", ",") for v in c] for c in eeg(4)),
              head="timestamps;TP9;AF7;AF8;TP10\n", between=";"),
        "muselsl", 256, MUSE),
}  # fmt: skip


@pytest.mark.parametrize("name", TABLES)
def test_every_layout(tmp_path, name):
    text, layout, rate, channels = TABLES[name]
    (path := tmp_path / "a.csv").write_text(text)
    found, count = streamid.info(path), channels if isinstance(channels, int) else len(channels)
    assert (found.layout, found.rate, len(found.channels)) == (layout, rate, count)
    assert found.channels == channels or (channels == count and found.channels != MUSE)
    np.testing.assert_allclose(read(path).samples, X[:N, :count], atol=1e-3)


def test_epochs_are_refused_as_such(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        table(unix(10), *eeg(3), head="Timestamp (ms),ch0_0ms,ch0_4ms,ch0_8ms\n")
    )
    with pytest.raises(InputError, match=r"rows are .*epochs"):
        read(path)


def test_a_folder_passes_over_notes_and_other_sensors(tmp_path):
    rows = np.arange(len(X))
    head = "id,lsl_ts,unix_ts,ch1,ch2,ch3,ch4\n"
    (tmp_path / "eeg.csv").write_text(
        table(rows, rows / 256, rows / 256 + 1.7e9, *X[:, :4].T, head=head)
    )
    (tmp_path / "acc.csv").write_text(
        table(ROWS, ROWS / 52, unix(52), *eeg(3), head="id,lsl_ts,unix_ts,x,y,z\n")
    )
    (tmp_path / "notes.txt").write_text("1, 2, 3")
    assert streamid.enroll(A, streamid.Files(tmp_path)).usable > 29
    said = run("info", tmp_path)
    assert "layout: Petal" in said.stdout and "assumed: its channels" in said.stdout
    (tmp_path / "gui.txt").write_text(TABLES["gui 3"][0])
    assert [path.name for path in recordings_in(tmp_path)] == ["acc.csv", "eeg.csv", "gui.txt"]


CLOCKS = {
    "unix": lambda rate: unix(rate),
    "unix, rounded": lambda rate: unix(rate, digits=3),
    "unix ms": lambda rate: unix(rate, 1000, 0),
    "seconds": lambda rate: (ROWS / rate).round(6),
    "ms": lambda rate: (1000 * ROWS / rate).round(3),
    "text": clock,
    "row numbers": lambda rate: ROWS,
    "none": lambda rate: None,
}
COUNTERS = {"rows": ROWS + 5, "wrapping": ROWS % 64, "packets": ROWS // 12 % 32, "none": None}


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=250)
@given(
    st.sampled_from([100, 125, 128, 173.61, 200, 220, 240, 250, 256, 300, 500, 512, 600, 800, 1000]),
    st.integers(1, 9), st.sampled_from(list(CLOCKS)), st.sampled_from(list(COUNTERS)),
    st.permutations(range(3)), st.sampled_from([None, "time", "t", "n", "x"]),
    st.sampled_from(["ch{}", "EEG {}", "C{}"]), st.sampled_from(",;\t"),
)  # fmt: skip
def test_no_table_is_read_with_a_wrong_rate_or_wrong_columns(
    tmp_path, rate, channels, kind, counter, order, title, label, between
):
    groups = [
        [(title, CLOCKS[kind](rate))],
        [("no", COUNTERS[counter])],
        [(label.format(at + 1), column) for at, column in enumerate(eeg(channels))],
    ]
    titles, columns = zip(*(c for at in order for c in groups[at] if c[1] is not None), strict=True)
    head = between.join(titles) + "\n" if title else ""
    (path := tmp_path / "a.csv").write_text(table(*columns, head=head, between=between))
    try:
        recording = read(path)
    except InputError as error:
        assert "--rate" in str(error)
        recording = read(path, rate)
    assert recording.header.rate_hz == pytest.approx(rate, rel=1e-3)
    np.testing.assert_allclose(recording.samples, X[:N, :channels], atol=1e-3)
    assert channels < 7 or streamid.info(path, rate=rate).channels != MUSE


@pytest.mark.parametrize(("caption", "ending"), [("", "\t"), ("Monday" + "\t" * 7 + "\n", "")])
def test_a_table_without_titles_survives_a_caption_or_a_last_separator(tmp_path, caption, ending):
    samples = np.random.default_rng(0).normal(0, 20, (600, 5)).round(3)
    rows = ([at % 256, *row, 1.7e9 + at / 256, 0] for at, row in enumerate(samples))
    text = "".join("\t".join(map(str, row)) + ending + "\n" for row in rows)
    (tmp_path / "a.csv").write_text(caption + text)
    found = read(tmp_path / "a.csv")
    assert found.layout == "BrainFlow, Muse"
    np.testing.assert_allclose(found.samples, samples[:, :4], atol=1e-3)
