import shutil
from datetime import UTC, datetime

import mne
import mne_bids
import numpy as np
import pytest

import streamid
from streamid.corpus.layout import read_corpus
from streamid.io.formats.files import read
from tests.helpers import sitting

pytestmark = pytest.mark.filterwarnings("ignore")
LABELS = ["TP9", "AF7", "AF8", "TP10", "Cz"]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """Write a data set with mne-bids. Cz is an ECG, and sub-0's AF7 is bad in its first session."""
    root = tmp_path_factory.mktemp("bids")
    for who, session in np.ndindex(3, 2):
        samples = sitting(200 + who, 62, session).samples
        info = mne.create_info(LABELS, 256, ["eeg"] * 4 + ["ecg"])
        raw = mne.io.RawArray(1e-6 * samples[:, [0, 1, 2, 3, 0]].T, info, verbose=False)
        raw.set_meas_date(datetime(2024, 1, 1 + 2 * session, 12, tzinfo=UTC))
        raw.set_annotations(mne.Annotations([0, 31], [31, 31], ["rest", "count"]))
        raw.info["bads"] = ["AF7"] * (who == session == 0)
        path = mne_bids.BIDSPath(str(who), str(session), "mixed", root=root, datatype="eeg")
        mne_bids.write_raw_bids(raw, path, format="EDF", allow_preload=True, verbose=False)
    return root


@pytest.fixture
def root(written, tmp_path):
    return shutil.copytree(written, tmp_path / "bids")


def first(root):
    return root / "sub-0/ses-0/eeg/sub-0_ses-0_task-mixed_eeg.edf"


def test_types_bad_channels_and_events_come_from_the_sidecars(root):
    events = first(root).with_name("sub-0_ses-0_task-mixed_events.tsv")
    events.write_text(events.read_text("utf-8-sig").replace("count", "renamed"))
    recording = read(first(root))
    assert recording.header.labels == tuple(LABELS[:4])
    assert np.isnan(recording.samples).all(axis=0).tolist() == [False, True, False, False]
    assert [marker[:3] for marker in recording.markers] == [(0, 31, "rest"), (31, 31, "renamed")]


def test_a_table_at_the_root_applies_unless_a_nearer_one_does(root):
    (root / "task-mixed_events.tsv").write_text("onset\tduration\tvalue\n5\tn/a\t7\nn/a\t1\t8\n")
    assert len(read(first(root)).markers) == 2
    first(root).with_name("sub-0_ses-0_task-mixed_events.tsv").unlink()
    assert [marker[:3] for marker in read(first(root)).markers] == [(5, 0, "7")]


def test_a_channel_in_another_unit_is_converted_once(tmp_path):
    samples, path = sitting(1).samples, tmp_path / "sub-1_eeg.csv"
    table = "name\tunits\nTP9\tuV\nAF7\tmV\nAF8\tuV\nTP10\tuV\n"
    (tmp_path / "sub-1_channels.tsv").write_text(table)
    for stored in (samples / [1, 1000, 1, 1], samples):
        np.savetxt(path, stored, delimiter=",", header="TP9,AF7,AF8,TP10", comments="")
        np.testing.assert_allclose(read(path, 256).samples, samples, rtol=1e-5)


def test_derivatives_and_source_data_change_no_figure(root, written):
    before = streamid.evaluate(root, jobs=1)
    for copy in ("derivatives/cleaned", "sourcedata", "code"):
        shutil.copytree(written / "sub-1/ses-1", root / copy / "sub-1/ses-0")
    (root / "sub-1/ses-0/beh").mkdir()
    (root / "sub-1/ses-0/beh/answers.csv").write_text("a,b\n1,2\n")
    assert sum(len(files) for s in read_corpus(root).values() for files in s.values()) == 6
    assert streamid.evaluate(root, jobs=1) == before and before.different_days is True


@pytest.mark.parametrize("place", ["sub-1/ses-0", "sub-1/ses-9"])
def test_a_corrupt_file_is_skipped_when_cues_choose_the_split(root, place, caplog):
    for later in root.glob("sub-*/ses-1"):
        shutil.rmtree(later)
    (root / place).mkdir(exist_ok=True)
    (root / place / "broken.edf").write_bytes(b"0       nonsense")
    (found,) = streamid.compare(root, enrol_on="rest", test_on="count", jobs=1)
    assert (found.people, found.split) == (3, "cues") and "broken.edf" in caplog.text
