"""Test `--muse` through the real bleak, muselsl and LSL. Only the radio is pretended."""

import os
import signal
import subprocess

import numpy as np
import pytest

import streamid
from streamid import InputError, Muse
from streamid.io.formats.files import read
from streamid.live.capture import hold
from tests.helpers import FROM_NOTHING, STRANGER, A, B, eventually, run, run_json, sitting

MOSTLY_WAITS = True
GENERATIONS = pytest.mark.parametrize("athena", [False, True], ids=["Muse 2", "Athena"])


def places(heard, played):
    """Find each sample in what was played, by its timestamp, and check that the values agree."""
    steps = np.rint(np.diff(heard.times) * 256).astype(int)
    since = np.append(0, np.cumsum(steps))
    errors = [
        np.nanmax(np.abs(heard.samples[:, :4] - played.samples[start + since]))
        for start in range(len(played.times) - since[-1])
    ]
    assert min(errors) < 0.3
    return np.argmin(errors) + since


@GENERATIONS
def test_check_enrol_and_log_in_back_to_back(bluez, athena):
    headband = bluez.add(sitting(A, 240), athena=athena, speed=5)
    said = run("check", "--muse", "--seconds", 5).stderr
    assert headband.name in said and "83 %" in said and not headband.linked
    run("enroll", "me", "--muse", "--seconds", 30)
    assert run_json("login", "me", "--muse")[-1]["identity"] == "me"
    headband.samples = sitting(STRANGER, 60).samples
    run("login", "me", "--muse", "--timeout", 15, status=1)
    assert (headband.links, headband.linked) == (4, False)


@pytest.mark.parametrize("way_out", ["error", "Ctrl-C", "killed"])
def test_every_way_out_disconnects(bluez, tmp_path, way_out):
    headband = bluez.add(sitting(A))
    (folder := tmp_path / "folder").mkdir()
    command = [*FROM_NOTHING, "record", folder / "out.xdf", "--muse"]
    with subprocess.Popen(command, start_new_session=True) as parent:
        eventually(lambda: bluez.scans)
        if way_out == "error":
            folder.rmdir()
        else:
            eventually((folder / "out.xdf").exists)
            os.killpg(parent.pid, signal.SIGINT if way_out == "Ctrl-C" else signal.SIGKILL)
    assert (parent.returncode, headband.links) == (
        {"error": 2, "Ctrl-C": 0, "killed": -9}[way_out],
        1,
    )
    if way_out == "killed":
        eventually(lambda: not headband.linked)
    assert not headband.linked


def test_a_link_that_a_killed_child_left_is_let_go(bluez):
    headband, muse = bluez.add(sitting(A), speed=4), Muse()
    segments = muse.segments()
    next(segments)
    muse._child._process.kill()
    assert streamid.headbands() == [streamid.Headband(headband.name, headband.address, True)]
    segments.close()
    assert not headband.linked


def test_a_link_that_another_program_left_is_taken_over_but_one_in_use_is_not(bluez):
    headband, first = bluez.add(sitting(A), speed=4), Muse()
    segments = first.segments()
    next(segments)
    with pytest.raises(InputError, match="Another program"):
        hold(Muse(), 1)
    first._child._process.kill()
    assert hold(Muse(), 1).seconds > 0.9 and not headband.linked
    segments.close()


@GENERATIONS
def test_lost_packets_leave_gaps_of_their_true_length(bluez, athena):
    import pylsl

    lost = {3, 4, 5, *range(198, 204), *np.flatnonzero(np.random.default_rng(0).random(999) < 0.05)}
    bluez.add(sitting(A), athena=athena, first_counter=2**16 - 200, lost=lambda n, _: n in lost)
    heard = hold(Muse(), 11)
    found, size = places(heard, sitting(A)), 4 if athena else 12
    span = np.arange(found[0], found[-1] + 1)
    assert found[0] < 198 * size < found[-1]
    np.testing.assert_array_equal(found, span[~np.isin(span // size + 1, list(lost))])
    assert abs(pylsl.local_clock() - heard.times[-1]) < 20


def test_one_electrodes_lost_packets_are_nan_and_spare_the_others(bluez):
    bluez.add(sitting(A), speed=4, lost=lambda packet, electrode: (packet % 9, electrode) == (0, 1))
    heard = hold(Muse(), 5)
    missing = (places(heard, sitting(A)) // 12 + 1) % 9 == 0
    np.testing.assert_array_equal(np.isnan(heard.samples), np.outer(missing, [0, 1, 0, 0, 0]))


def test_an_athena_that_is_silent_for_a_while_has_a_break(bluez):
    bluez.add(sitting(A), athena=True, lost=lambda packet, _: 300 < packet <= 450)
    assert np.diff(hold(Muse(), 9).times).max() == pytest.approx(150 / 64, abs=0.02)


def test_only_the_same_headband_is_taken_again(enrolled, bluez):
    own = bluez.add(sitting(A, 120), speed=8, drop_at_s=40, away_s=4)
    muse, names = Muse(), []
    for chunk in streamid.identify(muse, seconds=60):
        names.append(chunk.identity)
        if len(bluez.headbands) == 1:
            neighbour = bluez.add(sitting(B), speed=8)
    assert names[0] == names[-1] == A and set(names) == {A, None}
    assert (own.links, neighbour.links, muse.headband.name) == (2, 0, own.name)


def test_several_headbands_are_listed_and_chosen_by_name_or_address(bluez):
    first, second = bluez.add(sitting(A), speed=8), bluez.add(sitting(B), speed=8)
    listed = [(each["event"], each["name"], each["address"]) for each in run_json("headbands")]
    assert listed == [("headband", each.name, each.address) for each in (first, second)]
    said = run("check", "--muse", status=2).stderr
    assert first.name in said and second.name in said and first.links + second.links == 0
    run("check", "--muse", second.name.lower(), "--seconds", 5)
    assert (first.links, second.links) == (0, 1)
    run("check", "--muse", first.address.replace(":", "-").lower(), "--seconds", 5)
    assert (first.links, second.links) == (1, 1)


def test_a_terminal_is_asked_which_headband(bluez):
    first, second = bluez.add(sitting(A), speed=8), bluez.add(sitting(B), speed=8)
    keyboard, terminal = os.openpty()
    os.write(keyboard, b"7\n2\n")
    command = [*FROM_NOTHING, "check", "--muse", "--seconds", "5"]
    subprocess.run(command, stdin=terminal, stderr=terminal, check=True)
    assert b"Which headband?" in os.read(keyboard, 4096)
    assert (first.links, second.links) == (0, 1)


def test_refused_connections_are_tried_again(bluez):
    bluez.add(sitting(A), speed=8, refusals=2)
    assert run("check", "--muse", "--seconds", 5).stderr.count("Waiting for Muse-0001") == 2


def test_each_failure_names_its_own_cause(bluez, monkeypatch):
    assert "switch the headband on" in run("check", "--muse", status=3).stderr
    bluez.switch_off()
    assert "Bluetooth is switched off" in run("check", "--muse", status=3).stderr
    assert bluez.scans == 1  # the radio's failure did not wait for a scan
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"{bluez.address}-absent")
    assert "install BlueZ" in run("headbands", status=3).stderr


def test_an_address_cannot_carry_a_command():
    with pytest.raises(InputError, match="not a Bluetooth address"):
        Muse("00:55:DA:B0:12:34 & calc")


def test_a_link_that_drops_during_set_up_is_made_again_and_an_older_muse_is_kept_alive(bluez):
    headband = bluez.add(sitting(A), setup_drops=1)
    run("check", "--muse", "--seconds", 11)
    assert (headband.links, headband.commands) == (2, ["p21", "p21", "d", "k", "h"])


def test_a_newer_athena_gives_all_its_eeg_its_battery_and_its_motion(bluez, tmp_path):
    import pyxdf

    headband = bluez.add(sitting(A), athena=True, battery_tag=0x88, speed=2)
    assert "83 %" in run("record", tmp_path / "a.xdf", "--muse", "--seconds", 6).stderr
    assert np.diff(places(read(tmp_path / "a.xdf"), sitting(A))).max() == 1
    assert "p21" in headband.commands and "p1041" not in headband.commands
    streams = pyxdf.load_xdf(tmp_path / "a.xdf")[0]
    assert {s["info"]["type"][0] for s in streams if len(s["time_stamps"])} == {
        "EEG",
        "ACC",
        "GYRO",
    }


def test_a_denied_bus_names_the_group_to_join(tmp_path_factory, bluez, monkeypatch):
    with type(bluez)(tmp_path_factory.mktemp("denied"), denied=True) as denied:
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", denied.address)
        assert "group `bluetooth`" in run("headbands", status=3).stderr


def test_closing_a_connection_does_not_look_for_the_headband_again(bluez, monkeypatch):
    headband, started = bluez.add(sitting(A), speed=4), []
    with streamid.Connection(Muse()) as connection:
        connection.wait()
        monkeypatch.setattr("streamid.io.muse.process.Child", lambda *asked: started.append(asked))
    assert (started, headband.links, headband.linked) == ([], 1, False)
