import streamid
from streamid.corpus.layout import read_corpus
from streamid.io.formats import participants
from streamid.io.formats.participants import read_names
from tests.helpers import A, sitting, source

NAMES = ["Bob", "bob", "Zoë/..", "=1+1", "'=1", "'t Hooft", 'a\t"b"; c', "n/a", "#7"]


def test_real_names_come_back_from_a_saved_corpus(tmp_path):
    (corpus := tmp_path / "lab").mkdir()
    (table := corpus / "participants.tsv").write_text("participant_id\tage\nsub-gone\t30\n")
    for name in NAMES:
        streamid.enroll(name, source(sitting(A)), save=corpus)
    assert set(read_corpus(corpus)) == set(NAMES)
    assert "sub-gone\t30\tn/a" in table.read_text() and "\t=" not in table.read_text()
    table.unlink()  # as the first release left it
    assert "bobcd9fb1" in read_corpus(corpus)


def test_two_spellings_of_one_name_do_not_join_two_subjects(tmp_path):
    rows = "participant_id\tname\nsub-1\tZo\u00eb\nsub-2\tZoe\u0308\nsub-3\tBo\n"
    (tmp_path / "participants.tsv").write_text(rows, encoding="utf-8")
    assert read_names(tmp_path) == {"3": "Bo"}


def test_a_name_is_removed_whatever_the_order_of_the_columns(tmp_path):
    (path := tmp_path / "participants.tsv").write_text("name\tparticipant_id\nAnn\tsub-ann\n")
    assert participants.without_names(path, ["ann"]) == b"name\tparticipant_id\n"


def test_a_name_that_an_older_release_let_break_out_of_its_cell_is_removed_whole(tmp_path):
    (path := tmp_path / "participants.tsv").write_bytes(b"participant_id\tname\nsub-a\tx\r=1+1\n")
    assert participants.without_names(path, ["a"]) == b"participant_id\tname\n"
