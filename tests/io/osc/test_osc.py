import socket

import numpy as np
import pytest

import streamid
from streamid import InputError, NoSignalError, Osc
from streamid.io.formats.files import read
from streamid.io.osc.packets import messages_in
from streamid.io.osc.source import rate_of
from tests.helpers import A, B, run, run_json, sitting
from tests.phone import APPS, Phone, bundle, free_port, message

MOSTLY_WAITS = True
JUNK = [b"", b"\xff" * 40, b"#bundle\0" + bytes(8) + b"\xff\xff\xff\xfc", message("/muse/eeg", "x")]


@pytest.mark.parametrize("app", APPS)
def test_somebody_enrolled_otherwise_logs_in_through_each_app(enrolled, app):
    port, extras = free_port(), {1200: JUNK}
    with Phone(sitting(A, 60), port, app, speed=8, bundled="Direct" in app, extras=extras):
        assert streamid.login(None, Osc(port, rate=256)).identity == A


def test_the_command_finds_the_rate_and_bears_lost_packets(enrolled):
    with Phone(sitting(A, 60), port := free_port(), lost=0.03):
        assert run_json("login", A, "--osc", port, "--chunk", 5)[-1]["by"] == "eeg"


def test_a_recording_has_the_markers_and_only_the_first_sender(tmp_path):
    port = free_port()
    extras = {2400: [message("/Marker/2", 1), message("/muse/batt", 8300, 3900, 3900, 30)]}
    with Phone(sitting(A), port, speed=5, extras=extras):
        osc, rival = Osc(port, rate=256), Phone(sitting(B), port, speed=5)
        heard = []

        def start_rival(event):
            if not heard:
                heard.append(rival.__enter__())

        streamid.record(tmp_path / "a.xdf", osc, seconds=20, on_event=start_rival)
        rival.__exit__()
    recording = read(tmp_path / "a.xdf")
    sent = (sitting(A).samples * 0.825 + 820).astype("f4")
    start = np.flatnonzero((sent == recording.samples[0, :4]).all(axis=1))[0]
    np.testing.assert_array_equal(recording.samples[:, :4], sent[start : start + 5120])
    assert [marker.label for marker in recording.markers] == ["Marker/2"] and osc.battery == 0.83


def test_nothing_is_scored_while_the_band_says_that_it_is_off(enrolled):
    off = {at: [message("/muse/elements/touching_forehead", 0)] for at in range(0, 9000, 24)}
    with Phone(sitting(A, 60), port := free_port(), speed=8, extras=off):
        assert streamid.login(A, Osc(port, rate=256), timeout=15).outcome == "no_signal"


def test_the_message_says_what_to_change():
    port = free_port()
    with pytest.raises(NoSignalError, match="--network"):
        streamid.check(Osc(port, wait=0.2))
    bands = {at: [message("/muse/elements/alpha_absolute", 0.5)] for at in range(0, 9000, 12)}
    with Phone(sitting(A), port, lost=1, extras=bands), pytest.raises(NoSignalError, match="band"):
        streamid.check(Osc(port, wait=1.5))
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", port))
        with pytest.raises(InputError, match="Cannot listen"):
            streamid.check(Osc(port))
    assert "one source" in run("check", "--osc", port, "--board", "synthetic", status=2).stderr


@pytest.mark.parametrize("rate_hz", [220, 256])
@pytest.mark.parametrize("burst", [1, 12, 100])
def test_the_rate_is_found_through_bursts_delays_and_losses(rate_hz, burst):
    rng, places = np.random.default_rng(0), np.arange(round(2.5 * rate_hz))
    arrivals = (places // burst * burst / rate_hz) + rng.exponential(0.01, len(places))[
        places // burst
    ]
    kept = np.maximum.accumulate(arrivals)[rng.random(len(places)) > 0.03]
    assert rate_of(kept) == rate_hz


def test_prefixes_and_nested_bundles_are_understood():
    packet = bundle(
        bundle(message("/ann/muse/eeg", 1.0, 2.0, 3.0, 4.0)), *JUNK[1:], message("/muse/acc", 1.0)
    )
    assert [each.kind for each in messages_in(packet)] == ["eeg", "other", "other"]


def sending(port, packets_at):
    """Make a sender with no EEG of its own, which sends these packets every 12 samples."""
    extras = {at: packets_at(at) for at in range(0, 7680, 12)}
    return Phone(sitting(A), port, lost=1, speed=2, extras=extras)


EIGHT = np.hstack([sitting(A).samples, sitting(B).samples])
FORMS = {
    "by sample": lambda at: [message("/openbci/eeg", *row) for row in EIGHT[at : at + 12].tolist()],
    "by channel": lambda at: [
        message(f"/openbci/time-series-raw/ch{number}", *values)
        for number, values in enumerate(EIGHT[at : at + 12].T.tolist())
    ],
}


@pytest.mark.parametrize("form", FORMS)
def test_another_headset_is_never_taken_for_a_muse(tmp_path, form):
    with sending(port := free_port(), FORMS[form]):
        with pytest.raises(InputError, match=r"8 channels of EEG arrive at /openbci.*--rate"):
            streamid.check(Osc(port))
        streamid.record(tmp_path / "a.xdf", Osc(port, rate=250), seconds=2, eeg_only=True)
    recording = read(tmp_path / "a.xdf")
    assert (recording.header.labels[::7], recording.header.rate_hz) == (("Ch1", "Ch8"), 250)
    start = np.flatnonzero((recording.samples[0] == EIGHT).all(axis=1))[0]
    np.testing.assert_array_equal(recording.samples, EIGHT[start : start + 500])


@pytest.mark.parametrize(
    ("address", "advice"), [("/neurosity/notion/0a/raw", "--board crown"), ("/brain/x", "in /eeg")]
)
def test_a_sender_that_is_not_understood_is_named(address, advice):
    with (
        sending(port := free_port(), lambda _: [message(address, [1.0] * 8, "now")]),
        pytest.raises(NoSignalError, match=f"{address}.*{advice}"),
    ):
        streamid.check(Osc(port, wait=1.5))


def test_contact_and_battery_count_only_for_the_wearer_who_is_read(enrolled):
    others = [
        message("/Person0/batt", 87.0),
        message("/Person1/batt", 5.0),
        message("/Person1/elements/touching_forehead", 0),
    ]
    extras = dict.fromkeys(range(0, 9000, 24), others)
    with Phone(sitting(A, 60), port := free_port(), "Muse Direct", speed=8, extras=extras):
        assert streamid.login(A, osc := Osc(port, rate=256), timeout=15)
    assert osc.battery == pytest.approx(0.87)
