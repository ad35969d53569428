import pytest

from tests.helpers import A, B, posix_only, run, run_json, saved, sitting


@pytest.fixture
def settings(tmp_path, monkeypatch):
    path = tmp_path / "settings" / "streamid.toml"
    path.parent.mkdir()
    monkeypatch.setenv("STREAMID_CONFIG", str(path))

    def write(text, encoding="utf-8"):
        path.write_text(text, encoding)
        path.chmod(0o600)
        return path

    return write


def test_a_flag_outranks_a_table_and_that_outranks_the_top_level(settings, enrolled, tmp_path):
    take = saved(sitting(A, 30, 3), tmp_path / "settings" / "take.xdf")
    settings('from = "take.xdf"\nchunk = 5\nfmr = "strict"\n[identify]\nchunk = 10\n')
    assert [chunk["end"] for chunk in run_json("identify")][:2] == pytest.approx([10, 20], abs=0.5)
    assert len(run_json("identify", "--chunk", 15)) == 2
    assert run_json("info", take)[0]["event"] == "info"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_source_on_the_command_line_replaces_the_files(settings, enrolled, tmp_path, encoding):
    settings(f'muse = true\nrate = 100\n[login]\nname = "{B}"\n', encoding)
    take = saved(sitting(B, 30, 3), tmp_path / "take.xdf")
    assert run_json("login", "--from", take)[-1]["identity"] == B
    run("login", A, "--from", take, status=1)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            "[watch]\non_lock = 'x'",
            "key watch.on_lock, which is unknown here. Did you mean on-lock",
        ),
        ("[wacth]\nwait = true", "Did you mean watch?"),
        ("[watch]\nwait = 'yes'", "key watch.wait, which must be true or false"),
        ("watch = 1", "must be a table"),
        ("[login]\ntimeout = true", "must be a number"),
        ("pin = '482913'", "never holds a PIN"),
        ("or-pin = '482913'", "must be true or false"),
        ("store-passphrase = '482913'", "never holds a PIN"),
        ("muse = ", "is not valid TOML"),
    ],
)
def test_a_mistake_names_the_file_and_the_key_but_no_value(settings, text, said):
    path = settings(text)
    message = " ".join(run("users", "list", status=2).stderr.split())
    assert said in message and path.name in message and "482913" not in message


@posix_only("permission bits")
def test_a_file_that_others_can_write_is_refused(settings):
    settings("[watch]\non-lock = 'true'").chmod(0o622)
    assert "chmod go-w" in run("users", "list", status=2).stderr


def test_the_demo_and_the_help_never_read_it_and_the_doctor_reports_it(settings):
    path = settings("nonsense = 1")
    run("watch", "--help")
    run("demo", "--help")
    finding = run_json("doctor", status=3)[-1]
    assert (finding["name"], finding["ok"]) == ("settings", False) and str(path) in finding[
        "detail"
    ]
