"""Test what every reader promises."""

import gzip

import mne
import numpy as np
import pytest

from streamid import InputError
from streamid.io.formats.files import read
from tests.helpers import A, saved, sitting

SIGNAL = sitting(A, 10)
LABELS = SIGNAL.header.labels


def as_raw():
    info = mne.create_info(list(LABELS), 256, "eeg")
    return mne.io.RawArray(SIGNAL.samples.T * 1e-6, info, verbose=False)


def exported(path):
    as_raw().export(path, verbose="error")


def table(path):
    rows = np.column_stack([1.7e9 + SIGNAL.times, SIGNAL.samples])
    np.savetxt(path, rows, "%.4f", ",", header=",".join(["timestamps", *LABELS]), comments="")


def packed(path):
    path.write_bytes(gzip.compress(saved(SIGNAL, path.with_suffix("")).read_bytes()))


WRITERS = {
    "a.xdf": lambda path: saved(SIGNAL, path),
    "a.xdf.gz": packed,
    "a.csv": table,
    "a.edf": exported,
    "a.bdf": exported,
    "a.vhdr": exported,
    "a.set": exported,
    "a_raw.fif": lambda path: as_raw().save(path, verbose=False),
}


@pytest.fixture(params=WRITERS)
def path(request, tmp_path):
    WRITERS[request.param](tmp_path / request.param)
    return tmp_path / request.param


def test_it_gives_labelled_microvolts_in_seconds(path, capsys):
    found = read(path)
    assert (found.header.rate_hz, found.header.labels) == (256, LABELS) and found.layout
    assert found.samples.dtype == np.float32
    np.testing.assert_allclose(found.samples, SIGNAL.samples, atol=0.02)
    np.testing.assert_allclose(found.times - found.times[0], SIGNAL.times, atol=1e-4)
    assert not capsys.readouterr().out


def test_it_is_chosen_by_content(path):
    assert read(path.rename(path.with_name("a.other"))).samples.shape == SIGNAL.samples.shape


def test_a_given_rate_wins(path):
    assert read(path, 250).header.rate_hz == 250


def test_a_stump_is_refused_by_name(path):
    path.write_bytes(path.read_bytes()[:20])
    with pytest.raises(InputError, match=path.name):
        read(path)
