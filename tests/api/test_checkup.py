from tests.helpers import run, run_json


def test_all_is_well_and_nothing_is_scanned_for_or_stored(bluez, home):
    findings = run_json("doctor")
    assert [f["name"] for f in findings] == ["liblsl", "loopback", "Bluetooth", "store", "model"]
    assert all(f["ok"] for f in findings) and bluez.scans == 0 and not home.exists()


def test_each_failure_comes_with_its_cure(bluez, home, tmp_path):
    bluez.switch_off()
    home.mkdir()
    (home / "gallery.sqlite").write_text("not a store" * 100)
    lines = run("doctor", "--model", tmp_path / "absent", status=3).stdout.splitlines()
    assert [line.split()[0] for line in lines] == ["ok", "ok", "FAILED", "FAILED", "FAILED"]
    assert "rfkill" in lines[2] and "restore a backup" in lines[3] and "absent" in lines[4]
