import pytest

import streamid
from streamid import InputError
from tests.helpers import A, B, C, names, run, scores, sitting, source


def test_people_move_between_machines(enrolled, tmp_path):
    path, other = tmp_path / "people.export", tmp_path / "other"
    run("users", "export", path, A, B)
    assert streamid.import_users(path, home=other) == {A: 1, B: 1}
    assert streamid.import_users(path, home=other) == {A: 0, B: 0}
    streamid.remove_user(C)  # who is in the cohort here alone
    assert scores(sitting(A), home=other)[0].scores[A] == pytest.approx(
        scores(sitting(A))[0].scores[A]
    )
    assert streamid.users(home=other)[0].sittings[0].date == streamid.users()[0].sittings[0].date


def test_a_namesake_is_not_merged_unasked(enrolled, tmp_path):
    streamid.export_users(path := tmp_path / "people.export")
    streamid.enroll(B, source(sitting(7)), home=(other := tmp_path / "other"))
    with pytest.raises(InputError, match="--merge"):
        streamid.import_users(path, home=other)
    assert names(home=other) == [B]
    assert streamid.import_users(path, merge=True, home=other)[B] == 1
