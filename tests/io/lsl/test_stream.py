"""Test producers and their faults, over real LSL outlets in other processes."""

import json
import os
import signal as signals
import subprocess
import time
import uuid
from dataclasses import replace
from threading import Timer

import numpy as np
import pytest
from scipy.signal import resample_poly

import streamid
from streamid import InputError, NoSignalError, Stream
from streamid.io.formats.files import read
from streamid.recording import Marker
from tests.helpers import (  # fmt: skip
    COMMAND,
    STRANGER,
    A,
    B,
    changed,
    one_after_another,
    posix_only,
    run,
    run_json,
    saved,
    scores,
    signal,
    sitting,
    without,
)

MOSTLY_WAITS = True
EEG = sitting(A, 16)
X, ONES = EEG.samples, np.ones((4096, 1))
MUSE = list(EEG.header.labels)


def heard(**options):
    (chunk,) = streamid.identify(Stream(**options), seconds=15)
    return chunk


PRODUCERS = {
    "muselsl, AUX flat": (
        np.hstack([X, 0 * ONES]),
        {"labels": [*MUSE, "Right AUX"], "clock": 1.7e9},
    ),
    "muselsl Athena": (X, {}),
    "BlueMuse, AUX NaN": (
        np.hstack([X, np.nan * ONES, 1.7e9 + EEG.times[:, None]]),
        {"labels": [*MUSE, "Right AUX", "Secondary Timestamp (Base)"], "form": "double64"},
    ),
    "OpenMuse": (
        np.hstack([X, X]) + 725,
        {"labels": [*(f"EEG_{n}" for n in MUSE), "AUX_1", "AUX_2", "AUX_3", "AUX_4"], "unit": ""},
    ),
    "MuseLab": (X + 800, {"labels": ["eeg_1", "eeg_2", "eeg_3", "eeg_4"]}),
    "volts": (X * 1e-6, {"unit": "volts"}),
    "volts that claim otherwise": (X * 1e-6, {}),
    "millivolts, unstated": (X * 1e-3, {"unit": ""}),
    "reordered, lower case": (X[:, ::-1], {"labels": [name.lower() for name in MUSE[::-1]]}),
    "a cap with Fpz": (
        np.hstack([X, 0 * ONES]) + sitting(B, 16).samples[:, :1],
        {"labels": ["T9", "F7", "F8", "T10", "Fpz"]},
    ),
}


@pytest.mark.parametrize("producer", PRODUCERS)
def test_every_producer_gives_the_clean_result(enrolled, outlet, caplog, producer):
    samples, options = PRODUCERS[producer]
    outlet(changed(EEG, samples), **options)
    assert heard().scores == pytest.approx(scores(EEG)[0].scores, abs=0.02)
    assert ("re-referenced to Fpz" in caplog.text) == ("cap" in producer)


@pytest.mark.parametrize("rate", [128, 1000])
def test_other_rates(enrolled, outlet, rate):
    outlet(signal(resample_poly(X, rate, 256), rate))
    assert heard().identity == A


def test_openbci_has_no_labels(enrolled, outlet):
    outlet(EEG, labels=[], source_id="openbcigui")
    with pytest.raises(InputError, match="--channels"):
        heard()
    outlet(EEG, labels=[], name="second")
    assert heard(name="second", channels=MUSE).identity == A


def test_emotiv_is_another_headset_but_its_contact_can_be_checked(enrolled, outlet):
    labels = ["Timestamp", "Counter", "Interpolate", "AF3", "T7", "T8", "AF4", "MarkerHardware"]
    emotiv = changed(
        EEG, np.hstack([1.7e9 * ONES, np.arange(4096)[:, None] % 128, 0 * ONES, X + 4200, 0 * ONES])
    )
    outlet(emotiv, labels=labels, name="EmotivDataStream-EEG")
    with pytest.raises(InputError, match="Enrol 4 more people"):
        heard()
    outlet(emotiv, labels=labels, name="second")
    last = run_json("check", "--stream", "second", "--seconds", 10)[-1]
    assert last["electrodes"] == dict.fromkeys(["AF3", "T7", "T8", "AF4"], "good")


def test_eeg_on_unix_time_with_markers_and_other_sensors_beside_it(enrolled, outlet):
    outlet(signal(ONES, labels=["PPG1"]), kind="PPG")
    outlet(signal(ONES, labels=["cue"]), kind="Markers", name="Markers")
    outlet(EEG, clock=1.7e9)
    assert heard(name="Muse").identity == A
    assert sorted(s["type"] for s in run_json("streams")) == ["EEG", "Markers", "PPG"]


def test_lost_rows_and_twelve_zeros_are_concealed(enrolled, outlet, caplog):
    packet = np.arange(4096) // 12
    samples = X + 300
    samples[packet % 50 == 7, 2] = 0
    outlet(without(changed(EEG, samples), packet % 40 == 20))
    chunk = heard()
    assert chunk.identity == A and chunk.usable > 0.95 and "the radio is losing" in caplog.text


def test_a_slow_clock_in_bursts(enrolled, outlet):
    outlet(replace(EEG, times=(np.arange(4096) // 36) * 36 / 255.4), burst=36)
    chunk = heard()
    assert chunk.identity == A and chunk.usable > 0.9


def test_another_apps_offset_and_gain(enrolled, outlet):
    outlet(changed(EEG, 800 + 0.825 * X))
    assert streamid.login(A, Stream())


@pytest.mark.parametrize(("returning", "usable"), [(A, 50), (STRANGER, 30)])
def test_enrolment_reconnects_and_keeps_one_wearer(outlet, returning, usable):
    outlet(sitting(A), then="exit")
    seen = []

    def come_back(event):
        if event.event == "progress" and event.usable > 25 and not seen:
            seen.append(True)
            Timer(1.5, outlet, [sitting(returning, 30, 2)]).start()

    assert streamid.enroll(A, Stream(), seconds=50, on_event=come_back).usable == pytest.approx(
        usable, abs=1.5
    )


def test_enrolment_keeps_what_it_has_when_the_stream_is_gone(outlet):
    outlet(sitting(A), then="exit")
    assert streamid.enroll(A, Stream(wait=1)).quality == "fair"


def test_evidence_does_not_cross_a_reconnection(enrolled, outlet):
    outlet(EEG, then="exit")
    running = streamid.identify(Stream(), seconds=31)
    assert next(running).identity == A
    assert next(running).outcome == "no_signal"
    outlet(sitting(STRANGER, 16))
    (last,) = running
    assert last.identity is None and last.evidence == pytest.approx(
        max(last.scores.values()), abs=1e-3
    )


def test_a_stream_that_never_sends(enrolled, outlet):
    before = enrolled.read_bytes()
    outlet(signal(X[:0]))
    with pytest.raises(NoSignalError, match="sends no samples"):
        streamid.enroll("new", Stream(wait=1))
    assert enrolled.read_bytes() == before


def test_of_two_namesakes_the_live_one_is_taken(enrolled, outlet):
    outlet(signal(X[:0]), source_id="a")
    outlet(EEG, source_id="b")
    assert heard().identity == A


def test_several_streams_are_listed(enrolled, outlet):
    outlet(EEG, name="left")
    outlet(EEG, name="right")
    assert "left" in (said := run("login", status=2).stderr) and "right" in said


def test_no_stream_suggests_the_muse(enrolled):
    result = streamid.login(None, Stream(wait=0.1))
    assert result.outcome == "no_signal" and "--muse" in result.reason


@pytest.mark.parametrize("then", ["exit", "stall"])
def test_a_dropped_link_ends_a_login_within_5_s(enrolled, outlet, then):
    before = enrolled.read_bytes()
    producer = outlet(
        changed(sitting(A, 8), np.vstack([X[:2047], np.full((1, 4), 3e38)])), then=then
    )
    login = subprocess.Popen([*COMMAND, "login", A, "--json"], stdout=subprocess.PIPE, text=True)
    assert producer.stdout.readline() == "sent\n"
    dropped = time.monotonic()
    result = next(e for e in map(json.loads, login.stdout) if e["event"] != "contact")
    assert result["outcome"] == "no_signal"
    assert time.monotonic() - dropped < 5
    assert login.wait() == 3 and enrolled.read_bytes() == before


def test_a_headset_on_the_desk_fails_the_check(outlet):
    outlet(changed(EEG, X[:, :1] + np.random.default_rng(0).normal(0, 0.5, X.shape)))
    assert "same signal" in run("check", "--seconds", 15, status=3).stderr


def test_contact_that_goes_bad_during_an_enrolment(outlet, home):
    outlet(one_after_another(sitting(A, 10), signal(np.zeros((256 * 75, 4)))), speed=60)
    assert "usable" in run("enroll", A, "--seconds", 20, status=3).stderr
    assert not home.exists()


def test_mains_drives_the_ears_into_the_rails(enrolled, outlet):
    hum = np.outer(np.sin(2 * np.pi * 60 * EEG.times), [3000, 0, 0, 3000])
    outlet(changed(EEG, np.clip(X + hum, -1000, 999.5)))
    events = []
    (chunk,) = streamid.identify(Stream(), seconds=15, on_event=events.append)
    contact = [event for event in events if event.event == "contact"][-1]
    assert list(contact.electrodes.values()) == ["mains", "good", "good", "mains"]
    assert next(iter(chunk.scores)) == A and chunk.scores[A] < scores(EEG)[0].scores[A]


def test_replaying_what_a_crashed_recorder_left(enrolled, tmp_path, monkeypatch):
    """This also shows that the product's own loopback configuration finds streams."""
    monkeypatch.delenv("LSLAPICFG")
    whole = saved(
        replace(sitting(A), markers=(Marker(1e6, 0, "far"),)), tmp_path / "a.xdf"
    ).read_bytes()
    (path := tmp_path / "cut.edf").write_bytes(whole[: len(whole) * 3 // 4])
    name = uuid.uuid4().hex
    with subprocess.Popen([*COMMAND, "replay", path, "--speed", "20", "--name", name]):
        assert run_json("login", "--stream", name)[-1]["identity"] == A


def test_record_writes_as_it_goes_and_shows_a_break(outlet, tmp_path):
    path = tmp_path / "out.xdf"
    first = outlet(sitting(A, 5), then="exit")
    with subprocess.Popen([*COMMAND, "record", path]) as recorder:
        first.wait()
        outlet(sitting(B, 5)).stdout.readline()
        time.sleep(1)
        recorder.kill()
    recording = read(path)
    np.testing.assert_array_equal(
        recording.samples, np.vstack([sitting(A, 5).samples, sitting(B, 5).samples])
    )
    assert np.diff(recording.times).max() > 2
    assert "exists" in run("record", path, status=2).stderr


@posix_only("Ctrl-C sent to one process")
def test_ctrl_c_in_an_enrolment_leaves_nothing(outlet, home):
    outlet(sitting(A, 120), speed=10)
    with subprocess.Popen(
        [*COMMAND, "enroll", A], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.readline(), process.stdout.readline()  # enough to enrol from
        process.send_signal(signals.SIGINT)
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode == 130 and not home.exists()


def test_a_missing_configuration_never_falls_back_to_the_network(tmp_path):
    environment = os.environ | {"LSLAPICFG": str(tmp_path / "absent.cfg")}
    assert "LSLAPICFG" in run("streams", status=2, env=environment).stderr


def test_a_stream_of_another_type_or_name_is_listed(enrolled, outlet):
    outlet(EEG, kind="RAW_EEG", name="Muse-41D2")
    for name in (None, "muse-41d2"):
        reason = streamid.login(A, Stream(name, wait=0.1)).reason
        assert "RAW_EEG" in reason and '--stream "Muse-41D2"' in reason
    assert streamid.login(A, Stream("Muse-41D2"))


def test_doubled_packets_in_milliseconds_give_the_clean_result(enrolled, outlet, caplog):
    places = np.arange(4092).reshape(-1, 12).repeat(2, axis=0).ravel()
    outlet(replace(EEG, samples=X[places], times=1000 * EEG.times[places]))
    assert heard().scores == pytest.approx(scores(EEG)[0].scores, abs=1e-3)
    assert "repeats are dropped" in caplog.text and "milliseconds" in caplog.text


@pytest.mark.parametrize("command", ["login", "enroll new", "check", "identify"])
def test_a_wrong_rate_ends_every_command_that_judges_signal(enrolled, outlet, tmp_path, command):
    before = enrolled.read_bytes()
    outlet(signal(resample_poly(sitting(A, 60).samples, 200, 256), 200), rate=256)
    said = run(*command.split(), status=3, cwd=tmp_path).stderr
    assert "200 samples a second arrive" in said and "--rate 200" in said
    assert enrolled.read_bytes() == before
