"""Test laboratories' caps, markers and folders, which fail silently when they are misread."""

import edfio
import mne
import numpy as np
import pytest

import streamid
from streamid import InputError
from streamid.corpus.layout import read_corpus
from streamid.io.formats.files import read
from streamid.labels import eeg_labels
from tests.helpers import A, saved, sitting

EEG = sitting(A, 10)
CAPS = {
    "BioSemi": [f"{bundle}{number}" for bundle in "AB" for number in range(1, 33)],
    "ANT": ["Z1", "L1", "LL3", "RD5", "2LB", "F3", "C4", "O1"],
    "EGI": [*(f"E{number}" for number in range(1, 129)), "Cz"],
}


@pytest.mark.parametrize("cap", CAPS)
def test_electrodes_without_10_20_names_are_kept_and_other_inputs_are_not(cap):
    others = ["EXG1", "GSR1", "Erg1", "Resp", "Temp", "Status", "VEOG", "DC1"]
    assert list(eeg_labels([*CAPS[cap], *others])) == CAPS[cap]


def test_status_codes_are_markers_as_mne_finds_them(tmp_path):
    status = np.full(len(EEG.times), 0x140000)
    status[256:260] += 1
    status[640:700] += 2
    status[1000:] += 0x10000
    whole = (-(2**23), 2**23 - 1)
    signals = [
        edfio.BdfSignal(x, 256, label=n, physical_dimension="uV")
        for n, x in zip(EEG.header.labels, EEG.samples.T.astype(float), strict=True)
    ]
    signals.append(edfio.BdfSignal(status.astype(float), 256, label="Status", physical_range=whole))
    edfio.Bdf(signals).write(tmp_path / "a.bdf")
    raw = mne.io.read_raw_bdf(tmp_path / "a.bdf", preload=True)
    theirs = [(at / 256, str(code)) for at, _, code in mne.find_events(raw, mask=0xFFFF)]
    found = read(tmp_path / "a.bdf")
    assert [(m.onset_s, m.label) for m in found.markers] == theirs == [(1, "1"), (2.5, "2")]
    np.testing.assert_allclose(found.samples, 1e6 * raw.get_data("eeg").T, atol=1e-3)


@pytest.mark.parametrize(
    ("titles", "marker", "labels"),
    [
        (
            "Time:256Hz,Epoch,Channel 1,Channel 2,Event Id,Event Date,Event Duration",
            "33024:32769,2:2,0:0",
            ["33024", "32769"],
        ),
        ("time,index,C3,C4,Marker", "7", ["7"]),
    ],
)
def test_a_tables_marker_column_is_no_channel(tmp_path, titles, marker, labels):
    blank = "," * marker.count(",")
    rows = [
        f"{at / 256},0,{a},{b},{marker if at == 512 else blank}"
        for at, (a, b) in enumerate(EEG.samples[:, :2])
    ]
    (tmp_path / "a.csv").write_text("\n".join([titles, *rows]))
    found = read(tmp_path / "a.csv")
    np.testing.assert_allclose(found.samples, EEG.samples[:, :2])
    assert [(m.onset_s, m.label) for m in found.markers] == [(2, label) for label in labels]


def test_a_v_amps_hidden_channel_does_not_scramble_the_others(tmp_path):
    np.pad(EEG.samples, ((0, 0), (0, 1))).astype("<f4").tofile(tmp_path / "a.eeg")
    channels = "".join(f"Ch{at}={label},,1,µV\n" for at, label in enumerate(EEG.header.labels, 1))
    (tmp_path / "a.ahdr").write_text(
        "Brain Vision V-Amp Data Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        "DataFile=a.eeg\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=4\n"
        "SamplingInterval=3906.25\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        f"[Channel Infos]\n{channels}",
        "utf-8",
    )
    (found,) = streamid.Files(tmp_path).recordings()
    np.testing.assert_allclose(found.samples, EEG.samples, atol=1e-3)


def test_a_split_fif_is_one_recording(tmp_path):
    (tmp_path / "me").mkdir()
    raw = mne.io.RawArray(
        np.tile(EEG.samples.T / 1e6, 30), mne.create_info(list(EEG.header.labels), 256, "eeg")
    )
    assert len(raw.save(tmp_path / "me/rest_raw.fif", split_size="1.5MB")) > 1
    found = streamid.describe(tmp_path, jobs=1)
    assert (found.recordings, found.minutes) == (1, 5) and "split FIF" in str(found.left_out)


def test_dots_belong_to_names_and_an_old_take_is_left_out(tmp_path, caplog):
    for name in (
        "sub-a.b_ses-1_eeg",
        "sub-a.c_ses-1_eeg",
        "sub-a.c_ses-1_eeg_old1",
        "me/2024.03.04",
        "me/2024.03.11",
    ):
        saved(EEG, tmp_path / f"{name}.xdf")
    found = {
        person: {s: len(files) for s, files in own.items()}
        for person, own in read_corpus(tmp_path).items()
    }
    assert found == {"a.b": {"1": 1}, "a.c": {"1": 1}, "me": {"2024.03.04": 1, "2024.03.11": 1}}
    assert "_old1" in caplog.text


def test_labrecorders_default_name_gets_a_warning(tmp_path, caplog):
    for number in (1, 2):
        saved(EEG, tmp_path / f"sub-P001/ses-S00{number}/eeg.xdf")
    read_corpus(tmp_path)
    assert "may be of several people" in caplog.text


def test_an_empty_events_table_means_no_markers(tmp_path):
    path = saved(EEG, tmp_path / "sub-1_task-rest_eeg.xdf")
    (tmp_path / "sub-1_task-rest_events.tsv").touch()
    assert streamid.info(path).markers == {}


@pytest.mark.parametrize(
    ("start", "name"),
    [(b"<nedf>\n", "NEDF"), (b"Version 3.0\0", "Neuroscan"), (b"RIFF\1\2\0\0CNT ", "ANT")],
)
def test_a_format_that_cannot_be_read_is_named(tmp_path, start, name):
    (tmp_path / "a.cnt").write_bytes(start + bytes(900))
    with pytest.raises(InputError, match=f"{name}.*EDF"):
        streamid.info(tmp_path / "a.cnt")


def test_an_mff_without_its_samples_says_so(tmp_path):
    (tmp_path / "a.mff").mkdir()
    (tmp_path / "a.mff/info.xml").touch()
    with pytest.raises(InputError, match=r"signal1\.bin"):
        list(streamid.folder_info(tmp_path / "a.mff"))
