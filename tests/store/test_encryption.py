import pyrage
import pytest

import streamid
from tests.helpers import A, run, sitting, source


def test_an_encrypted_export_carries_the_person_and_their_consent(tmp_path, monkeypatch):
    streamid.enroll(A, source(sitting(A)), consent="I agree.")
    path, other = tmp_path / "people", tmp_path / "other"
    assert "PASSPHRASE" in run("users", "export", path, "--encrypt", status=2).stderr
    assert not path.exists()
    with monkeypatch.context() as patch:
        patch.setenv("STREAMID_PASSPHRASE", "päss phrase")
        assert "is encrypted" in run("users", "export", path).stdout
    assert b"meta.json" not in path.read_bytes()
    assert pyrage.passphrase.decrypt(path.read_bytes(), "päss phrase").startswith(b"PK")

    for passphrase, cause in ((None, "is encrypted"), ("wrong", "does not open")):
        with pytest.raises(streamid.InputError, match=cause):
            streamid.import_users(path, passphrase=passphrase, home=other)
    assert streamid.import_users(path, passphrase="päss phrase", home=other) == {A: 1}
    (here,), (there,) = (streamid.users(home=home)[0].sittings for home in (None, other))
    assert there.consent == here.consent and here.consent.text == "I agree."
