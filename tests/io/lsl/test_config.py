import uuid
from pathlib import Path
from types import SimpleNamespace

import pytest

from streamid import InputError
from streamid.io.lsl import config, liblsl
from tests.helpers import A, run, sitting

OWN = """; the laboratory's
[ports]
BasePort = 17572
IPv6 = force
[multicast]
ResolveScope = site
[lab]
KnownPeers = {localhost, amplifier-pc}
SessionID = lab 7
[tuning]
TimeProbeCount = 4
"""


@pytest.fixture
def own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Path("lsl_api.cfg")


def test_what_would_leave_the_machine_is_left_out_and_named(own, caplog):
    own.write_text(OWN)
    lines = set(config.content(network=False).splitlines())
    extra = lines - set(config.LOOPBACK_CONFIG.splitlines())
    extra -= {f"{key} = {value}" for key, value in config._EAGER["tuning"].items()}
    assert extra == {"BasePort = 17572", "SessionID = lab 7", "[tuning]", "TimeProbeCount = 4"}
    assert lines >= set(config.LOOPBACK_CONFIG.splitlines())
    assert "left out IPv6, ResolveScope, KnownPeers" in caplog.text
    assert set(config.content(network=True).splitlines()) > set(OWN.splitlines()[1:])


def test_a_file_that_liblsl_could_not_parse_is_refused(own):
    own.write_text("[lab]\nSessionID\n")
    with pytest.raises(InputError, match="line 2"):
        config.content(network=False)


def test_a_laboratorys_session_stays_visible(own, outlet, monkeypatch, tmp_path):
    monkeypatch.delenv("LSLAPICFG")
    own.write_text(f"[lab]\nSessionID = {uuid.uuid4().hex}\nKnownPeers = {{127.0.0.1}}\n")
    outlet(sitting(A), name=(name := uuid.uuid4().hex))
    done = run("streams")
    assert name in done.stdout and not done.stderr
    (elsewhere := tmp_path / "elsewhere").mkdir()
    assert name not in run("streams", cwd=elsewhere).stdout


def test_an_old_liblsl_is_named(own):
    def refuse(content):
        raise NotImplementedError

    old = SimpleNamespace(set_config_content=refuse, library_info=lambda: "git:v1.16.2/branch:")
    with pytest.raises(InputError, match=r"liblsl 1\.16\.2 is too old.*1\.17\.7"):
        liblsl._configure(old, network=False)


def test_only_a_file_that_stays_here_and_tunes_nothing_is_made_eager(tmp_path):
    (path := tmp_path / "lsl.cfg").write_text(config.LOOPBACK_CONFIG, newline="\n")
    assert config.eager_content(path).startswith(f"{config.LOOPBACK_CONFIG}\n[tuning]")
    for text in (f"{config.LOOPBACK_CONFIG}[tuning]\n", "[multicast]\nResolveScope = site\n"):
        path.write_text(text)
        assert config.eager_content(path) is None
