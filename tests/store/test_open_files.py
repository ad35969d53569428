"""Test replacing a file that another program has open, which only Windows refuses."""

import sys
import threading
from contextlib import suppress

import pytest

import streamid
from streamid.errors import StoreBusyError
from streamid.io import archive
from streamid.store import cipher
from streamid.store.unfinished import converted_copy, replace_file
from tests.helpers import A, B, C, names

PASSPHRASE = "a passphrase of some length"
WRITERS = {
    "model": archive.write,
    "summary": lambda path, content: replace_file(path.parent, path, content),
}


def open_for_a_moment(path):
    closer = threading.Timer(0.3, path.open("rb").close)
    closer.start()
    return closer


def test_encrypting_erasing_and_decrypting_outlast_a_look_at_the_store(
    enrolled, monkeypatch, caplog
):
    export, closers = cipher._export, []

    def export_and_look(*arguments):
        export(*arguments)
        closers.append(open_for_a_moment(enrolled))

    monkeypatch.setattr(cipher, "_export", export_and_look)
    streamid.encrypt_store(PASSPHRASE)
    streamid.remove_user(A)
    streamid.decrypt_store(PASSPHRASE)
    for closer in closers:
        closer.join()
    assert len(closers) == 3
    assert names() == [B, C]
    assert "fragments may remain" not in caplog.text


def test_a_store_that_stays_open_is_called_busy_on_windows(enrolled):
    with enrolled.open("rb"), suppress(StoreBusyError):
        streamid.encrypt_store(PASSPHRASE)
    assert streamid.store_is_encrypted() == (sys.platform != "win32")
    assert names() == [A, B, C]
    assert not converted_copy(enrolled).exists()


@pytest.mark.parametrize("kind", WRITERS)
def test_other_files_outlast_a_look_too(tmp_path, kind):
    path = tmp_path / "file"
    path.write_bytes(b"old")
    closer = open_for_a_moment(path)
    WRITERS[kind](path, b"new")
    closer.join()
    assert path.read_bytes() == b"new"


def test_what_another_program_writes_during_the_wait_is_kept(tmp_path, monkeypatch):
    path = tmp_path / "file"
    with path.open("wb") as theirs:

        def finish_writing(_seconds):
            theirs.write(b"theirs")
            theirs.close()

        monkeypatch.setattr("time.sleep", finish_writing)
        with suppress(streamid.InputError):
            archive.write(path, b"ours")
    assert path.read_bytes() == (b"theirs" if sys.platform == "win32" else b"ours")
