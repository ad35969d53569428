import time

import pytest

import streamid
from streamid.store.leases import LeaseFile
from tests.helpers import run, run_json


def test_two_watches_on_one_store_are_told_apart(tmp_path):
    first, second = LeaseFile(tmp_path), LeaseFile(tmp_path)
    first.begin("Zoë")
    second.begin("bo")
    assert not any(b"Zo" in file.read_bytes() for file in tmp_path.glob("lease-*"))
    second.end()
    assert streamid.status("Zoe\u0308", home=tmp_path) and streamid.status(home=tmp_path)
    assert not streamid.status("bo", home=tmp_path) and not streamid.status("", home=tmp_path)
    first.end()
    assert not streamid.status(home=tmp_path) and not list(tmp_path.glob("lease-*"))


@pytest.mark.parametrize("clock", ["time", "monotonic"])
@pytest.mark.parametrize("shift_s", [-5, 5])
def test_a_lease_is_stale_if_either_clock_says_so(tmp_path, monkeypatch, clock, shift_s):
    lease, real = LeaseFile(tmp_path), getattr(time, clock)
    lease.begin("ann")
    with monkeypatch.context() as patch:
        patch.setattr(time, clock, lambda: real() + shift_s)
        found = streamid.status(home=tmp_path)
    lease.end()
    assert not found


@pytest.mark.parametrize("content", [b"", b"\xff", b"[]", b'{"wall": "now"}', b"[" * 200])
def test_a_damaged_lease_means_no(tmp_path, content):
    (tmp_path / "lease-0").write_bytes(content)
    assert not streamid.status(home=tmp_path)


def test_the_command_makes_no_store(home):
    assert run_json("status", "ann", status=1) == [
        {"event": "status", "signed_in": False, "name": "ann"}
    ]
    assert run("status", status=1).stdout == "Nobody is signed in.\n"
    assert not home.exists()
