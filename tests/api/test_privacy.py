import os
import pickle
import shutil
import subprocess
import time
import tracemalloc
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pytest
import sqlcipher3

import streamid
from streamid import InputError
from streamid.io.formats.participants import read_names
from streamid.store import cipher
from streamid.store.people import Signal, Store
from tests.api.test_desk import PIN, receive, worn
from tests.helpers import COMMAND, A, B, C, changed, names, sitting, source

SECRET = "correct 'horse' ü"
RELEASED = Path(__file__).parent.parent / "released"


def everything_in(folder):
    paths = list(folder.rglob("*"))
    return b"".join([str(paths).encode(), *(p.read_bytes() for p in paths if p.is_file())])


def later(monkeypatch, seconds):
    now = time.time
    monkeypatch.setattr(time, "time", lambda: now() + seconds)


def test_an_encrypted_store_shows_nothing_and_works_as_before(enrolled, home, monkeypatch, caplog):
    desk = streamid.Desk(summary=home / "session-1.csv")
    receive(desk, "Zebedee", A)
    before = streamid.users(), streamid.changes()
    streamid.encrypt_store(SECRET)
    assert (streamid.users(), streamid.changes()) == before
    assert [visit.name for visit in streamid.Desk().visits()] == ["Zebedee"]
    receive(desk, "Quentin", B)
    assert "No summary" in caplog.text
    assert not any(word in everything_in(home) for word in (b"Zebedee", b"Quentin", b"SQLite"))
    assert os.name == "nt" or enrolled.stat().st_mode & 0o777 == 0o600
    assert streamid.login(C, source(sitting(C, seed=5)))
    with pytest.raises(InputError, match="enrolled already"):
        streamid.rename_user(A, B)
    with closing(sqlcipher3.connect(str(enrolled))) as db:  # SQLCipher's own derivation agrees
        db.execute("PRAGMA key = 'correct ''horse'' ü'")
        assert db.execute("SELECT count(*) FROM people").fetchone() == (5,)

    for_worker = pickle.dumps(Store())
    monkeypatch.setattr(cipher, "_keys", {})
    with pytest.raises(InputError, match="is encrypted; set STREAMID_STORE_PASSPHRASE"):
        streamid.users()
    with pytest.raises(InputError, match="wrong passphrase"):
        streamid.unlock_store("other")
    assert len(pickle.loads(for_worker).names()) == 5
    streamid.decrypt_store(SECRET)
    assert b"Quentin" in enrolled.read_bytes() and len(names()) == 5


def test_a_command_says_that_the_passphrase_is_wrong(monkeypatch):
    streamid.encrypt_store(SECRET)
    monkeypatch.setenv(cipher.VARIABLE, "other")
    done = subprocess.run([*COMMAND, "users", "list"], capture_output=True, text=True)
    assert done.returncode == 2 and done.stderr.startswith("That is the wrong passphrase")


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_released_store_can_be_encrypted(home, tmp_path, version):
    for folder in (home, tmp_path / "plain"):
        folder.mkdir()
        shutil.copy(RELEASED / f"version-{version}" / "gallery.sqlite", folder)
    streamid.encrypt_store(SECRET)
    assert streamid.store_is_encrypted()
    assert streamid.users() == streamid.users(home=tmp_path / "plain") != []


def test_erasing_everybody_leaves_no_name_and_a_receipt(home, tmp_path):
    saved = tmp_path / "corpus"
    desk = streamid.Desk(summary=tmp_path / "s.csv", save=saved)
    receive(desk, "Zebedee", A, research_copy=True)
    receive(desk, "Quentin", B, research_copy=True)
    receive(desk, "Ursula", C)
    streamid.export_users(tmp_path / "both.zip", ["Zebedee", "Quentin"])
    assert sorted(read_names(saved).values()) == ["Quentin", "Zebedee"]
    agreed = [user.sittings[0].consent.text for user in streamid.users()]
    assert ["research copy" in text for text in agreed] == [True, False, True]

    with pytest.raises(InputError, match="Nobody named"):
        streamid.remove_users(["Zebedee", "nobody"])
    assert [path.suffix for path in streamid.copies_outside(["Zebedee"])] == [".xdf"]
    receipt = streamid.remove_users(["Zebedee"], delete_copies=True)
    assert (receipt.people, receipt.left) == (1, (str(tmp_path / "both.zip"),))
    assert b"zebedee" not in everything_in(saved).lower()

    streamid.set_pin("Ursula", PIN)
    streamid.login("Ursula", source(sitting(A)), or_pin=lambda: PIN)
    assert streamid.attempts()
    receipt = streamid.remove_everybody(delete_copies=True)
    assert (receipt.names, receipt.left) == (("Quentin", "Ursula"), ())
    assert streamid.attempts() == streamid.changes() == desk.visits() == names() == []
    assert not any(name in everything_in(tmp_path).lower() for name in (b"quentin", b"ursula"))
    assert streamid.receipts()[-1] == replace(receipt, names=(), deleted=())


def test_pseudonyms_follow_a_person_and_are_never_given_twice(tmp_path):
    saved = tmp_path / "corpus"

    def enrol(name, wearer, seed):
        signal = source(sitting(wearer, seed=seed))
        (path,) = streamid.enroll(name, signal, save=saved, pseudonyms=True).saved
        return Path(path).relative_to(saved).parts[:2]

    assert enrol("Zebedee", A, 1) == ("sub-001", "ses-1")
    assert enrol("Quentin", B, 1) == ("sub-002", "ses-1")
    assert enrol("Zebedee", A, 2) == ("sub-001", "ses-2")
    streamid.remove_users(["Quentin"], delete_copies=True)
    assert enrol("Ursula", C, 1) == ("sub-003", "ses-1")
    assert b"zebedee" not in everything_in(saved).lower()


def test_people_go_when_their_time_is_up_here_and_in_an_export(home, tmp_path, monkeypatch):
    streamid.enroll("stays", source(sitting(B)))
    desk = streamid.Desk(keep_for="8h", summary=tmp_path / "s.csv")
    receive(desk, "Zebedee", A)
    with pytest.raises(streamid.NoSignalError):
        desk.enroll("Quentin", worn(changed(sitting(A), 0 * sitting(A).samples)))
    promised = streamid.users("Zebedee")[0].expires
    streamid.enroll("Zebedee", source(sitting(A, seed=3)), keep_for="30d")
    streamid.export_users(tmp_path / "all.zip")
    streamid.import_users(tmp_path / "all.zip", home=tmp_path / "other")
    assert [u.expires for u in streamid.users(home=tmp_path / "other")] == [promised, None]
    assert "after 8 hours" in desk.terms()

    later(monkeypatch, 8 * 3600 - 100)
    assert names() == ["Zebedee", "stays"]
    later(monkeypatch, 101)
    assert names() == ["stays"] and streamid.receipts()[0].reason == "expired"
    left = everything_in(home) + (tmp_path / "s.csv").read_bytes()
    assert b"Zebedee" not in left and b"Quentin" not in left
    assert streamid.import_users(tmp_path / "all.zip") == {"stays": 0}


def test_a_running_desk_erases_by_itself(enrolled):
    with streamid.Desk().running():
        streamid.enroll("Zebedee", source(sitting(A, seed=3)), keep_for="2s")
        deadline = time.monotonic() + 20
        while "Zebedee" in Store().names() and time.monotonic() < deadline:
            time.sleep(0.1)
    assert Store().names() == [A, B, C]


@pytest.mark.parametrize("period", ["", "8", "-1h", "0s", "1e9d", "nan", float("nan"), "99999d"])
def test_a_period_must_be_one(period):
    with pytest.raises(InputError, match="--keep-for"):
        streamid.Desk(keep_for=period)


def test_the_organisers_text_is_stored_and_a_template_must_be_filled_in(tmp_path):
    (path := tmp_path / "consent.txt").write_text(streamid.consent_template())
    with pytest.raises(InputError, match="blank to fill in"):
        streamid.Desk(consent=path)
    path.write_text("Zweck: <b>Grün</b>\r\n\r\nKontakt: Raum 3\r\n", encoding="utf-16", newline="")
    receive(streamid.Desk(consent=path), "<i>ann</i>", A)
    assert streamid.users()[0].sittings[0].consent.text == "Zweck: <b>Grün</b>\n\nKontakt: Raum 3"
    page = streamid.readable_data("<i>ann</i>")["index.html"].decode()
    assert "&lt;b&gt;Grün" in page and "<b>" not in page and "<i>" not in page


@pytest.mark.parametrize("rate_hz", [256.0, 255.9, 220.0])
def test_mne_opens_a_persons_own_data(tmp_path, rate_hz):
    recording = sitting(A, 30)
    samples = recording.samples[:-7].copy()
    samples[512:768] = np.nan
    header = replace(recording.header, rate_hz=rate_hz)
    Store().add({A: [Signal((type(recording).regular(header, samples),), 29)]})
    edf, page = streamid.export_readable(tmp_path / "mine", A)
    raw = mne.io.read_raw_edf(edf, verbose="error")
    assert raw.ch_names == list(header.labels) and page.name == "index.html"
    assert raw.info["sfreq"] == pytest.approx(rate_hz, abs=0.001)
    found = raw.get_data(units="uV").T[: len(samples)]
    np.testing.assert_allclose(found, np.nan_to_num(samples), atol=0.05)
    assert raw.annotations.onset[0] == pytest.approx(512 / rate_hz, abs=0.001)
    with pytest.raises(InputError, match="not empty"):
        streamid.export_readable(tmp_path / "mine", A)


def test_an_export_says_what_does_not_travel(tmp_path, caplog):
    receive(streamid.Desk(), "Zebedee", A)
    streamid.set_pin("Zebedee", PIN)
    streamid.export_users(tmp_path / "me.edf")
    for notice in ("PINs are left out", "this computer only", "not the .edf"):
        assert notice in caplog.text


def test_people_move_one_at_a_time(tmp_path):
    signal = Signal((sitting(A, 60),), 60)
    Store().add({str(number): [signal] for number in range(40)})
    tracemalloc.start()
    streamid.export_users(tmp_path / "all.zip")
    assert len(streamid.import_users(tmp_path / "all.zip", home=tmp_path / "other")) == 40
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < (tmp_path / "all.zip").stat().st_size / 3
