import pytest

from streamid import InputError
from streamid.corpus.layout import read_corpus


@pytest.mark.parametrize(
    "paths",
    [
        ["sub-P1/ses-2/eeg/a.xdf", "sub-P1/ses-10/eeg/a.xdf", "sub-P1/ses-10/eeg/a_events.csv"],
        ["subject1/session2/a.csv", "subject1/session10/a.csv", ".trash/a.csv"],
        ["S001/S001R02.edf", "S001/S001R10.edf", "S001/S001R10.edf.event"],
        ["someone/day2.edf", "someone/day10.edf", "notes.txt"],
    ],
)
def test_corpus_layouts(tmp_path, paths):
    for path in paths:
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).touch()
    (sittings,) = read_corpus(tmp_path).values()
    assert list(sittings.values()) == [[tmp_path / paths[0]], [tmp_path / paths[1]]]


def test_a_corpus_list_from_a_spreadsheet(tmp_path, caplog):
    text = "My corpus;;\r\n\r\nSubject;Session;Path\r\nZoë;2;x\\b.edf\r\n;;\r\nZoë;1;a.edf\r\n"
    (path := tmp_path / "list.csv").write_text(text, "utf-16")
    assert read_corpus(path) == {"Zoë": {"1": [tmp_path / "a.edf"], "2": [tmp_path / "x/b.edf"]}}
    path.write_text(text, "cp1252")
    assert list(read_corpus(path)) == ["Zoë"] and "line 4, is not UTF-8" in caplog.text


def test_a_corpus_list_loses_and_splits_nobody_silently(tmp_path):
    listing = tmp_path / "corpus.csv"
    rows = "subject,session,path\n# a note, or two\n#7 a,1,a.edf\n#7\xa0a,\uff12,b.edf\n"
    listing.write_text(rows, "utf-8")
    assert read_corpus(listing) == {"#7 a": {"1": [tmp_path / "a.edf"], "2": [tmp_path / "b.edf"]}}
    listing.write_text(rows + "#REF!,3,c.edf\n", "utf-8")
    with pytest.raises(InputError, match="line 5, has no subject"):
        read_corpus(listing)
