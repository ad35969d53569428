import os
import subprocess
from contextlib import suppress
from threading import Thread

import numpy as np
import pytest

import streamid
from streamid import InputError, Stream
from streamid.corpus.layout import read_corpus
from streamid.corpus.read_options import during
from streamid.io.formats.files import read
from streamid.io.lsl import liblsl
from streamid.live.enrol.protocols import load_protocol, protocols
from streamid.store.people import Store
from tests.helpers import COMMAND, A, one_after_another, posix_only, run, signal, sitting

STEP = '[[steps]]\ncue = "a"\ninstruction = "Sit."\nseconds = 30\n'


def test_the_shipped_protocols():
    found = {name: load_protocol(name) for name in protocols()}
    assert {name for name, protocol in found.items() if protocol.has_stimuli} == {
        "visual-oddball",
        "auditory-oddball",
    }
    assert found["quick"].seconds == 60
    assert [(s.cue, s.tone) for s in found["rest"].steps][1:] == [
        ("eyes-closed", False),
        ("eyes-open", True),
    ]
    assert "streamid serve" in run("enroll", A, "--protocol", "visual-oddball", status=2).stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_users_own_protocol_as_windows_saves_it(home, encoding):
    (home / "protocols").mkdir(parents=True)
    (home / "protocols/mine.toml").write_bytes(STEP.replace("\n", "\r\n").encode(encoding))
    assert load_protocol("mine").seconds == 30


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (STEP + "secnds = 3", "secnds"),
        (STEP.replace("30", '"30"'), "seconds"),
        (STEP.replace("30", "nan"), "second"),
        (STEP.replace("30", "5"), "add up"),
        (STEP + 'stimulus = "smell"', "visual or auditory"),
        ("version = 3\n" + STEP, "newer"),
        ("title = ", "not a valid"),
        (STEP + STEP.replace("30", "inf") + "refit = true", "at most 3,600 seconds"),
        pytest.param(STEP.replace("Sit.", "x" * 10**6), "2,000 characters", id="long"),
    ],
)
def test_a_bad_protocol_names_the_cause(tmp_path, text, cause):
    (path := tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_protocol(str(path))


def test_cues_go_out_over_lsl_and_the_sitting_joins_a_corpus(tmp_path, outlet):
    (path := tmp_path / "own.toml").write_text(
        STEP + STEP.replace('"a"', '"b"') + 'stimulus = "auditory"'
    )
    outlet(sitting(A, 70), speed=15)
    received = []

    def listen():
        (info,) = liblsl.library().resolve_byprop("name", "streamid cues", timeout=10)
        inlet = liblsl.library().StreamInlet(info)
        received.extend(inlet.pull_sample(10)[0][0] for _ in range(3))

    (listener := Thread(target=listen)).start()
    done = streamid.enroll("Zoë/..", Stream(), protocol=path, save=tmp_path / "corpus")
    listener.join()
    assert "b" in received and received[-1] in ("b/common", "b/rare")

    ((sittings),) = read_corpus(tmp_path / "corpus").values()
    assert [str(file) for file in sittings["1"]] == list(done.saved)
    recording = read(sittings["1"][0])
    for cue in "ab":
        assert during(recording, cue, path).seconds == pytest.approx(30, abs=1.5)


def test_three_fittings_keep_nothing_of_the_band_coming_off(outlet):
    off = signal(np.zeros((256 * 6, 4)))
    worn = [sitting(A, 42, 1), off, sitting(A, 46, 2), off, sitting(A, 60, 3)]
    outlet(one_after_another(*worn), speed=40)
    events = []
    done = streamid.enroll(A, Stream(), protocol="fittings", on_event=events.append)
    cues = [event.label for event in events if event.event == "cue"]
    assert cues.count("refit") == 2 and cues.count("eyes-closed") == 3
    assert (done.sittings, done.days) == (1, 1) and done.usable == pytest.approx(120, abs=2)
    (kept,) = Store().signals(A).values()
    assert len(kept.recordings) == 3
    assert not any((recording.samples == 0).all(axis=1).any() for recording in kept.recordings)


@posix_only("a pseudo-terminal")
def test_a_terminal_is_guided_and_a_script_is_not(outlet):
    outlet(sitting(A, 200), speed=60)
    keyboard, terminal = os.openpty()
    with subprocess.Popen(
        [*COMMAND, "enroll", A], stdin=terminal, stdout=terminal, stderr=terminal
    ):
        os.close(terminal)
        shown = b""
        with suppress(OSError):
            while part := os.read(keyboard, 2**16):
                shown += part
    assert b"Take the band off" in shown and b"from one day" in shown
    outlet(sitting(A, 200), speed=60, name="second")
    assert "band off" not in run("enroll", A, "--stream", "second").stdout
