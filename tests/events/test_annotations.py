import pytest

from streamid import InputError
from streamid.events.annotations import annotations_of
from streamid.events.scoring import Confusion, epoch_pairs
from streamid.events.tracks import Channels, Tracks
from streamid.events.training import train
from streamid.recording import Header, Marker
from tests.helpers import A, sitting

TUH = [
    "FP1",
    "FP2",
    "F3",
    "F4",
    "C3",
    "C4",
    "P3",
    "P4",
    "O1",
    "O2",
    "F7",
    "F8",
    "T3",
    "T4",
    "T5",
    "T6",
    "A1",
    "A2",
    "FZ",
    "CZ",
    "PZ",
    "EKG1",
]


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("a.rec", "13,9.4,10.4,6\n", Marker(9.4, 1, "BCKG", "T8-A2")),
        ("a_ch001.lab", "1100000 1200000 eyem\n", Marker(11, 1, "EYEM", "F7-T7")),
        ("a.csv", "Start;Stop;Label\n1,5;2,5;blink\n", Marker(1.5, 1, "blink")),
        ("a_events.tsv", "onset\tduration\ttrial_type\n3\t1\tjaw\n", Marker(3, 1, "jaw")),
    ],
)
def test_annotation_files(tmp_path, name, text, expected):
    (tmp_path / name).write_text(text)
    assert annotations_of(tmp_path / "a.edf", sitting(A)) == [pytest.approx(expected)]


def test_tuh_channel_numbers_reach_the_right_pairs():
    channels = Channels.of(Header("a", 250, tuple(f"EEG {name}-REF" for name in TUH)))
    assert [channels.matching(name) for name in ("T8-A2", "FP1-F7", "T3-T5")] == [[13], [0], [2]]
    truth, given = (
        [Marker(0, 2, "SPSW", "T8-A2")],
        [Marker(0, 1, "SPSW", "T8-A2"), Marker(0, 9, "BCKG")],
    )
    assert Confusion.of(epoch_pairs(truth, given, channels)).sensitivity == {"SPSW": 0.5}


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("0,5,rest\n4,3,jaw", "overlaps"),
        ("28,9,rest", "outside"),
        ("1,-2,rest", "line 2"),
        ("0,20,rest\n20,1,jaw", "Too few examples of jaw"),
    ],
)
def test_bad_annotations_name_the_cause(tmp_path, rows, cause):
    (tmp_path / "a.csv").write_text(f"onset,duration,label\n{rows}\n")
    with pytest.raises(InputError, match=cause):
        train([(Tracks.of(sitting(A)), annotations_of(tmp_path / "a.edf", sitting(A)))])
