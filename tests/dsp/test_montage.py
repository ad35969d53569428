import pytest

from streamid.dsp.montage import MUSE, wire
from streamid.errors import InputError
from streamid.recording import Header


@pytest.mark.parametrize(
    ("labels", "columns", "reference"),
    [
        ("af8,EEG_TP10,Right AUX,RAW_TP9,EEG AF7-REF", (3, 4, 0, 1), ()),
        ("eeg-ch1,eeg-ch2,eeg-ch3,eeg-ch4", (0, 1, 2, 3), ()),
        ("TP9,FP1,FP2,TP10", (0, 1, 2, 3), ()),
        ("Fpz.,F7..,F8..,T9..,T10.,Af7.,Af8.,Cz..", (3, 5, 6, 4), (0,)),
    ],
)
def test_channels_are_picked_by_label(labels, columns, reference):
    wiring = wire(Header("x", 256, tuple(labels.split(","))), MUSE)
    assert (wiring.columns, wiring.reference) == (columns, reference)


@pytest.mark.parametrize(
    ("labels", "cure"),
    [
        (",,,", "--channels"),
        ("C3,C4,O1,O2", "takes any headset"),
        ("TP9,TP9,AF7,AF8,TP10", "two channels"),
        ("TP9,AF7,AF8,TP10,C3,C4,Cz,Pz,O1,O2", "takes any headset"),  # a cap of unknown reference
    ],
)
def test_wrong_channels_name_the_cure(labels, cure):
    with pytest.raises(InputError, match=cure):
        wire(Header("x", 256, tuple(labels.split(","))), MUSE)


def test_another_headsets_channels_are_never_given_the_muses_names():
    with pytest.raises(InputError) as raised:
        wire(Header("OpenBCI", 250, ("",) * 8), MUSE)
    assert "TP9" not in str(raised.value)
